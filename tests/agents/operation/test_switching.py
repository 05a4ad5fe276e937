import numpy as np
import pytest

from commflex.agents.errors import InputError
from commflex.agents.operation.switching import HourlyOffer, assign_minutes, draw_minutes, sense_carrier


def test_colliding_switches_move_to_the_nearest_free_minute_and_later_on_a_tie():
    assert assign_minutes([42, 21, 42, 42, 60, 60]).tolist() == [42, 21, 44, 40, 60, 58]


@pytest.mark.parametrize(("devices", "gap"), [(20, 2), (60, 1)])
def test_switches_stay_apart_while_room_remains(devices, gap):
    minutes = np.sort(assign_minutes(draw_minutes(devices, np.random.default_rng(0))))
    assert np.diff(minutes).min() >= gap and minutes[0] >= 1 and minutes[-1] <= 60


def test_more_devices_than_minutes_are_spread_evenly():
    assert np.bincount(assign_minutes([15] * 120))[1:].tolist() == [2] * 60


def test_small_clusters_draw_near_the_quarter_hours():
    minutes = draw_minutes(500, np.random.default_rng(0), near_quarters=True)
    assert set(minutes) == {m for m in range(1, 61) if min(abs(m - quarter) for quarter in range(0, 61, 15)) <= 2}


def test_listening_first_keeps_transients_apart_and_starts_nobody_early():
    wished = np.array([15] * 6 + [55])
    minutes = sense_carrier(wished, np.random.default_rng(0))
    assert np.diff(np.sort(minutes)).min() >= 2 and (minutes >= wished).all()
    assert minutes.min() == 15 and minutes[-1] == 55


def test_an_hourly_offer_becomes_a_flex_offer_of_the_same_energy():
    batch = HourlyOffer(-1.0, -3.0, 10, 40).flex_offer()
    assert np.flatnonzero(batch.lower_kwh[0]).tolist() == list(range(10, 40))
    assert (batch.lower_kwh.sum(), batch.upper_kwh.sum()) == pytest.approx((-1.5, 0))


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: HourlyOffer(1, 3, 30, 30),
        lambda: HourlyOffer(-1, 3),
        lambda: HourlyOffer(3, 1),
        lambda: assign_minutes([0]),
    ],
)
def test_impossible_offers_and_minutes_are_refused(wrong):
    with pytest.raises(InputError):
        wrong()
