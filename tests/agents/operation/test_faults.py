import tomllib
from datetime import date

import numpy as np
import pytest
import tomli_w
from pydantic import ValidationError

from commflex.agents.errors import InputError
from commflex.agents.operation.faults import Faults, FaultSettings
from commflex.agents.period import Period

DAY = Period.of_days(date(2021, 2, 8), 1, 5, "Europe/Amsterdam")


def links(houses=3, period=DAY, seed=0, **settings):
    names = [f"h{k}" for k in range(houses)]
    return Faults(FaultSettings(**settings), names, np.arange(houses) // 2, seed).during(period)


def test_without_faults_every_house_is_linked_and_scheduled():
    found = links()
    assert found.linked.all() and not found.stuck.any() and not found.schedule_from.any()


def test_with_all_links_down_nobody_gets_a_schedule():
    found = links(all_links_down=True, late_share=0.5)
    assert not found.linked.any() and (found.schedule_from == DAY.steps).all()


def test_times_without_an_offset_are_local():
    local = links(houses_offline=[{"house": "h1", "start": "2021-02-08T06:00", "end": "2021-02-08T07:00"}])
    utc = links(houses_offline=[{"house": "h1", "start": "2021-02-08T05:00Z", "end": "2021-02-08T06:00Z"}])
    assert np.argwhere(~local.linked).tolist() == [[step, 1] for step in range(72, 84)]
    assert (local.linked == utc.linked).all() and not local.schedule_from.any()


def test_an_outage_shorter_than_a_step_is_not_missed():
    found = links(stuck_meters=[{"house": "h2", "start": "2021-02-08T00:06", "end": "2021-02-08T00:07"}])
    assert np.argwhere(found.stuck).tolist() == [[1, 2]]


def test_an_aggregator_offline_at_midnight_leaves_its_houses_without_a_schedule():
    found = links(aggregators_offline=[{"zone": 0, "end": "2021-02-08T01:00"}])
    assert found.schedule_from.tolist() == [288, 288, 0]
    assert found.linked[:12].tolist() == [[False, False, True]] * 12 and found.linked[12:].all()


def test_messages_are_lost_and_late_in_the_stated_shares():
    found = links(houses=4000, lost_share=0.2, late_share=0.25, delay_minutes=42)
    shares = [np.mean(found.schedule_from == step) for step in (0, 9, 288)]
    assert shares == pytest.approx([0.6, 0.2, 0.2], abs=0.025)
    assert found.linked.mean() == pytest.approx(0.6, abs=0.005)


def test_a_command_less_than_a_step_late_still_counts():
    assert links(late_share=1, delay_minutes=2).linked.all()


def test_faults_follow_the_seed_and_the_date():
    first = links(lost_share=0.5).linked
    assert (first == links(lost_share=0.5).linked).all()
    assert (first != links(lost_share=0.5, seed=1).linked).any()
    assert (first != links(lost_share=0.5, period=Period(DAY.end, 288, 5, DAY.timezone)).linked).any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"houses_offline": [{"house": "h9"}]}, "houses_offline: there is no house 'h9'"),
        ({"stuck_meters": [{"house": "h9"}]}, "stuck_meters: there is no house 'h9'"),
        ({"aggregators_offline": [{"zone": 2}]}, "zone 2"),
    ],
)
def test_unknown_places_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        links(**settings)


@pytest.mark.parametrize(("end", "message"), [("2021-02-08T05:00", "not after"), ("2021-02-08T09:00Z", "offset")])
def test_muddled_times_are_refused(end, message):
    with pytest.raises(ValidationError, match=message):
        FaultSettings.model_validate({"stuck_meters": [{"house": "h0", "start": "2021-02-08T06:00", "end": end}]})


def test_settings_survive_toml():
    settings = FaultSettings.model_validate({"houses_offline": [{"house": "h1", "start": "2021-02-08T06:00"}]})
    text = tomli_w.dumps(settings.model_dump(mode="json", exclude_none=True))
    assert FaultSettings.model_validate(tomllib.loads(text)) == settings
