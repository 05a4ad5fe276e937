"""A house's best answer to prices, with a bound that no schedule of its offers can beat.

Here a store is any offer that ties slots together, by its level or by its start. One store is scheduled exactly.
Several are first scheduled apart, which is exact if the meter's price turns out as assumed. If not, an interior-point
method proposes a joint schedule and the worth of energy in the house, and each store then improves on it in turn.
"""

import numpy as np
from numba import njit

from .curves import (
    BRANCH,
    CHARGE_COST,
    DISCHARGE_COST,
    END_VALUE,
    OWNER,
    RETENTION,
    TIE_PRICE,
    build_curve,
    curve_cost,
    least_margin,
    locate,
    schedule_store,
    store_cost,
)
from .interior import COST, FIRST, SECOND, WIDTH, solve_banded
from .levels import CEILING, CHARGE_GAIN, FLOOR, LOWER, UPPER, Floats, Ints, Table, fit, load_box, tighten
from .paths import LENGTH, SLOPE, START, VALUE

_EXACT = 1e-5
"""A house this near to its bound stops improving."""
_PASSES = 4


@njit(cache=True)
def _propose(boxes: Floats, terms: Floats, curve: Floats, counts: Ints, energy_kwh: Floats, worth: Floats) -> None:
    """Replace the stores' schedules [store, slot] by those of the joint linear programme; write the meter's price."""
    stores, slots = energy_kwh.shape
    block = stores + 1  # A slot's rows are each store's level equation, then the meter's balance.
    size = slots * (3 * stores + curve.shape[1])
    columns, rows = np.empty((4, size)), np.empty((2, size), np.int64)
    target = np.zeros((slots + 1) * block + 1)
    n = 0
    for t in range(slots):
        balance, total = t * block + stores, 0.0
        for s in range(stores):
            row = t * block + s
            total += energy_kwh[s, t]
            energy_kwh[s, t] = boxes[s, LOWER, t]
            for side in range(2):
                low, high = boxes[s, LOWER, t], boxes[s, UPPER, t]
                low, high = (min(low, 0.0), min(high, 0.0)) if side else (max(low, 0.0), max(high, 0.0))
                gain = boxes[s, CHARGE_GAIN + side, t]
                target[row] += gain * low
                target[balance] += low
                columns[COST, n] = -terms[s, DISCHARGE_COST] if side else terms[s, CHARGE_COST]
                columns[WIDTH, n], columns[FIRST, n], columns[SECOND, n] = high - low, -gain, -1.0
                rows[0, n], rows[1, n] = row, balance
                n += high - low > 1e-8
            kept = terms[s, RETENTION] if t < slots - 1 else 0.0
            target[row] -= boxes[s, FLOOR, t]
            target[row + block] += kept * boxes[s, FLOOR, t]
            columns[COST, n] = 0.0 if t < slots - 1 else -terms[s, END_VALUE]
            columns[WIDTH, n] = boxes[s, CEILING, t] - boxes[s, FLOOR, t]
            columns[FIRST, n], columns[SECOND, n], rows[0, n], rows[1, n] = 1.0, -kept, row, row + block
            n += columns[WIDTH, n] > 1e-8
        branch, start = curve[t, locate(curve, counts, t, total)[0], BRANCH], np.inf
        for i in range(counts[t]):
            if curve[t, i, BRANCH] == branch:
                start = min(start, curve[t, i, START])
                columns[COST, n], columns[WIDTH, n] = curve[t, i, SLOPE], curve[t, i, LENGTH]
                columns[FIRST, n], columns[SECOND, n], rows[0, n], rows[1, n] = 1.0, 0.0, balance, balance
                n += curve[t, i, LENGTH] > 1e-8
        target[balance] -= start
    x, price = solve_banded(columns, rows, int(n), target, block + 1)
    for j in range(n):
        if columns[FIRST, j] < 0:
            energy_kwh[rows[0, j] % block, rows[0, j] // block] += x[j]
    for t in range(slots):
        worth[t] = price[t * block + stores]
    for s in range(stores):
        fit(boxes[s], terms[s, RETENTION], energy_kwh[s])


@njit(cache=True)
def _best_start(
    table: Table,
    offer: int,
    latest: int,
    terms: Floats,
    curve: Floats,
    counts: Ints,
    others_kwh: Floats,
    box: Floats,
    energy_kwh: Floats,
) -> tuple[float, int]:
    """Write a store's best schedule over all its starts, and its box there; return the cost and the delay."""
    least, best = np.inf, 0
    for trial in range(latest + 2 if latest else 1):
        delay = trial if trial <= latest else best
        load_box(table, offer, delay, box)
        tighten(box, terms[RETENTION])
        cost = schedule_store(box, terms, curve, counts, others_kwh, energy_kwh)
        if cost < least - 1e-10:
            least, best = cost, delay
    return least, best


@njit(cache=True)
def _add_up(energy_kwh: Floats, without: int, total_kwh: Floats) -> None:
    for t in range(len(total_kwh)):
        total_kwh[t] = 0.0
    for s in range(len(energy_kwh)):
        if s != without:
            for t in range(len(total_kwh)):
                total_kwh[t] += energy_kwh[s, t]


@njit(cache=True)
def _schedule_stores(
    table: Table,
    stores: Ints,
    latest: Ints,
    terms: Floats,
    meter: Floats,
    curve: Floats,
    counts: Ints,
    boxes: Floats,
    energy_kwh: Floats,
    delay: Ints,
) -> float:
    """Write the schedules [store, slot], boxes and delays of a house's stores, and return the bound."""
    count, slots = energy_kwh.shape
    total_kwh = np.zeros(slots)
    if count == 0:
        return curve_cost(curve, counts, total_kwh)
    if count == 1:
        offer = stores[0]
        bound, delay[offer] = _best_start(
            table, offer, int(latest[offer]), terms[0], curve, counts, total_kwh, boxes[0], energy_kwh[0]
        )
        return bound

    line, single = np.zeros((slots, 1, 6)), np.ones(slots, np.int64)
    worth, idle_kwh, spare_kwh, spare_box = np.empty(slots), np.zeros(slots), np.empty(slots), np.empty((6, slots))
    for t in range(slots):
        worth[t] = curve[t, locate(curve, counts, t, min(max(0.0, meter[3, t]), meter[4, t]))[0], SLOPE]
    bound, cost = -np.inf, np.inf
    for attempt in range(_PASSES):
        if attempt:
            _propose(boxes, terms, curve, counts, energy_kwh, worth)
        # Whatever energy is taken to be worth, the stores and the meter, each left free, give a lower bound.
        for t in range(slots):
            low, high = meter[5, t], meter[6, t]
            line[t, 0, START], line[t, 0, LENGTH] = low, high - low
            line[t, 0, VALUE], line[t, 0, SLOPE] = low * worth[t], worth[t]
        apart = least_margin(curve, counts, meter, worth)
        for s in range(count):
            offer = stores[s]
            box, energy = (spare_box, spare_kwh) if attempt else (boxes[s], energy_kwh[s])
            part, start = _best_start(table, offer, int(latest[offer]), terms[s], line, single, idle_kwh, box, energy)
            apart += part
            if not attempt:
                delay[offer] = start
        bound = max(bound, apart)
        for s in range(count):
            offer = stores[s]
            if attempt:
                _add_up(energy_kwh, s, total_kwh)
                _, delay[offer] = _best_start(
                    table, offer, int(latest[offer]), terms[s], curve, counts, total_kwh, boxes[s], energy_kwh[s]
                )
        _add_up(energy_kwh, count, total_kwh)
        before, cost = cost, curve_cost(curve, counts, total_kwh)
        for s in range(count):
            cost += store_cost(boxes[s], terms[s], energy_kwh[s])
        if cost - bound < (_EXACT if attempt else 1e-8) or (attempt > 1 and cost > before - _EXACT):
            break
    return bound


@njit(cache=True, nogil=True)
def answer_prices(
    table: Table,
    terms: Floats,
    latest: Ints,
    order: Ints,
    edges: Ints,
    tariff: Floats,
    band: Floats,
    houses: Ints,
    fixed_kwh: Floats,
    weights: Floats,
    prices: Floats,
    energy_kwh: Floats,
    delay: Ints,
    net_kwh: Floats,
    money: Floats,
) -> None:
    """Write the schedules and net energy of some houses, and `money[:, house]`: cost, bound and scale.

    A house's stores are `order[edges[2h]:edges[2h + 1]]`, and its other offers follow. On top of the `tariff` it pays
    `weights[:, house] @ prices` for its net energy: the bound includes that, and the cost does not.
    """
    lower, upper = table[LOWER], table[UPPER]
    slots = fixed_kwh.shape[1]
    meter, counts, total_kwh = np.empty((7, slots)), np.empty(slots, np.int64), np.empty(slots)
    for house in houses:
        stores, plain = (
            order[edges[2 * house] : edges[2 * house + 1]],
            order[edges[2 * house + 1] : edges[2 * house + 2]],
        )
        for t in range(slots):
            meter[0, t], meter[1, t], meter[2, t] = fixed_kwh[house, t], tariff[0, t], tariff[1, t]
            meter[3, t] = meter[4, t] = meter[5, t] = meter[6, t] = 0.0
        for limit in range(len(prices)):
            if weights[limit, house] != 0:
                for t in range(slots):
                    meter[1, t] += weights[limit, house] * prices[limit, t]
                    meter[2, t] += weights[limit, house] * prices[limit, t]
        own_terms, tie_kwh = np.empty((len(stores), 4)), 0.0
        for s in range(len(stores)):
            offer = stores[s]
            for column in range(4):
                own_terms[s, column] = terms[offer, column]
            for t in range(slots):
                low, high = lower[offer, t], upper[offer, t]
                for shift in range(1, latest[offer] + 1):
                    low, high = min(low, lower[offer, t - shift]), max(high, upper[offer, t - shift])
                meter[3, t] += low
                meter[4, t] += high
                meter[5, t], meter[6, t] = min(meter[5, t], low), max(meter[6, t], high)
                tie_kwh += max(high, -low)
        curve = np.empty((slots, 8 + 4 * len(plain), 6))
        build_curve(lower, upper, terms, plain, meter, band, curve, counts)
        boxes, stored_kwh = np.empty((len(stores), 6, slots)), np.empty((len(stores), slots))
        bound = _schedule_stores(table, stores, latest, own_terms, meter, curve, counts, boxes, stored_kwh, delay)

        cost = scale = 0.0
        _add_up(stored_kwh, len(stores), total_kwh)
        for s in range(len(stores)):
            cost += store_cost(boxes[s], own_terms[s], stored_kwh[s])
            for t in range(slots):
                energy_kwh[stores[s], t] = stored_kwh[s, t]
                scale += abs(stored_kwh[s, t] * tariff[0, t])
        for t in range(slots):
            net = fixed_kwh[house, t] + total_kwh[t]
            if len(plain):
                for offer in plain:
                    energy_kwh[offer, t] = upper[offer, t]
                piece = locate(curve, counts, t, total_kwh[t])[0]
                for i in range(piece + 1):
                    if curve[t, i, OWNER] >= 0 and curve[t, i, BRANCH] == curve[t, piece, BRANCH]:
                        part = min(max(total_kwh[t] - curve[t, i, START], 0.0), curve[t, i, LENGTH])
                        energy_kwh[int(curve[t, i, OWNER]), t] -= part
                for offer in plain:
                    energy = energy_kwh[offer, t]
                    energy = energy_kwh[offer, t] = lower[offer, t] if energy < lower[offer, t] + 1e-11 else energy
                    net += energy
                    cost += energy * (terms[offer, CHARGE_COST] if energy > 0 else -terms[offer, DISCHARGE_COST])
                    scale += abs(energy * tariff[0, t])
                    tie_kwh += max(upper[offer, t], 0.0)
            net_kwh[house, t] = net
            cost += net * tariff[0 if net > 0 else 1, t] + band[1] * max(abs(net) - band[0], 0.0)
        money[0, house], money[1, house], money[2, house] = cost, bound - TIE_PRICE * tie_kwh, scale
