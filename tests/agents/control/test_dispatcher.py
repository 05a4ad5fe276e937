from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from commflex.agents.control.device_interface import HomeController, SimulatedPlant, play_back
from commflex.agents.control.dispatcher import DispatcherSettings, dispatch
from commflex.agents.control.home_planner import KW_PER_AMPERE, HomeProblem, plan_home
from commflex.agents.devices.battery_settings import BatterySettings
from commflex.agents.errors import InputError

BATTERY = BatterySettings(preset="byd-lossless")
Z = HomeProblem(np.array([-1.2, -1.2, 0.5, 0.8, -0.4]), np.full(5, 2.0), np.full(5, 0.3), 1 / 60)


def test_following_the_charge_reaches_it_at_the_cost_worked_out_by_hand():
    power_kw = dispatch(Z, BATTERY, 0.5, 0.001, target_soc=0.505)
    assert power_kw / 0.384 == approx([3, 3, -1, -1, 1])
    assert Z.grid_cost(Z.net_kw + power_kw).sum() + 1.529 * 0.009 == approx(0.030934, abs=1e-6)


@pytest.mark.parametrize(("soc", "final_soc", "rmse_kw"), [(0.5, 0.504, 0.0622), (0.897, 0.898, 0.4165)])
def test_following_the_grid_power_leaves_the_error_worked_out_by_hand(soc, final_soc, rmse_kw):
    power_kw = dispatch(Z, BATTERY, soc, 0.001, planned_grid_kw=np.zeros(5))
    assert soc + power_kw.sum() / 384 == approx(final_soc)
    assert np.sqrt(np.mean((Z.net_kw + power_kw) ** 2)) == approx(rmse_kw, abs=1e-4)
    if soc == 0.5:
        assert power_kw / 0.384 == approx([3, 3, -1, -2, 1])


@pytest.mark.parametrize("seed", range(5))
def test_both_ways_equal_brute_force(seed):
    window = replace(Z, net_kw=np.random.default_rng(seed).normal(0, 4, 5))
    moves = np.array(list(product(range(-3, 4), repeat=5)))
    moves = moves[(0.89 + 0.005 * moves.cumsum(axis=1) <= 0.9 + 1e-9).all(axis=1)]
    grid_kw = window.net_kw + 1.92 * moves
    power_kw = dispatch(window, BATTERY, 0.89, 0.005, planned_grid_kw=np.ones(5))
    assert ((window.net_kw + power_kw - 1) ** 2).sum() == approx(((grid_kw - 1) ** 2).sum(axis=1).min())
    costs = (window.grid_cost(grid_kw) + 1.529 * 0.005 * abs(moves)).sum(axis=1)
    power_kw = dispatch(window, BATTERY, 0.89, 0.005, target_soc=0.881)
    cost = window.grid_cost(window.net_kw + power_kw).sum() + 1.529 * abs(power_kw).sum() / 384
    assert cost == approx(costs[moves.sum(axis=1) == -2].min())


def test_outside_its_limits_the_battery_only_holds_or_moves_back():
    assert dispatch(Z, BATTERY, 0.95, 0.001, target_soc=1.0) == approx(0)
    assert dispatch(Z, BATTERY, 0.1, 0.001, planned_grid_kw=np.zeros(5)) / 0.384 == approx([3, 3, 0, 0, 1])


def test_the_fuse_outranks_the_target_and_a_set_point_always_exists():
    power_kw = dispatch(replace(Z, net_kw=np.full(5, 15.0)), BATTERY, 0.5, 0.001, target_soc=0.9)
    assert 25 * KW_PER_AMPERE - 0.384 < 15 + power_kw.min() <= 15 + power_kw.max() <= 25 * KW_PER_AMPERE
    assert dispatch(replace(Z, net_kw=np.full(5, 40.0)), BATTERY, 0.5, 0.001, target_soc=0.9) == approx(-16 * 0.384)
    with pytest.raises(ValueError, match="either"):
        dispatch(Z, BATTERY, 0.5, 0.001)


def laboratory(follow="soc", *, plant_battery=BATTERY, load_kw=1.0, generation_kw=None, silent=(), clock_s=lambda: 0.0):
    """An hour in which the plan stores a surplus of 2.56 kW, from half full to full."""
    problem = HomeProblem(np.full(4, -2.56), np.full(4, 2.0), np.zeros(4), 0.25)
    plan = plan_home(problem, BATTERY, 0.01, final_soc=0.9)
    generation_kw = np.full(900, 3.56) if generation_kw is None else generation_kw
    plant = SimulatedPlant(plant_battery, np.full(900, load_kw), generation_kw, np.zeros(900), silent=silent)
    controller = HomeController(plant, DispatcherSettings(follow=follow), BATTERY, problem, plan, clock_s=clock_s)
    play_back(plant, controller)
    return plant, controller


def test_under_more_load_one_way_keeps_the_charge_and_the_other_the_meter():
    by_soc, by_grid = (laboratory(follow, load_kw=2.024)[0] for follow in ("soc", "grid"))
    assert (by_soc.soc, by_soc.grid_kw.mean()) == approx((0.9, 1.024), abs=0.005)
    assert (by_grid.soc, by_grid.grid_kw.mean()) == approx((0.74, 0.0), abs=0.005)
    assert (by_grid.battery_kw - 1.536).std() == approx(0.0035, rel=0.1)
    assert by_soc.read().current_a == approx(by_soc.grid_kw[-1] / KW_PER_AMPERE)


def test_the_device_stops_at_its_own_ceiling_whatever_it_is_told():
    assert laboratory(plant_battery=BatterySettings(preset="byd-lossless", max_soc=0.8))[0].soc == approx(0.8)


def test_three_missed_reads_stop_the_battery_until_the_next_minute_with_a_reading_and_two_do_not():
    plant, controller = laboratory(silent={20, 21, *range(100, 140)})
    assert np.flatnonzero(plant.battery_kw == 0).tolist() == list(range(102, 150))
    assert controller.faults == [(6, "three missed reads")]
    assert plant.soc == approx(0.9, abs=0.001)


def test_a_missed_deadline_commands_nothing_for_that_window():
    times_s = iter([0.0, 1.0, 600.0, 605.0, *range(1200, 1220)])
    plant, controller = laboratory(clock_s=lambda: next(times_s))
    assert controller.faults == [(10, "missed deadline")]
    assert np.flatnonzero(plant.battery_kw == 0).tolist() == list(range(150, 300))


def test_later_weather_changes_no_earlier_set_point():
    sun_kw = np.repeat(np.random.default_rng(0).uniform(1, 4, 60), 15)
    darker_kw = np.where(np.arange(900) < 600, sun_kw, 0.0)
    first, second = (laboratory("grid", generation_kw=series)[0].battery_kw for series in (sun_kw, darker_kw))
    assert (first[:750] == second[:750]).all()
    assert (first[750:] != second[750:]).any()


def test_series_with_gaps_and_odd_sampling_are_refused():
    with pytest.raises(InputError, match="NaN"):
        SimulatedPlant(BATTERY, np.ones(2), np.array([1, np.nan]), np.ones(2))
    with pytest.raises(InputError, match="divides a minute"):
        HomeController(None, DispatcherSettings(), BATTERY, Z, None, sample_s=7)
