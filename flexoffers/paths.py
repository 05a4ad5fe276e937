"""The cheapest path of one store's level, by exact dynamic programming over piecewise-linear costs.

A slot's cost is a list of linear pieces over the change of level, `pieces[slot, piece, quantity]`, of which
`counts[slot]` are in use. Where pieces overlap, the lowest holds. Boxes are tightened (see `levels`).
"""

import numpy as np
from numba import njit

from .levels import CEILING, FLOOR, Floats, Ints

START, LENGTH, VALUE, SLOPE = range(4)
_SHORT_KWH = 1e-9


@njit(cache=True)
def convex_path(box: Floats, retention: float, end_value: float, pieces: Floats, counts: Ints, change: Floats) -> float:
    """Write the change of level in each slot and return its cost, if each slot's pieces adjoin with rising slopes.

    The cost of reaching a level is then convex too, and is kept as segments sorted by slope: a slot merges its own
    pieces in, and floor and ceiling cut the ends off. Of equal slopes the earlier slot's is used first.
    """
    slots = len(counts)
    slope, length = np.empty(slots * pieces.shape[1]), np.empty(slots * pieces.shape[1])
    merged_at = np.empty((slots, pieces.shape[1]))
    first = last = 0
    low = width = 0.0
    growth = 1 / retention
    for t in range(slots):
        if retention < 1:
            for i in range(first, last):
                slope[i] *= growth
                length[i] *= retention
        low = retention * low + pieces[t, 0, START]
        width *= retention
        for p in range(counts[t]):
            i, above = last, 0.0
            # Rounding must not put a slot's pieces out of order.
            new = pieces[t, p, SLOPE] = max(pieces[t, p, SLOPE], pieces[t, max(p - 1, 0), SLOPE])
            if pieces[t, p, LENGTH] > 0:
                while i > first and slope[i - 1] > new:
                    slope[i], length[i] = slope[i - 1], length[i - 1]
                    above += length[i]
                    i -= 1
                slope[i], length[i] = new, pieces[t, p, LENGTH]
                last += 1
            merged_at[t, p] = low + width - above
            width += pieces[t, p, LENGTH]
        cut = low + width - box[CEILING, t]
        while cut > 0 and last > first:
            part = min(cut, length[last - 1])
            length[last - 1] -= part
            cut -= part
            last -= length[last - 1] <= 0
        cut = box[FLOOR, t] - low
        while cut > 0 and last > first:
            part = min(cut, length[first])
            length[first] -= part
            cut -= part
            first += length[first] <= 0
        low, width = box[FLOOR, t], box[CEILING, t] - box[FLOOR, t]

    level = low
    for i in range(first, last):
        if slope[i] < end_value:
            level += length[i]
    cost = -end_value * level
    for t in range(slots - 1, -1, -1):
        level = min(max(level, box[FLOOR, t]), box[CEILING, t])
        change[t] = pieces[t, 0, START]
        cost += pieces[t, 0, VALUE]
        for p in range(counts[t]):
            part = min(max(level - merged_at[t, p], 0.0), pieces[t, p, LENGTH])
            change[t] += part
            cost += part * pieces[t, p, SLOPE]
        level = (level - change[t]) * growth
    return cost


@njit(cache=True)
def _segment(ahead: Floats, level: float) -> int:
    """Return the last row of a cost-to-go that starts at or below a level, or the first."""
    low, high = 0, len(ahead) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if ahead[middle, START] <= level:
            low = middle
        else:
            high = middle - 1
    return low


@njit(cache=True)
def _moves(ahead: Floats, pieces: Floats, count: int, level: float, slack: float, moves: Floats) -> int:
    """List the moves from a level that can be best, as (change, cost, its slope over the level); return how many.

    A best move ends a piece, or ends on a corner of the cost-to-go.
    """
    found = 0
    bottom, top = ahead[0, START], ahead[-1, START]
    for p in range(count):
        start, length, value, slope = pieces[p, START], pieces[p, LENGTH], pieces[p, VALUE], pieces[p, SLOPE]
        for end in range(2):
            after = level + start + end * length
            if bottom - slack <= after <= top + slack:
                i = _segment(ahead, after)
                rest = ahead[i, VALUE] + ahead[i, SLOPE] * (after - ahead[i, START])
                moves[found, 0], moves[found, 1] = after - level, value + end * length * slope + rest
                moves[found, 2] = ahead[i, SLOPE]
                found += 1
        best = np.inf
        for i in range(_segment(ahead, level + start), len(ahead)):
            part = ahead[i, START] - level - start
            if part > length:
                break
            if part >= 0 and value + part * slope + ahead[i, VALUE] < best:
                best = value + part * slope + ahead[i, VALUE]
                moves[found, 0], moves[found, 1], moves[found, 2] = start + part, best, -slope
        found += best < np.inf
    return found


