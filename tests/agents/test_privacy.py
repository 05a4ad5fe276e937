from commflex.agents.privacy import Controller


def digits(controller):
    return "".join(map(str, controller.levels.values()))


def test_local_control_that_keeps_nothing_raises_only_security_concerns():
    rule = Controller("rule", ("home network",))
    assert (rule.screening_due, digits(rule)) == (False, "000000022222")
    assert rule.duties[:2] == ["GDPR Art. 5(1)(f), 32", "GDPR Art. 5(2), 24"]
    assert "GDPR Art. 21, 22" not in rule.duties


def test_a_concern_takes_its_highest_rating_over_the_surfaces():
    assert digits(Controller("meter", ("smart meter", "data collector"), data_leave=True)) == "102222212222"


def test_duties_are_those_rated_high_for_a_high_concern():
    collector = Controller("collector", ("data collector",), keeps_data=True)
    assert collector.duties == [
        "GDPR Art. 5(1)(a)-(c), 12-15, 28",
        "GDPR Art. 5(2), 24",
        "GDPR Art. 16-20",
        "GDPR Art. 21, 22",
    ]
    assert Controller("thermostat", ()).duties == []
