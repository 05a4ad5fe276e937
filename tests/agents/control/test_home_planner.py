from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from commflex.agents.control.home_planner import KW_PER_AMPERE, CarStay, HomeProblem, NoPlanError, plan_home
from commflex.agents.devices.battery import battery_cells, power_range_kw, step_battery
from commflex.agents.devices.battery_settings import BatterySettings
from commflex.agents.errors import InputError

LOSSLESS = BatterySettings(preset="byd-lossless")
X = HomeProblem(np.array([-3.0, 1, 2, 2]), np.array([1.5, 1.2, 2.4, 2.0]), np.array([0.3, 0.2, 0.5, 0.4]), 1.0)
Y = HomeProblem(
    np.array([2.0, 1, 1, 3]), np.array([2.4, 1.2, 1, 2]), np.full(4, 0.3), 1.0, stays=[CarStay(0, 3, 13.26)]
)


def test_eleven_kilowatts_are_sixteen_amperes():
    current_a = 11 / KW_PER_AMPERE
    assert current_a == approx(15.877, abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "battery", "soc", "cost"),
    [
        (X, LOSSLESS, [0.5, 0.9, 0.9, 0.6, 0.5], 5.2032),
        (X, BatterySettings(preset="byd"), [0.5, 0.9, 0.9, 0.6, 0.5], 5.5380),
        (X, BatterySettings(preset="byd-lossless", rated_cycles=27_000 / 30.6), [0.5] * 5, 9.1000),
        (Y, LOSSLESS, [0.5, 0.2, 0.2, 0.9, 0.5], 25.3526),
        (replace(Y, fuse_a=20), LOSSLESS, [0.5, 0.2, 0.4, 0.6, 0.5], 26.6112),
        (replace(Y, fuse_a=17), LOSSLESS, [0.5, 0.5, 0.4, 0.3, 0.5], 30.2236),
    ],
)
def test_the_plan_equals_optima_found_by_enumeration(problem, battery, soc, cost):
    plan = plan_home(problem, battery, 0.1)
    assert plan.soc == approx(soc)
    assert plan.cost == approx(cost, abs=1e-4)


def test_the_parts_of_the_worked_plans():
    plan = plan_home(X, LOSSLESS, 0.1)
    assert (plan.grid_cost.sum(), plan.wear_cost.sum()) == approx((3.98, 1.2232), abs=1e-4)
    assert plan_home(Y, LOSSLESS, 0.1).grid_kw == approx([0.08, 12, 7.74, 0.44])
    assert plan_home(X, None).cost == approx(9.1)
    assert Y.grid_cost(Y.net_kw + np.array([11, 2.26, 0, 0])).sum() == approx(42.112)
    car_alone = plan_home(Y, None)
    assert car_alone.car_kw == approx([0, 11, 2.26, 0])
    assert car_alone.cost == approx(28.46)


@pytest.mark.parametrize(("step_h", "blocks"), [(1.0, 2), (0.25, 5)])
def test_at_a_flat_price_the_car_charges_first_and_in_whole_blocks(step_h, blocks):
    problem = HomeProblem(np.zeros(8), np.ones(8), np.zeros(8), step_h, stays=[CarStay(0, 8, 13.261)])
    assert np.flatnonzero(plan_home(problem, None).car_kw).tolist() == list(range(blocks))


def test_a_failed_plan_names_its_step_and_rule():
    with pytest.raises(NoPlanError, match=r"infeasible.*fuse") as failure:
        plan_home(replace(Y, fuse_a=17), None)
    assert (failure.value.step, failure.value.rule) == (1, "fuse")
    with pytest.raises(NoPlanError, match="final charge"):
        plan_home(X, BatterySettings(preset="byd-lossless", rated_kw=0.64, initial_soc=0.2), 0.1, final_soc=0.9)


def test_a_short_stay_is_charged_throughout_and_the_shortfall_reported():
    plan = plan_home(replace(X, stays=[CarStay(1, 2, 26.0), CarStay(2, 4, 11.0)]), LOSSLESS, 0.1)
    assert plan.car_kw == approx([0, 11, 0, 11])
    assert plan.shortfall_kwh == approx(15)


def test_export_beyond_the_fuse_is_curtailed():
    plan = plan_home(replace(X, net_kw=np.array([-30.0, 1, 2, 2])), LOSSLESS, 0.1)
    assert plan.current_a[0] == approx(-25)
    assert plan.curtailed_kw == approx([30 - 2.56 - 25 * KW_PER_AMPERE, 0, 0, 0])


def test_bad_problems_are_refused():
    with pytest.raises(InputError, match="never move"):
        plan_home(replace(X, step_h=1 / 60), LOSSLESS, 0.1)
    for fault in ({"net_kw": np.full(4, np.nan)}, {"net_kw": np.ones(3)}, {"step_h": 0}, {"stays": [CarStay(2, 5, 1)]}):
        with pytest.raises(InputError):
            replace(X, **fault)


