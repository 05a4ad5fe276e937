"""What a house pays in each slot, as a function of the energy that its stores take together.

A curve is a list of linear pieces for each slot, as in `paths`. It holds the meter's prices, and the best use of the
offers that have no level, such as PV that may be curtailed. Where export pays more than import costs, the bill is the
lower of two convex branches, one at each price.
"""

import numpy as np
from numba import njit

from .levels import CHARGE_GAIN, DISCHARGE_GAIN, LOWER, UPPER, Floats, Ints, fit, gained, needed
from .paths import LENGTH, SLOPE, START, VALUE, any_path, convex_path

OWNER, BRANCH = 4, 5
"""Further columns of a curve: the offer that gives way along a piece (-1: the meter), and the piece's branch."""
RETENTION, CHARGE_COST, DISCHARGE_COST, END_VALUE = range(4)
"""The columns of `terms`, which has a row for each offer."""
TIE_PRICE = 1e-9
"""Breaks ties against moving energy and against curtailing it. Bounds are lowered by the most that it can add."""


@njit(cache=True)
def build_curve(
    lower: Floats, upper: Floats, terms: Floats, plain: Ints, meter: Floats, band: Floats, curve: Floats, counts: Ints
) -> None:
    """Fill a curve. `meter` holds, by slot: fixed energy, import and export price, least and most for the stores."""
    for t in range(len(counts)):
        least, most = meter[0, t] + meter[3, t], meter[0, t] + meter[4, t]
        taken = own = 0.0
        for offer in plain:
            top = upper[offer, t]
            least, most, taken = least + lower[offer, t], most + top, taken + top
            own += top * ((terms[offer, CHARGE_COST] if top > 0 else -terms[offer, DISCHARGE_COST]) + TIE_PRICE)
        branches = 2 if meter[2, t] > meter[1, t] and least < 0 < most else 1
        n = 0
        for branch in range(branches):
            buy = meter[1 + branch, t]
            sell = meter[2, t] if branches == 1 else buy
            first, net = n, least
            for part in range(4):
                edge = min((-band[0], 0.0, band[0], np.inf)[part], most)
                if edge > net or (part == 3 and n == first):
                    slope = (sell - band[1], sell, buy, buy + band[1])[part]
                    if n > first and slope == curve[t, n - 1, SLOPE]:
                        curve[t, n - 1, LENGTH] += edge - net
                    else:
                        curve[t, n, LENGTH], curve[t, n, SLOPE], curve[t, n, OWNER] = max(edge - net, 0.0), slope, -1
                        n += 1
                    net = edge
            for offer in plain:
                for part in range(2):
                    if part == 0:
                        length, slope = upper[offer, t] - max(lower[offer, t], 0.0), -terms[offer, CHARGE_COST]
                    else:
                        length, slope = min(upper[offer, t], 0.0) - lower[offer, t], terms[offer, DISCHARGE_COST]
                    if length > 0:
                        i, slope = n, slope - TIE_PRICE
                        while i > first and curve[t, i - 1, SLOPE] > slope:
                            for column in (LENGTH, SLOPE, OWNER):
                                curve[t, i, column] = curve[t, i - 1, column]
                            i -= 1
                        curve[t, i, LENGTH], curve[t, i, SLOPE], curve[t, i, OWNER] = length, slope, offer
                        n += 1
            start = least - meter[0, t] - taken
            value = own + least * (buy if least > 0 else sell) + band[1] * max(abs(least) - band[0], 0.0)
            for i in range(first, n):
                curve[t, i, START], curve[t, i, VALUE], curve[t, i, BRANCH] = start, value, branch
                start += curve[t, i, LENGTH]
                value += curve[t, i, LENGTH] * curve[t, i, SLOPE]
        counts[t] = n


@njit(cache=True, inline="always")
def locate(curve: Floats, counts: Ints, t: int, energy: float) -> tuple[int, float]:
    """Return the lowest piece of a slot at an energy, and its value there. At a corner it is the piece above."""
    piece, lowest = 0, np.inf
    for i in range(counts[t]):
        part = energy - curve[t, i, START]
        # A convex branch is the highest of its lines; its first and last piece also cover what rounding puts outside.
        opens = i == 0 or curve[t, i - 1, BRANCH] != curve[t, i, BRANCH]
        closes = i == counts[t] - 1 or curve[t, i + 1, BRANCH] != curve[t, i, BRANCH]
        if (opens or part >= 0) and (closes or energy < curve[t, i + 1, START]):
            value = curve[t, i, VALUE] + part * curve[t, i, SLOPE]
            if value < lowest:
                piece, lowest = i, value
    return piece, lowest


