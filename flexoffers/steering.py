"""Profile Steering, after Gerards, Toersche, Hoogsteen, van der Klauw, Hurink and Smit (IEEE PowerTech 2015)."""

import heapq
from dataclasses import replace

import numpy as np
from numba import njit

from .batch import Floats
from .curves import BRANCH, CHARGE_COST, DISCHARGE_COST, schedule_store, store_cost
from .errors import OfferError
from .levels import LOWER, UPPER, Table, load_box, tighten
from .paths import LENGTH, SLOPE, START, VALUE
from .problem import Plan, Problem

_EVEN_STEPS = 4
_CORNERS = _EVEN_STEPS + 7
_NEGLIGIBLE = 5e-5
"""Steering ends when no proposal gains this share of the squared distance at the start."""


@njit(cache=True)
def _slot_cost(energy: float, t: int, rest: Floats, band: Floats) -> float:
    net = rest[1, t] + energy
    return (rest[0, t] + energy) ** 2 + net * rest[2 if net > 0 else 3, t] + band[1] * max(abs(net) - band[0], 0.0)


@njit(cache=True)
def _propose(
    table: Table, offer: int, delay: int, terms: Floats, rest: Floats, band: Floats, now_kwh: Floats, new_kwh: Floats
) -> float:
    """Write an offer's best schedule at a delay, and return its cost.

    `rest` holds by slot: the others' distance from the target, the rest of the house, and the weighted import and
    export price. The square is taken as linear between corners, which lie closer around the present schedule.
    """
    slots = len(now_kwh)
    box, curve, counts = np.empty((6, slots)), np.zeros((slots, _CORNERS, BRANCH + 1)), np.zeros(slots, np.int64)
    load_box(table, offer, delay, box)
    for t in range(slots):
        # Where taking more pays, a lossy store's cost is not convex at zero, and searching both ways is slow.
        # It keeps its present direction there, and can turn round in a later proposal by way of zero.
        if box[LOWER, t] < 0 < box[UPPER, t] and _slot_cost(1e-6, t, rest, band) < _slot_cost(0.0, t, rest, band):
            box[UPPER if now_kwh[t] < 0 else LOWER, t] = 0.0
    tighten(box, terms[0])
    for t in range(slots):
        here, top, now = box[LOWER, t], box[UPPER, t], now_kwh[t]
        step = (top - here) / _EVEN_STEPS
        value, n = _slot_cost(here, t, rest, band), 0
        curve[t, 0, START], curve[t, 0, VALUE] = here, value
        while top - here > 1e-9:
            end = min(here + step * (1 + 1e-9), top)
            for corner in (0.0, -rest[1, t], now - step / 8, now, now + step / 8):
                if here + 1e-6 < corner < end:
                    end = corner
            after = _slot_cost(end, t, rest, band)
            curve[t, n, START], curve[t, n, LENGTH], curve[t, n, VALUE] = here, end - here, value
            curve[t, n, SLOPE] = (after - value) / (end - here)
            here, value, n = end, after, n + 1
        counts[t] = max(n, 1)
    schedule_store(box, terms, curve, counts, np.zeros(slots), new_kwh)
    return _cost(table, offer, delay, terms, rest, band, new_kwh)


@njit(cache=True)
def _cost(table: Table, offer: int, delay: int, terms: Floats, rest: Floats, band: Floats, energy_kwh: Floats) -> float:
    box = np.empty((6, len(energy_kwh)))
    load_box(table, offer, delay, box)
    cost = store_cost(box, terms, energy_kwh)
    for t in range(len(energy_kwh)):
        cost += _slot_cost(energy_kwh[t], t, rest, band)
    return cost


def steer_profiles(problem: Problem, price_weight: float = 0.0, target_kwh: Floats | None = None) -> Plan:
    """Return the plan that brings the houses' total nearest to a target [slot]: by default zero, which is flat.

    Each device proposes its best profile given all others, and the proposal that gains most is accepted, until the gain
    is negligible. Only the leading proposals are renewed after each acceptance. The objective is the sum of squares in
    kWh² plus `price_weight` times bills, wear and fuel. Limits are ignored, and free generation is never curtailed.
    """
    if not 0 <= price_weight < np.inf:
        raise OfferError(f"the price weight of Profile Steering is {price_weight}; give a finite number, 0 or more")
    offers, meters = problem.offers.reachable()[0], problem.meters
    problem = replace(problem, offers=offers)
    energy_kwh, delay_slots = offers.fitted(offers.default_kwh), np.zeros(len(offers), np.int64)
    net_kwh = problem.net_kwh(energy_kwh)
    distance_kwh = net_kwh.sum(axis=0) - (0.0 if target_kwh is None else target_kwh)
    terms = np.column_stack([offers.retention, offers.charge_cost, offers.discharge_cost, offers.end_value])
    terms[:, 1:] *= price_weight
    terms[:, [CHARGE_COST, DISCHARGE_COST]] += 1e-7  # Of equally flat profiles, the one that moves least.
    band = np.array([meters.band_kwh if meters.band_price else np.inf, price_weight * meters.band_price])
    prices = (price_weight * meters.import_price, price_weight * meters.export_price)
    generation = ~offers.has_level & (offers.upper_kwh <= 0).all(axis=1) & (offers.discharge_cost <= 0)
    flexible = (offers.upper_kwh > offers.lower_kwh).any(axis=1) & ~generation
    steered = np.flatnonzero(flexible | (offers.delay_slots > 0)).tolist()
    enough = _NEGLIGIBLE * float(distance_kwh @ distance_kwh) + 1e-9

    def propose(offer: int) -> tuple[float, Floats, int]:
        now_kwh = energy_kwh[offer]
        given = (
            terms[offer],
            np.array([distance_kwh - now_kwh, net_kwh[problem.house[offer]] - now_kwh, *prices]),
            band,
        )
        trials = np.empty((offers.delay_slots[offer] + 1, offers.slots))
        costs = [_propose(offers.table, offer, delay, *given, now_kwh, trial) for delay, trial in enumerate(trials)]
        best = int(np.argmin(costs))
        return _cost(offers.table, offer, delay_slots[offer], *given, now_kwh) - costs[best], trials[best], best

    while queue := sorted((-gain, offer) for offer in steered if (gain := propose(offer)[0]) > enough):
        while queue:
            _, offer = heapq.heappop(queue)
            gain, new_kwh, delay = propose(offer)
            if gain <= enough:
                continue
            if queue and gain < -queue[0][0]:
                heapq.heappush(queue, (-gain, offer))
                continue
            distance_kwh += new_kwh - energy_kwh[offer]
            net_kwh[problem.house[offer]] += new_kwh - energy_kwh[offer]
            energy_kwh[offer], delay_slots[offer] = new_kwh, delay
    return problem.plan(energy_kwh, delay_slots)