@njit(cache=True)
def _best_move(ahead: Floats, pieces: Floats, count: int, level: float, moves: Floats) -> tuple[float, float]:
    """Return the best change from a level and its cost. Rounding may have left the level a hair out of reach."""
    change, cost, slack = 0.0, np.inf, 1e-11
    while cost == np.inf and slack < 1:
        for m in range(_moves(ahead, pieces, count, level, slack, moves)):
            if moves[m, 1] < cost:
                change, cost = moves[m, 0], moves[m, 1]
        slack *= 100
    return change, cost


@njit(cache=True)
def _step_back(ahead: Floats, pieces: Floats, count: int, low: float, high: float, moves: Floats) -> Floats:
    """Return the cost-to-go over the levels from `low` to `high` before a slot, given that after it."""
    # Between two of these cuts every move's cost is linear in the level, so their least is easy to trace.
    cuts = [low, high]
    for p in range(count):
        for end in range(2):
            for i in range(len(ahead)):
                cut = ahead[i, START] - pieces[p, START] - end * pieces[p, LENGTH]
                if low < cut < high:
                    cuts.append(cut)
    cuts.sort()
    rows = [(low, _best_move(ahead, pieces, count, low, moves)[1], 0.0)]
    for c in range(len(cuts) - 1):
        here, end, middle = cuts[c], cuts[c + 1], (cuts[c] + cuts[c + 1]) / 2
        found = _moves(ahead, pieces, count, middle, 0.0, moves) if end - here > _SHORT_KWH else 0
        line = -1
        for m in range(found):
            if line < 0 or moves[m, 1] - moves[line, 1] < (moves[m, 2] - moves[line, 2]) * (middle - here):
                line = m
        while line >= 0:
            value, slope = moves[line, 1] + moves[line, 2] * (here - middle), moves[line, 2]
            if here - rows[-1][0] <= _SHORT_KWH:
                rows[-1] = (rows[-1][0], value + slope * (rows[-1][0] - here), slope)
                if len(rows) > 1 and abs(slope - rows[-2][2]) <= 1e-12:
                    rows.pop()
            elif abs(slope - rows[-1][2]) > 1e-12:
                rows.append((here, value, slope))
            cross, after = end - _SHORT_KWH, -1
            for m in range(found):
                if moves[m, 2] < slope - 1e-12:
                    meet = middle + (moves[m, 1] - moves[line, 1]) / (slope - moves[m, 2])
                    if meet < cross:
                        cross, after = meet, m
            here, line = max(here, cross), after
    rows.append((high, rows[-1][1] + rows[-1][2] * (high - rows[-1][0]), rows[-1][2]))
    before = np.zeros((len(rows), 4))
    for i in range(len(rows)):
        before[i, START], before[i, VALUE], before[i, SLOPE] = rows[i]
    return before


@njit(cache=True)
def any_path(box: Floats, retention: float, end_value: float, pieces: Floats, counts: Ints, change: Floats) -> float:
    """Do the same as `convex_path` for any pieces, keeping the whole cost-to-go of every slot.

    Costs are not convex when losing energy pays, or when export pays more than import costs.
    """
    slots = len(counts)
    moves = np.empty((3 * pieces.shape[1], 3))
    final = np.zeros((2, 4))
    for i in range(2):
        final[i, START] = box[FLOOR + i, slots - 1]
        final[i, VALUE], final[i, SLOPE] = -end_value * final[i, START], -end_value
    ahead = [final]
    for t in range(slots - 1, 0, -1):
        low, high = retention * box[FLOOR, t - 1], retention * box[CEILING, t - 1]
        before = _step_back(ahead[-1], pieces[t], counts[t], low, high, moves)
        for i in range(len(before)):
            before[i, START] /= retention
            before[i, SLOPE] *= retention
        ahead.append(before)
    level = total = 0.0
    for t in range(slots):
        change[t], cost = _best_move(ahead[slots - 1 - t], pieces[t], counts[t], retention * level, moves)
        level = min(max(retention * level + change[t], box[FLOOR, t]), box[CEILING, t])
        if t == 0:
            total = cost
    return total
