"""The plans of a region's transformer areas, made by workers. Only offers, prices, limits and profiles travel."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from ..flexoffers.problem import Plan
from ..flexoffers.threads import one_thread
from .strategies.aggregated import Aggregated
from .strategies.individual import Individual
from .strategies.profile_steering import ProfileSteering
from .strategies.strategy import PlanRequest, Strategy
from .workers import Workers, result_of

ZONES_PER_TASK = 4
"""Fewer would spend more of the time on messages; more would leave workers idle at the end."""
STATELESS = (Aggregated, Individual, ProfileSteering)
"""Their plans follow from the request alone. Any other strategy, a subclass too, plans where its state is."""


def plan_zones(strategy: Strategy, requests: Iterable[PlanRequest], workers: Workers | None) -> list[Plan | None]:
    """Return the plan for each request, or None where there are no offers."""
    if workers is None or type(strategy) not in STATELESS:
        return _plan(strategy, requests)
    away = type(strategy)(strategy.scenario.model_copy(update={"houses": ()}), strategy.house_zone[:0])
    tasks = (partial(_plan_away, away, batch) for batch in _batches(iter(requests)))
    plans = {number: result_of(outcome) for number, outcome in workers.run(tasks)}
    return [plan for number in sorted(plans) for plan in plans[number]]


def _batches(requests: Iterator[PlanRequest]) -> Iterator[list[PlanRequest]]:
    while batch := list(islice(requests, ZONES_PER_TASK)):
        yield batch


def _plan(strategy: Strategy, requests: Iterable[PlanRequest]) -> list[Plan | None]:
    return [strategy.plan(request) if len(request.column) else None for request in requests]


def _plan_away(strategy: Strategy, requests: list[PlanRequest]) -> list[Plan | None]:
    with one_thread():
        return _plan(strategy, requests)
