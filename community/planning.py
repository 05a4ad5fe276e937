"""One round of planning: houses offer, and each aggregator schedules as the strategy says."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..agents.aggregator import AggregatorAgent
from ..agents.arrays import Bools, Floats
from ..agents.conditions import Conditions
from ..agents.grid_operator import GridOperatorAgent
from ..agents.world import World
from ..flexoffers.problem import Plan
from .objectives import OBJECTIVE_LIMITS, with_objective
from .strategies.strategy import PlanRequest, Strategy
from .surroundings import Surroundings


def plan_all(
    world: World,
    strategy: Strategy,
    aggregators: Sequence[AggregatorAgent],
    grid_operator: GridOperatorAgent | None,
    surroundings: Surroundings,
    outlook: Conditions,
    reachable: Bools,
    paid_peak_kw: Floats,
) -> tuple[float | None, list[str]]:
    """Fill the world's agenda with schedules, and return the gap of all plans together, and their warnings."""
    tariff, planning, period = strategy.scenario.tariff, strategy.scenario.planning, outlook.period
    co2_kg_per_kwh = surroundings.co2_outlook(period) if planning.objective.co2_per_kg else np.zeros(period.steps)
    column, plans, warnings = world.state.plant.board["column"], [], []
    for aggregator in aggregators:
        zone = aggregator.zone
        check = grid_operator.plan_check(zone, period) if grid_operator and planning.grid_check else None
        negotiate_with_grid = partial(aggregator.negotiate, check=check)
        problem, rows = aggregator.collect(
            outlook, reachable, tariff.bandwidth_kw or np.inf, tariff.bandwidth_price_per_kwh
        )
        joint = partial(
            with_objective, problem, planning.objective, tariff, co2_kg_per_kwh, period.step_h, paid_peak_kw[zone]
        )
        request = PlanRequest(zone, period, problem, column[rows], joint, aggregator.negotiate, negotiate_with_grid)
        plan = strategy.plan(request) if len(rows) else None
        aggregator.assign(plan, problem)
        if plan is not None:
            plans.append(plan)
            warnings += _warnings(plan, f"The plan of {period.local_times[0]:%Y-%m-%d} for zone {zone}")
    return _joint_gap(plans), warnings


def _warnings(plan: Plan, subject: str) -> list[str]:
    broken = {name: kwh for name, kwh in plan.excess_kwh.items() if name not in OBJECTIVE_LIMITS and kwh > 0.05}
    warnings = [f"{subject}: {warning}" for warning in plan.warnings]
    if broken:
        worst = max(broken, key=broken.__getitem__)
        warnings.append(
            f"{subject} cannot keep the limit on {worst} without losing service: {broken[worst]:.1f} kWh too much."
        )
    return warnings


def _joint_gap(plans: Sequence[Plan]) -> float | None:
    gaps = [plan.gap for plan in plans]
    if not gaps or None in gaps:
        return None
    weights = np.array([plan.scale for plan in plans])
    return float(np.average(np.array(gaps), weights=weights if weights.any() else None))