def random_problem(seed, steps):
    random = np.random.default_rng(seed)
    import_price = random.uniform(-0.5, 3, steps)
    stay = CarStay(int(random.integers(2)), steps - int(random.integers(2)), random.uniform(0, 22))
    export_price = import_price - random.uniform(0, 1.5, steps)
    return HomeProblem(random.uniform(-4, 3, steps), import_price, export_price, 1.0, random.uniform(18, 25), [stay])


def brute_force_cost(problem):
    """Try every path of a 6.4 kWh, 3.5 kW battery with 95 % efficiency over four levels, and every set of car slots."""
    steps, stay, limit_kw = len(problem.net_kw), problem.stays[0], problem.fuse_a * 3**0.5 * 0.4
    change = np.diff([(0.4, *path, 0.4) for path in product([0.2, 0.4, 0.6, 0.8], repeat=steps - 1)])
    battery_kw = 6.4 * np.where(change > 0, change / 0.95, change * 0.95)
    blocks_kw = [11.0] * int(stay.need_kwh // 11) + [stay.need_kwh % 11]
    best = np.inf
    for slots in combinations(range(stay.first_step, stay.end_step), len(blocks_kw)):
        car_kw = np.zeros(steps)
        car_kw[list(slots)] = blocks_kw
        grid_kw = problem.net_kw + battery_kw + car_kw
        fits = (problem.net_kw + battery_kw + 11 * (car_kw > 0) <= limit_kw) & (abs(battery_kw) <= 3.5)
        cost = grid_kw * np.where(grid_kw > 0, problem.import_price, problem.export_price) + 1.529 * abs(change)
        best = min(best, np.where(fits, cost, np.inf).sum(axis=1).min())
    return best


def linear_bound(problem):
    """The same problem with continuous powers. Variables: import, export, charge, discharge, car."""
    steps, stay, one = len(problem.net_kw), problem.stays[0], np.eye(len(problem.net_kw))
    stored = np.tril(np.ones((steps, steps))) @ np.hstack([0 * one, 0 * one, 0.95 * one, -one / 0.95, 0 * one])
    equal = np.vstack([np.hstack([one, -one, -one, one, -one]), stored[-1], np.repeat([0, 0, 0, 0, 1], steps)])
    wear = np.repeat([0.95, 1 / 0.95, 0], steps) * 1.529 / 6.4
    bounds = [(0, problem.fuse_a * KW_PER_AMPERE)] * 2 * steps + [(0, 6.4)] * 2 * steps
    bounds += [(0, 11 * (stay.first_step <= k < stay.end_step)) for k in range(steps)]
    cost = np.concatenate([problem.import_price, -problem.export_price, wear])
    room = np.repeat([0.4 * 6.4, 0.3 * 6.4], steps)
    return linprog(cost, np.vstack([stored, -stored]), room, equal, [*problem.net_kw, 0, stay.need_kwh], bounds).fun


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6))
def test_the_planner_equals_brute_force(seed):
    problem = random_problem(seed, 5)
    battery = BatterySettings(preset="byd", rated_kw=3.5, max_soc=0.8, initial_soc=0.4)
    try:
        cost = plan_home(problem, battery, 0.2).cost
    except NoPlanError:
        cost = np.inf
    assert cost == approx(brute_force_cost(problem), abs=1e-5)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6))
def test_more_freedom_never_costs_more_and_nothing_beats_the_linear_bound(seed):
    problem, battery = replace(random_problem(seed, 12), fuse_a=21), BatterySettings(preset="byd")
    plans = [
        plan_home(problem, None),
        plan_home(problem, BatterySettings(preset="byd", min_soc=0.4, max_soc=0.6), 0.1),
        plan_home(problem, battery, 0.1),
        plan_home(problem, battery, 0.02),
        plan_home(replace(problem, fuse_a=25), battery, 0.02),
    ]
    assert np.diff([*(plan.cost for plan in plans), linear_bound(replace(problem, fuse_a=25))]).max() <= 1e-4
    for plan in plans:
        assert plan.grid_kw == approx(problem.net_kw + plan.battery_kw + plan.car_kw)
        assert plan.car_kw.sum() == approx(problem.stays[0].need_kwh)


@pytest.mark.parametrize("preset", ["byd", "li-ion", "agm"])
def test_the_battery_model_follows_the_plan_exactly_whatever_its_curves(preset):
    battery = BatterySettings(
        preset=preset, capacity_kwh=10, initial_soc=0.6, taper_soc=0.7, replacement_price_per_kwh=0
    )
    plan, cells = plan_home(random_problem(3, 24), battery, 0.02), battery_cells([battery])[0]
    assert np.ptp(plan.soc) > 0.2
    for power_kw, soc in zip(plan.battery_kw, plan.soc[1:], strict=True):
        low_kw, high_kw = power_range_kw(cells, 20.0, 1.0)
        step_battery(cells, min(max(power_kw, low_kw), high_kw), 20.0, 1.0)
        assert cells["energy_kwh"] == approx(10 * soc)
