import numpy as np
import pytest

from commflex.agents.errors import InputError
from commflex.agents.operation.population import (
    PUBLISHED_RESPONSE,
    Population,
    TypicalHouse,
    evolve,
    shed,
    steady_shares,
    transition_rates,
)


def test_the_typical_house_runs_two_fifths_of_the_time_at_freezing():
    house = TypicalHouse()
    assert house.rates_k_per_h(0) == pytest.approx((-0.32, 0.48))
    assert [house.duty(outdoor_c) for outdoor_c in (0, 25, -40)] == pytest.approx([0.4, 0, 1])
    assert house.time_unit_h == pytest.approx(0.625)


def test_a_cold_start_settles_at_the_duty_cycle():
    rates, start = transition_rates(0.4), np.array([1.0, 0, 0, 0])
    assert evolve(start, rates, 1) == pytest.approx([0.6718, 0.0146, 0.2431, 0.0705], abs=1e-4)
    assert evolve(start, rates, 100) == pytest.approx([0.3, 0.3, 0.2, 0.2])


def test_hot_water_and_stalling_keep_more_pumps_running():
    rates = transition_rates(0.4, 0.1, 0.1)
    assert rates.sum(axis=0) == pytest.approx(0)
    assert steady_shares(rates) == pytest.approx([0.2371, 0.3029, 0.2019, 0.2581], abs=1e-4)


def test_relief_fades_and_a_rebound_follows():
    population = Population(300, 0.0, hot_water=0, stalling=0)
    change_kw = population.response_kw(0.2, [0.625 * s for s in (0, 1, 2, 4)])
    assert change_kw / (300 * 8 / 3) == pytest.approx([-0.08, -0.0426, -0.0161, 0.0043], abs=1e-4)


@pytest.mark.parametrize("signal", PUBLISHED_RESPONSE)
def test_a_signal_loses_no_pump_and_sheds_within_two_points_of_the_published_share(signal):
    steady = np.array([0.3, 0.3, 0.2, 0.2])
    change = shed(steady, signal) - steady
    assert change.sum() == pytest.approx(0)
    assert change[2:].sum() == pytest.approx(sum(PUBLISHED_RESPONSE[signal][2:]), abs=0.0201)


def test_the_smallest_signal_that_covers_the_need_is_chosen():
    population = Population(300, 0.0, hot_water=0, stalling=0)  # 320 kW are running
    assert [population.signal_for(need_kw) for need_kw in (0, 15, 17, 500)] == [0, 0.05, 0.1, 0.2]


@pytest.mark.parametrize(
    "wrong", [lambda: Population(49, 0.0), lambda: transition_rates(40), lambda: shed(np.full(4, 0.25), 20)]
)
def test_percentages_and_small_populations_are_refused(wrong):
    with pytest.raises(InputError):
        wrong()
