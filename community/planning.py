"""One round of planning: houses offer, aggregators schedule as the strategy says, and the portfolio has its say."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ..agents.aggregator import AggregatorAgent
from ..agents.arrays import Bools, Floats
from ..agents.conditions import Conditions
from ..agents.grid_operator import GridOperatorAgent
from ..agents.world import World
from ..flexoffers.hierarchy import Node
from ..flexoffers.problem import Plan
from .objectives import OBJECTIVE_LIMITS, with_objective
from .region import plan_zones
from .strategies.strategy import PlanRequest, Strategy
from .surroundings import Surroundings
from .workers import Workers


def plan_all(
    world: World,
    strategy: Strategy,
    aggregators: Sequence[AggregatorAgent],
    grid_operator: GridOperatorAgent | None,
    surroundings: Surroundings,
    outlook: Conditions,
    reachable: Bools,
    paid_peak_kw: Floats,
    workers: Workers | None,
) -> tuple[float | None, list[str]]:
    """Fill the world's agenda with schedules, and return the gap of all plans together, and their warnings."""
    tariff, planning, period = strategy.scenario.tariff, strategy.scenario.planning, outlook.period
    co2_kg_per_kwh = surroundings.co2_outlook(period) if planning.objective.co2_per_kg else np.zeros(period.steps)
    column = world.state.plant.board["column"]

    def request(aggregator: AggregatorAgent, most_kwh: Floats | float) -> PlanRequest:
        zone, band = aggregator.zone, (tariff.bandwidth_kw or np.inf, tariff.bandwidth_price_per_kwh)
        problem, rows = aggregator.collect(outlook, reachable, *band)
        problem = Node("the portfolio", range(len(problem.meters.fixed_kwh)), upper_kwh=most_kwh).impose(problem)
        check = grid_operator.plan_check(zone, period) if grid_operator and planning.grid_check else None
        objective = (planning.objective, tariff, co2_kg_per_kwh, period.step_h, paid_peak_kw[zone])
        joint, negotiate_with_grid = (
            partial(with_objective, problem, *objective),
            partial(aggregator.negotiate, check=check),
        )
        return PlanRequest(zone, period, problem, column[rows], joint, aggregator.negotiate, negotiate_with_grid)

    def plan_within(most_kwh: Iterable[Floats | float]) -> None:
        plans = plan_zones(strategy, map(request, aggregators, most_kwh), workers)
        for aggregator, plan in zip(aggregators, plans, strict=True):
            aggregator.assign(plan)

    limit_kwh = (planning.portfolio_limit_kw or np.inf) * period.step_h if strategy.operates else np.inf
    plan_within([limit_kwh if len(aggregators) == 1 else np.inf] * len(aggregators))
    shares_kwh = _portfolio_shares(aggregators, limit_kwh) if len(aggregators) > 1 and limit_kwh < np.inf else None
    if shares_kwh is not None:
        plan_within(shares_kwh)

    plans = {aggregator.zone: aggregator.plan for aggregator in aggregators if aggregator.plan}
    day = f"{period.local_times[0]:%Y-%m-%d}"
    warnings = [text for zone, plan in plans.items() for text in _warnings(plan, f"The plan of {day} for zone {zone}")]
    # Each zone's bound holds only for the share that it was given, so it says nothing of the best way to share.
    return _joint_gap(list(plans.values())) if shares_kwh is None else None, warnings


def _portfolio_shares(aggregators: Sequence[AggregatorAgent], limit_kwh: float) -> Floats | None:
    """Return each zone's part [zone, slot] of the portfolio's limit; None if their own plans keep it.

    A zone gets its inflexible load, and of the rest as large a part as it has of the flexible energy.
    """
    answers = [(aggregator.plan, aggregator.problem()) for aggregator in aggregators]
    net_kwh = np.array([(p.net_kwh if p else task.net_kwh(task.offers.default_kwh)).sum(axis=0) for p, task in answers])
    if net_kwh.sum(axis=0).max() <= limit_kwh:
        return None
    fixed_kwh = np.array([task.meters.fixed_kwh.sum(axis=0) for _, task in answers])
    flexible_kwh = np.array([np.maximum(task.offers.default_kwh, 0).sum() for _, task in answers]) + 1e-9
    return fixed_kwh + np.outer(flexible_kwh / flexible_kwh.sum(), limit_kwh - fixed_kwh.sum(axis=0))


def _warnings(plan: Plan, subject: str) -> list[str]:
    broken = {name: kwh for name, kwh in plan.excess_kwh.items() if name not in OBJECTIVE_LIMITS and kwh > 0.05}
    warnings = [f"{subject}: {warning}" for warning in plan.warnings]
    if broken:
        worst = max(broken, key=broken.__getitem__)
        # A linearised limit means nothing far beyond the power that the houses can draw.
        in_reach = broken[worst] <= np.abs(plan.net_kwh).sum()
        amount = f"{broken[worst]:.1f} kWh too much" if in_reach else "the excess is more than all that the houses use"
        warnings.append(f"{subject} cannot keep the limit on {worst} without losing service: {amount}.")
    return warnings


def _joint_gap(plans: Sequence[Plan]) -> float | None:
    gaps = [plan.gap for plan in plans]
    if not gaps or None in gaps:
        return None
    weights = np.array([plan.scale for plan in plans])
    return float(np.average(np.array(gaps), weights=weights if weights.any() else None))
