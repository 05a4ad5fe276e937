"""Rules that share demands for power among devices, after Biglarbegian (MSc thesis, Politecnico di Milano, 2013).

Demands [m] and offers [n] are magnitudes. `distance_m` is [m, n], and infinite where a device is out of reach.
No function changes its input.
"""

import numpy as np
from numba import njit

from ..arrays import Bools, Floats

NOTHING_KW = 1e-9
NEAREST_M = 1.0
"""Shorter distances count as this, since a device may stand on the very node that deviates."""


@njit(cache=True)
def inverse_distance_kw(demand_kw: Floats, offer_kw: Floats, distance_m: Floats) -> Floats:
    """Return the flows [m, n] of the published rule: in proportion to offer over distance. It may overload a device."""
    flow_kw = np.zeros(distance_m.shape)
    for m in range(len(demand_kw)):
        if demand_kw[m] <= NOTHING_KW:
            continue
        total = 0.0
        for n in range(len(offer_kw)):
            flow_kw[m, n] = offer_kw[n] / max(distance_m[m, n], NEAREST_M)
            total += flow_kw[m, n]
        if total > 0.0:
            scale = demand_kw[m] / total
            for n in range(len(offer_kw)):
                flow_kw[m, n] *= scale
    return flow_kw


@njit(cache=True)
def capped_inverse_distance_kw(demand_kw: Floats, offer_kw: Floats, distance_m: Floats) -> Floats:
    """Return the flows [m, n] of the inverse-distance rule, repeated on what is left so that no offer is exceeded."""
    flow_kw = np.zeros(distance_m.shape)
    unmet_kw, spare_kw = demand_kw.copy(), offer_kw.copy()
    for _ in range(len(offer_kw) + 1):
        asked_kw = inverse_distance_kw(unmet_kw, spare_kw, distance_m)
        overloaded = False
        for n in range(len(offer_kw)):
            total_kw = 0.0
            for m in range(len(demand_kw)):
                total_kw += asked_kw[m, n]
            if total_kw == 0.0:
                continue
            scale = min(spare_kw[n] / total_kw, 1.0)
            overloaded |= scale < 1.0
            spare_kw[n] = max(spare_kw[n] - total_kw, 0.0)
            for m in range(len(demand_kw)):
                flow_kw[m, n] += scale * asked_kw[m, n]
                unmet_kw[m] -= scale * asked_kw[m, n]
        if not overloaded:
            break
    return flow_kw


@njit(cache=True)
def transport_kw(demand_kw: Floats, offer_kw: Floats, distance_m: Floats) -> Floats:
    """Return the flows [m, n] that move as much as can be moved, at the least sum of power times distance.

    This is the transport LP, solved exactly by successive shortest paths: a call to a solver would take a
    hundred times as long as the rest of a step.
    """
    demands, offers = distance_m.shape
    flow_kw = np.zeros((demands, offers))
    unmet_kw, spare_kw = demand_kw.copy(), offer_kw.copy()
    # Whole millimetres add up without rounding, so that no cycle can seem to shorten a path for ever.
    length_mm = np.empty((demands, offers))
    for m in range(demands):
        for n in range(offers):
            length_mm[m, n] = np.rint(1000 * max(distance_m[m, n], NEAREST_M))
    to_demand, to_offer = np.empty(demands), np.empty(offers)
    via_offer, via_demand = np.empty(demands, np.int64), np.empty(offers, np.int64)
    while True:
        for m in range(demands):
            to_demand[m], via_offer[m] = 0.0 if unmet_kw[m] > NOTHING_KW else np.inf, -1
        to_offer[:] = np.inf
        shortened = True
        while shortened:
            shortened = False
            for m in range(demands):
                for n in range(offers):
                    length = length_mm[m, n]
                    if to_demand[m] + length < to_offer[n]:
                        to_offer[n], via_demand[n], shortened = to_demand[m] + length, m, True
                    elif flow_kw[m, n] > NOTHING_KW and to_offer[n] - length < to_demand[m]:
                        to_demand[m], via_offer[m], shortened = to_offer[n] - length, n, True
        end, shortest = -1, np.inf
        for n in range(offers):
            if spare_kw[n] > NOTHING_KW and to_offer[n] < shortest:
                end, shortest = n, to_offer[n]
        if end < 0:
            return flow_kw

        moved_kw, m = spare_kw[end], via_demand[end]
        while via_offer[m] >= 0:
            moved_kw = min(moved_kw, flow_kw[m, via_offer[m]])
            m = via_demand[via_offer[m]]
        moved_kw = min(moved_kw, unmet_kw[m])
        unmet_kw[m] -= moved_kw
        spare_kw[end] -= moved_kw
        n = end
        while n >= 0:
            m = via_demand[n]
            flow_kw[m, n] += moved_kw
            n = via_offer[m]
            if n >= 0:
                flow_kw[m, n] -= moved_kw


@njit(cache=True)
def transport_cost_m(demand_kw: Floats, offer_kw: Floats, distance_m: Floats) -> float:
    """Return the mean distance that power travels in the transport LP: its cost per watt."""
    flow_kw = transport_kw(demand_kw, offer_kw, distance_m)
    moved_kw, cost = 0.0, 0.0
    for m in range(len(demand_kw)):
        for n in range(len(offer_kw)):
            if flow_kw[m, n] > 0.0:
                moved_kw += flow_kw[m, n]
                cost += flow_kw[m, n] * max(distance_m[m, n], NEAREST_M)
    return cost / moved_kw if moved_kw > 0.0 else np.inf


@njit(cache=True)
def choose_steps(demand_kw: Floats, step_kw: Floats, distance_m: Floats, tolerance_kw: float, overshoot: bool) -> Bools:
    """Return which fixed-step devices to switch, trying every subset. Give them best first.

    Of the subsets that meet the demand within the tolerance, the lowest transport cost per watt wins. If there is
    none, the one that leaves least wins; ties go to fewer switches, then to the earlier devices. Without `overshoot`,
    a subset may exceed the demand by the tolerance only.
    """
    wanted_kw = 0.0
    for m in range(len(demand_kw)):
        wanted_kw += demand_kw[m]
    offer_kw = np.empty(len(step_kw))
    best, best_left_kw, best_cost_m, best_count = 0, max(wanted_kw, tolerance_kw), np.inf, 0
    for subset in range(1, 1 << len(step_kw)):
        left_kw, count = wanted_kw, 0
        for n in range(len(step_kw)):
            offer_kw[n] = step_kw[n] * (subset >> n & 1)
            left_kw -= offer_kw[n]
            count += subset >> n & 1
        if left_kw < -tolerance_kw and not overshoot:
            continue
        left_kw = max(abs(left_kw), tolerance_kw)
        if left_kw > best_left_kw + NOTHING_KW or (best == 0 and left_kw > best_left_kw - NOTHING_KW):
            continue
        cost_m = transport_cost_m(demand_kw, offer_kw, distance_m) if left_kw <= tolerance_kw else np.inf
        as_cheap = cost_m <= best_cost_m + 1e-9
        if left_kw < best_left_kw - NOTHING_KW or cost_m < best_cost_m - 1e-9 or (as_cheap and count < best_count):
            best, best_left_kw, best_cost_m, best_count = subset, left_kw, cost_m, count
    chosen = np.empty(len(step_kw), np.bool_)
    for n in range(len(step_kw)):
        chosen[n] = best >> n & 1 == 1
    return chosen
