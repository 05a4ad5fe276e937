import tomllib

import pytest

from commflex.community import InputError, load_scenario
from commflex.community.houses import expand
from commflex.community.scenario_files import built_in_names, parse_changes, scenario_toml


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "my.toml").write_text(text, encoding)
    return tmp_path / "my.toml"


@pytest.mark.parametrize("name", built_in_names())
def test_a_stored_scenario_loads_as_the_same_scenario(name, tmp_path):
    scenario = load_scenario(name)
    assert load_scenario(written(tmp_path, scenario_toml(scenario))).model_dump() == scenario.model_dump()
    assert (scenario.name, scenario.step_minutes, scenario.grid.three_phase) == (name, 5, False)
    assert (scenario.grid.min_voltage_pu, scenario.grid.max_voltage_pu) == (0.95, 1.05)
    assert scenario.forecast.known_price_hours == (36 if name == "eight-houses" else 24)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dayz = 2\n[[houses]]", r"my.toml: unknown key dayz; did you mean 'days'"),
        (
            '[[houses]]\nname = "a"\nheat_pump.ratd_kw = 3',
            r"unknown key houses.a.heat_pump.ratd_kw; did you mean 'rated_kw'",
        ),
        ("[[houses]]\npv.peak_kw = -1", r"houses.0.pv.peak_kw is -1, but it should be greater than 0"),
        ("[[houses]]\nev = true", r"should be a table; write ev = \{\}"),
        ("days = 2", "houses is missing"),
        ("days = \n", "not valid TOML.*line 1"),
        ("step_minutes = 7\n[[houses]]", "does not divide an hour"),
        ("days = 100000\n[[houses]]", "less than or equal to 7400"),
        ("house_count = 10000000\n[[houses]]", "less than or equal to 1000000"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("format = 2\nnew = 1", "format 2.*upgrade commflex"),
        ('site.timezone = "Mars"\n[[houses]]', "not a time zone"),
        ("[[houses]]\nheat_pump = {}\nchp = {}", "both offer the same tank"),
        ("[[houses]]\nheat_pump.empty_c = 55", "empty_c is 55 but refill_c is 50"),
        ("[[houses]]\nheat_pump.empty_c = 31", "would start too late"),
        ('[[houses]]\nheating.rule.name = "V0"', "follows the house's pv"),
        ('[[houses]]\nmeasured.pv.file = "a.csv"', "add a pv table"),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(written(tmp_path, text))


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'village'"):
        load_scenario("vilage")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_by_windows_reads_the_same(tmp_path, encoding):
    assert load_scenario(written(tmp_path, '[[houses]]\r\nname = "Dørup"\r\n', encoding)).houses[0].name == "Dørup"


def test_changes_reach_houses_by_name_number_or_star():
    changes = parse_changes(
        ["houses.*.pv.peak_kw=9", "houses.gas.ev=null", "houses.0.freezer={}", "grid.kind=none", "start=2022-03-04"]
    )
    before, after = load_scenario("village"), load_scenario(load_scenario("village"), changes)
    assert [house.pv and house.pv.peak_kw for house in after.houses] == [house.pv and 9 for house in before.houses]
    assert [house.name for house, old in zip(after.houses, before.houses, strict=True) if old.ev and not house.ev] == [
        "gas"
    ]
    assert (bool(after.houses[0].freezer), after.grid.kind, str(after.start)) == (True, "none", "2022-03-04")


@pytest.mark.parametrize(
    "change", ["days", "houses.nobody.count=2", "houses.*.wind.rated_kw=2", "days.x=1", "houses.0=1"]
)
def test_a_change_that_would_do_nothing_is_refused(change):
    with pytest.raises(InputError):
        load_scenario("village", parse_changes([change]))


def test_paths_start_at_the_scenario_and_houses_come_from_a_table(tmp_path):
    (tmp_path / "houses.csv").write_text("name;heat_pump;pv.peak_kw\n1;yes;3,5\nb;no;\n")
    scenario = load_scenario(written(tmp_path, 'houses_file = "houses.csv"\nprices.file = "p.csv"'))
    assert str(scenario.prices.file) == str(tmp_path / "p.csv")
    assert [(h.name, bool(h.heat_pump), h.pv and h.pv.peak_kw) for h in scenario.houses] == [
        ("1", True, 3.5),
        ("b", False, None),
    ]
    assert len(tomllib.loads(scenario_toml(scenario))["houses"]) == 2


def test_more_houses_keep_the_mix_and_the_first_houses():
    groups = load_scenario("village").houses
    few, usual, many = (expand(groups, count) for count in (20, None, 400))
    assert few == usual[:20] == many[:20]
    assert sum(bool(house.ev) for house in many) == 10 * sum(bool(house.ev) for house in usual)
    assert sum(bool(house.heat_pump) for house in few) == pytest.approx(
        sum(bool(house.heat_pump) for house in usual) / 2, abs=2
    )
    assert len({house.name for house in many}) == 400


def test_two_houses_of_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="two houses are called 'house'"):
        expand(load_scenario(written(tmp_path, "[[houses]]\n[[houses]]")).houses, None)
