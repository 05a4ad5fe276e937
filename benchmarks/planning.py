"""A day's plan against one Pyomo LP and against PyPSA, on synthetic houses under one transformer limit.

    python benchmarks/planning.py                    both comparisons; the second needs the `bench` extra
    python benchmarks/planning.py --houses 100000    time, memory and gap of one large plan

Times are CPU seconds from arrays to schedules, after compilation and imports.
"""

import argparse
import logging
import resource
import sys
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from commflex.flexoffers.batch import TOLERANCE_KWH, OfferBatch
from commflex.flexoffers.negotiation import Negotiator
from commflex.flexoffers.problem import Limit, Meters, Plan, Problem

SLOTS, STEP_H = 96, 0.25
HOURS = np.arange(SLOTS) * STEP_H
LIMIT_PRICE = 20.0
EFFICIENCY = 0.95


def _under_limit(offers: OfferBatch, fixed_kwh: np.ndarray, limit_kw: float, rng: np.random.Generator) -> Problem:
    houses, full = len(offers), np.ones(SLOTS)
    price = np.repeat(0.1 + 0.04 * np.sin((np.arange(24) - 5) * np.pi / 6) + rng.normal(0, 0.01, 24), 4)
    limit = Limit("transformer", np.ones(houses), -np.inf * full, houses * limit_kw * STEP_H * full, LIMIT_PRICE * full)
    return Problem(offers, np.arange(houses), Meters(fixed_kwh, price, price), [limit])


def heat_pumps(houses: int) -> Problem:
    """Return 3 kW pumps, each with a 15 kWh store that ends as full as it began, under 1.2 kW a house."""
    rng = np.random.default_rng(1)
    held_kwh = rng.uniform(3, 12, (houses, 1))
    drawn_kwh = np.cumsum(rng.uniform(1.2, 3.6, (houses, 1)) * rng.uniform(0.6, 1.4, (houses, SLOTS)) * STEP_H, axis=1)
    floor_kwh = drawn_kwh - held_kwh * (np.arange(SLOTS) < SLOTS - 1)
    zero = np.zeros((houses, SLOTS))
    offers = OfferBatch.of(
        0,
        3 * STEP_H,
        default_kwh=zero,
        floor_kwh=floor_kwh,
        ceiling_kwh=drawn_kwh - held_kwh + 15,
        charge_gain=rng.uniform(2.6, 3.4, (houses, 1)),
    )
    return _under_limit(offers, zero, 1.2, rng)


def battery_homes(houses: int) -> Problem:
    """Return homes with load, PV and an empty battery of 5 to 15 kWh, under 1.5 kW a house."""
    rng = np.random.default_rng(2)
    sun = np.maximum(-np.cos(HOURS * np.pi / 12) - 0.3, 0)
    fixed_kwh = (rng.uniform(0.1, 1.1, (houses, SLOTS)) - rng.uniform(0, 3, (houses, 1)) * sun) * STEP_H
    size_kwh = rng.uniform(5, 15, (houses, 1))
    offers = OfferBatch.of(
        -size_kwh / 2 * STEP_H,
        size_kwh / 2 * STEP_H,
        default_kwh=0 * fixed_kwh,
        floor_kwh=0,
        ceiling_kwh=size_kwh,
        charge_gain=EFFICIENCY,
        discharge_gain=1 / EFFICIENCY,
    )
    return _under_limit(offers, fixed_kwh, 1.5, rng)


def one_pyomo_lp(problem: Problem) -> float:
    """Return the least cost of the heat pumps."""
    import pyomo.environ as pyo

    offers, price, (limit,) = problem.offers, problem.meters.import_price.tolist(), problem.limits
    upper, floor, ceiling, gain = (a.tolist() for a in offers.table[1:5])
    m, pumps, slots = pyo.ConcreteModel(), range(len(offers)), range(SLOTS)
    m.energy = pyo.Var(pumps, slots, bounds=lambda _, o, t: (0, upper[o][t]))
    m.level = pyo.Var(pumps, slots, bounds=lambda _, o, t: (floor[o][t], ceiling[o][t]))
    m.excess = pyo.Var(slots, bounds=(0, None))
    m.store = pyo.Constraint(
        pumps,
        slots,
        rule=lambda m, o, t: m.level[o, t] == (m.level[o, t - 1] if t else 0) + gain[o][t] * m.energy[o, t],
    )
    m.limit = pyo.Constraint(
        slots, rule=lambda m, t: sum(m.energy[o, t] for o in pumps) - m.excess[t] <= limit.upper_kwh[t]
    )
    bill = sum(price[t] * m.energy[o, t] for o in pumps for t in slots)
    m.cost = pyo.Objective(expr=bill + LIMIT_PRICE * sum(m.excess.values()))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return pyo.value(m.cost)


