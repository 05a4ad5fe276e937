"""Houses, communities and portfolios to any depth, and the flexibility that a plan leaves for the level above."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .batch import Floats, Ints, OfferBatch
from .errors import OfferError
from .opening import level_bounds
from .problem import Limit, Plan, Problem


@dataclass(frozen=True)
class Node:
    """An aggregator of houses (their numbers) and of other aggregators. Offers go up; prices and profiles come down."""

    name: str
    members: Sequence[Node | int]
    lower_kwh: Floats | float = -np.inf
    """Bound on its members' net energy in each slot."""
    upper_kwh: Floats | float = np.inf
    price: Floats | float = 20.0
    """Cost of each kWh outside the bounds."""
    on_peak: bool = False

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it."""
        yield self
        for member in self.members:
            if isinstance(member, Node):
                yield from member.walk()

    @property
    def houses(self) -> Ints:
        """All houses below it."""
        return np.array([m for node in self.walk() for m in node.members if not isinstance(m, Node)], np.int64)

    def impose(self, problem: Problem) -> Problem:
        """Return the problem with the limits of every node. A house then hears the sum of the prices above it."""
        houses, slots = problem.meters.fixed_kwh.shape
        own, names = self.houses, [node.name for node in self.walk()]
        if len(set(own.tolist())) < len(own) or ((own < 0) | (own >= houses)).any() or len(set(names)) < len(names):
            raise OfferError(f"node {self.name!r}: use each name, and each house from 0 to {houses - 1}, at most once")
        limits = list(problem.limits)
        for node in self.walk():
            lower, upper, price = (np.full(slots, v, np.float64) for v in (node.lower_kwh, node.upper_kwh, node.price))
            if np.isfinite([lower, upper]).any():
                weights = np.isin(np.arange(houses), node.houses).astype(np.float64)
                limits.append(Limit(node.name, weights, lower, upper, price, node.on_peak))
        return replace(problem, limits=limits)

    def profiles_kwh(self, plan: Plan) -> dict[str, Floats]:
        """Return the net energy [slot] of every node, by name."""
        return {node.name: plan.net_kwh[node.houses].sum(axis=0) for node in self.walk()}


class Reserve:
    """What a plan can still do in a window of slots: one standard offer, of which every schedule can be delivered.

    Devices make up for a change after the window, as late as their offers allow. `keep` lists limits that must hold in
    the window; to keep them afterwards too, plan again from its end.
    """

    def __init__(self, problem: Problem, plan: Plan, window: slice, keep: Sequence[Limit] = ()) -> None:
        offers = problem.offers.reachable()[0].delayed(0 if plan.delay_slots is None else plan.delay_slots)
        first, last, step = window.indices(offers.slots)
        if step != 1 or first >= last:
            raise OfferError(f"the window of a reserve must be one or more adjoining slots of the {offers.slots}")
        self._offers, self._energy_kwh, self._window = offers, plan.energy_kwh, slice(first, last)
        inside = np.isin(np.arange(offers.slots), np.arange(first, last))
        level_kwh, steepest = offers.levels(plan.energy_kwh), replace(offers, charge_gain=offers.discharge_gain)
        self._room_kwh = []
        for sign, bound_kwh, edge_kwh in zip((-1, 1), offers.table, level_bounds(offers), strict=False):
            room_kwh = np.maximum(sign * (bound_kwh - plan.energy_kwh), 0) * inside
            # A level is monotone in every slot's energy, so a device that can use all this room can use any part of it.
            moved_kwh, free_kwh = steepest.levels(room_kwh) * inside, np.maximum(sign * (edge_kwh - level_kwh), 0)
            self._room_kwh.append(room_kwh * _share(free_kwh, moved_kwh).min(axis=1, keepdims=True))
        for limit in keep:
            used_kwh, weights = limit.weights @ plan.net_kwh, limit.weights[problem.house]
            for sign, room_kwh in zip((-1, 1), self._room_kwh, strict=True):
                for side, free_kwh in ((1, limit.upper_kwh - used_kwh), (-1, used_kwh - limit.lower_kwh)):
                    pushes = side * sign * weights > 0
                    room_kwh[pushes] *= _share(np.maximum(free_kwh, 0), np.abs(weights[pushes]) @ room_kwh[pushes])
        planned_kwh = plan.net_kwh.sum(axis=0)[self._window]
        down_kwh, up_kwh = (room_kwh.sum(axis=0)[self._window] for room_kwh in self._room_kwh)
        self.offer = OfferBatch.of(planned_kwh - down_kwh, planned_kwh + up_kwh, default_kwh=planned_kwh[None])
        """The houses' total net energy over the window; its default is the plan."""

    def deliver(self, total_kwh: Floats) -> Floats:
        """Return each offer's schedule [offer, slot] for a total [slot of the window] that fits `offer`."""
        if not (misfit_kwh := self.offer.misfit_kwh(np.atleast_2d(total_kwh))[0]) <= 1e-6:
            raise OfferError(f"the schedule misses the reserve's offer by {misfit_kwh:g} kWh")
        energy_kwh = self._energy_kwh.copy()
        for sign, room_kwh in zip((-1, 1), self._room_kwh, strict=True):
            asked_kwh = np.maximum(sign * (np.ravel(total_kwh) - self.offer.default_kwh[0]), 0)
            room_kwh = room_kwh[:, self._window]
            energy_kwh[:, self._window] += sign * room_kwh * _share(asked_kwh, room_kwh.sum(axis=0))
        return self._offers.fitted(energy_kwh)


def _share(part: Floats, whole: Floats) -> Floats:
    """Return part over whole, but at most 1."""
    return np.divide(part, whole, out=np.ones(whole.shape), where=whole > part)