@njit(cache=True)
def curve_cost(curve: Floats, counts: Ints, energy_kwh: Floats) -> float:
    """Return the cost over all slots."""
    cost = 0.0
    for t in range(len(counts)):
        cost += locate(curve, counts, t, energy_kwh[t])[1]
    return cost


@njit(cache=True)
def least_margin(curve: Floats, counts: Ints, meter: Floats, price: Floats) -> float:
    """Return the least that the curve can cost if the stores pay `price` for their energy: its part of a dual bound."""
    total = 0.0
    for t in range(len(counts)):
        least = np.inf
        for i in range(counts[t]):
            start = curve[t, i, START]
            low, high = max(start, meter[3, t]), min(start + curve[t, i, LENGTH], meter[4, t])
            if low <= high + 1e-9:
                energy = low if curve[t, i, SLOPE] > price[t] else high
                least = min(least, curve[t, i, VALUE] + (energy - start) * curve[t, i, SLOPE] - price[t] * energy)
        total += least
    return total


@njit(cache=True)
def schedule_store(
    box: Floats, terms: Floats, curve: Floats, counts: Ints, others_kwh: Floats, energy_kwh: Floats
) -> float:
    """Write a store's best schedule on a curve beside what the other stores take; return its cost and the curve's."""
    slots = len(counts)
    pieces, used = np.empty((slots, curve.shape[1] + 2, 4)), np.empty(slots, np.int64)
    convex = True
    for t in range(slots):
        up, down = box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t]
        n = 0
        for i in range(counts[t]):
            start = curve[t, i, START] - others_kwh[t]
            bottom, top = max(start, box[LOWER, t]), min(start + curve[t, i, LENGTH], box[UPPER, t])
            for side in range(2):
                low, high = (max(bottom, 0.0), top) if side else (bottom, min(top, 0.0))
                if high - low > 1e-11:
                    gain = up if side else down
                    wear = terms[CHARGE_COST] + TIE_PRICE if side else -terms[DISCHARGE_COST] - TIE_PRICE
                    pieces[t, n, START], pieces[t, n, LENGTH] = low * gain, (high - low) * gain
                    pieces[t, n, VALUE] = curve[t, i, VALUE] + (low - start) * curve[t, i, SLOPE] + wear * low
                    pieces[t, n, SLOPE] = (curve[t, i, SLOPE] + wear) / gain
                    if n and (curve[t, i, BRANCH] or pieces[t, n, SLOPE] < pieces[t, n - 1, SLOPE] - 1e-12):
                        convex = False
                    n += 1
        if n == 0:
            low = box[LOWER, t]
            wear = terms[CHARGE_COST] if low > 0 else -terms[DISCHARGE_COST]
            pieces[t, 0, START], pieces[t, 0, LENGTH], pieces[t, 0, SLOPE] = gained(low, up, down), 0.0, 0.0
            pieces[t, 0, VALUE] = locate(curve, counts, t, others_kwh[t] + low)[1] + wear * low
        used[t] = max(n, 1)
    if convex:
        cost = convex_path(box, terms[RETENTION], terms[END_VALUE], pieces, used, energy_kwh)
    else:
        cost = any_path(box, terms[RETENTION], terms[END_VALUE], pieces, used, energy_kwh)
    for t in range(slots):
        energy = needed(energy_kwh[t], box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t])
        energy_kwh[t] = energy if abs(energy) > 1e-11 else 0.0
    fit(box, terms[RETENTION], energy_kwh)
    return cost


@njit(cache=True)
def store_cost(box: Floats, terms: Floats, energy_kwh: Floats) -> float:
    """Return a store's wear and fuel, less the worth of its last level."""
    cost = level = 0.0
    for t in range(len(energy_kwh)):
        energy = energy_kwh[t]
        cost += energy * (terms[CHARGE_COST] if energy > 0 else -terms[DISCHARGE_COST])
        level = terms[RETENTION] * level + gained(energy, box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t])
    return cost - terms[END_VALUE] * level