def with_pypsa(problem: Problem) -> float:
    """Return the least cost of the battery homes, all on one bus."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", category=FutureWarning)
    offers, meters, (limit,) = problem.offers, problem.meters, problem.limits
    network = pypsa.Network()
    network.set_snapshots(range(SLOTS))
    network.snapshot_weightings.loc[:, :] = STEP_H
    network.add("Bus", "feeder")
    network.add("Load", "homes", bus="feeder", p_set=meters.fixed_kwh.sum(axis=0) / STEP_H)
    limit_kw = limit.upper_kwh[0] / STEP_H
    network.add("Generator", "grid", bus="feeder", p_nom=limit_kw, p_min_pu=-100, marginal_cost=meters.import_price)
    network.add(
        "StorageUnit",
        [f"battery {number}" for number in range(len(offers))],
        bus="feeder",
        p_nom=offers.upper_kwh[:, 0] / STEP_H,
        max_hours=2,
        efficiency_store=EFFICIENCY,
        efficiency_dispatch=EFFICIENCY,
    )
    if network.optimize(solver_name="highs", io_api="direct", output_flag=False) != ("ok", "optimal"):
        raise RuntimeError("PyPSA found no optimum")
    return float(network.objective)


def timed_plan(problem: Problem) -> tuple[Plan, float]:
    """Return a checked plan and its CPU time."""
    began = time.process_time()
    plan = Negotiator().schedule(problem)
    seconds = time.process_time() - began
    if problem.offers.misfit_kwh(plan.energy_kwh).max() > TOLERANCE_KWH or plan.warnings:
        raise RuntimeError(f"the plan does not fit its offers, or stopped early: {plan.warnings}")
    return plan, seconds


def compare(
    name: str, make: Callable[[int], Problem], houses: int, peer: Callable[[Problem], float], aim: float
) -> bool:
    """Print one comparison, and say whether it meets its target."""
    peer(make(2))
    problem = make(houses)
    plan, ours_s = timed_plan(problem)
    began = time.process_time()
    least = peer(problem)
    peer_s = time.process_time() - began
    if plan.bound is None or plan.gap is None or not plan.bound - 1e-4 <= least <= plan.cost + 1e-4:
        raise RuntimeError(f"{name}: the optimum {least} is not between our bound {plan.bound} and cost {plan.cost}")
    above = (plan.cost - least) / abs(least)
    met = peer_s >= aim * ours_s and plan.gap <= 0.01 and above <= 0.01
    print(
        f"{houses} {name}: {ours_s:.2f} s against {peer_s:.2f} s, {peer_s / ours_s:.1f} times faster (target {aim:g}); "
        f"gap {plan.gap:.2%}, cost {above:.2%} above the optimum: {'met' if met else 'MISSED'}"
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--houses", type=int, help="plan this many heat pumps, without a peer")
    houses = parser.parse_args().houses
    print(f"First plan, with imports and any compilation: {timed_plan(heat_pumps(20))[1]:.1f} s")
    if houses:
        plan, seconds = timed_plan(heat_pumps(houses))
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        print(f"{houses} heat pumps: {seconds:.1f} s, {peak_gb:.2f} GB at the peak, gap {plan.gap:.2%}")
        return 0
    met = compare("heat pumps, one Pyomo LP", heat_pumps, 1000, one_pyomo_lp, 20)
    if find_spec("pypsa"):
        met &= compare("battery homes, PyPSA", battery_homes, 500, with_pypsa, 3)
    else:
        print("PyPSA is not installed, so the battery homes were not compared; install commflex[bench].")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
