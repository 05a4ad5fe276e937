"""A small interior-point method for the linear programme of a house whose stores share one meter.

Each variable lies between 0 and its width and stands in at most two rows, which are near each other in time. So the
normal equations are banded, and an iteration takes time linear in the slots. The method is the predictor-corrector of
Mehrotra (1992), doi:10.1137/0802028. Its answer is only a proposal: the caller makes it fit and proves its own bound.
"""

import numpy as np
from numba import njit

from .levels import Floats, Ints

COST, WIDTH, FIRST, SECOND = range(4)
_ITERATIONS = 60


@njit(cache=True, error_model="numpy")
def factorise(band: Floats) -> None:
    """Replace a symmetric matrix, held as [row, distance below the diagonal], by L and 1/D of its LDL' factors."""
    rows, reach = band.shape
    for i in range(rows - reach):
        inverse = 1 / band[i, 0] if band[i, 0] > 1e-30 else 0.0
        for j in range(1, reach):
            factor = band[i, j] * inverse
            if factor != 0:
                for k in range(j, reach):
                    band[i + j, k - j] -= factor * band[i, k]
            band[i, j] = factor
        band[i, 0] = inverse


@njit(cache=True, error_model="numpy")
def substitute(band: Floats, values: Floats) -> None:
    """Solve the factorised equations in place."""
    rows, reach = band.shape
    for i in range(rows - reach):
        value = values[i]
        for j in range(1, reach):
            values[i + j] -= band[i, j] * value
    for i in range(rows - reach - 1, -1, -1):
        value = values[i] * band[i, 0]
        for j in range(reach - 1, 0, -1):
            value -= band[i, j] * values[i + j]
        values[i] = value


@njit(cache=True, error_model="numpy")
def solve_banded(columns: Floats, rows: Ints, count: int, target: Floats, reach: int) -> tuple[Floats, Floats]:
    """Return the cheapest variables whose rows add up to `target`, and the price of each row.

    `columns[:, j]` holds variable j's cost, width, and coefficients in the rows `rows[0, j] <= rows[1, j]`, which are
    less than `reach` apart. `target` ends with `reach` unused rows.
    """
    cost, width, first, second = columns[COST], columns[WIDTH], columns[FIRST], columns[SECOND]
    x, room, low, high = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    weight, residual, push, dx = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    d_low, d_high, per_x, per_room = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    price, missing, d_price = np.zeros(len(target)), np.empty(len(target)), np.empty(len(target))
    band = np.empty((len(target), reach))
    typical = 1e-9
    for j in range(count):
        typical += abs(cost[j]) / count
    for j in range(count):
        x[j] = room[j] = width[j] / 2
        spread = 0.3 * typical / max(x[j], 1e-3)
        low[j], high[j] = max(cost[j], 0.0) + spread, max(-cost[j], 0.0) + spread

    for _ in range(_ITERATIONS):
        for i in range(len(target)):
            missing[i] = target[i]
            for k in range(reach):
                band[i, k] = 0.0
        gap = worst = 0.0
        for j in range(count):
            per_x[j], per_room[j] = 1 / x[j], 1 / room[j]
            weight[j] = 1 / (low[j] * per_x[j] + high[j] * per_room[j] + 1e-10 * typical)
        for j in range(count):
            a, b = rows[0, j], rows[1, j]
            missing[a] -= first[j] * x[j]
            missing[b] -= second[j] * x[j]
            residual[j] = cost[j] - first[j] * price[a] - second[j] * price[b]
            gap += x[j] * low[j] + room[j] * high[j]
            band[a, 0] += weight[j] * first[j] * first[j] * (1 + 1e-14)
            band[b, 0] += weight[j] * second[j] * second[j] * (1 + 1e-14)
            band[a, b - a] += weight[j] * first[j] * second[j]
        for i in range(len(target)):
            worst = max(worst, abs(missing[i]))
        if (gap < 1e-6 and worst < 1e-6) or gap < 1e-10:
            break
        factorise(band)

        centre = primal = dual = 0.0
        for corrector in range(2):
            for i in range(len(target)):
                d_price[i] = missing[i]
            for j in range(count):
                d_low[j] = (centre - dx[j] * d_low[j]) * per_x[j] if corrector else 0.0
                d_high[j] = (centre + dx[j] * d_high[j]) * per_room[j] if corrector else 0.0
                push[j] = weight[j] * (residual[j] - d_low[j] + d_high[j])
            for j in range(count):
                d_price[rows[0, j]] += first[j] * push[j]
                d_price[rows[1, j]] += second[j] * push[j]
            substitute(band, d_price)
            primal = dual = 1.0
            for j in range(count):
                dx[j] = weight[j] * (first[j] * d_price[rows[0, j]] + second[j] * d_price[rows[1, j]]) - push[j]
                d_low[j] -= low[j] * (1 + dx[j] * per_x[j])
                d_high[j] -= high[j] * (1 - dx[j] * per_room[j])
                primal = max(primal, -dx[j] * per_x[j], dx[j] * per_room[j])
                if -d_low[j] > dual * low[j] or -d_high[j] > dual * high[j]:
                    dual = max(-d_low[j] / low[j], -d_high[j] / high[j])
            primal, dual = 0.9995 / primal, 0.9995 / dual
            if not corrector:
                after = 0.0
                for j in range(count):
                    after += (x[j] + primal * dx[j]) * (low[j] + dual * d_low[j])
                    after += (room[j] - primal * dx[j]) * (high[j] + dual * d_high[j])
                centre = (after / gap) ** 3 * gap / (2 * count)
        total = 0.0
        for i in range(len(target)):
            total += d_price[i]
        if not abs(total) < np.inf:
            break
        for j in range(count):
            x[j] += primal * dx[j]
            room[j] -= primal * dx[j]
            low[j] += dual * d_low[j]
            high[j] += dual * d_high[j]
        for i in range(len(target)):
            price[i] += dual * d_price[i]
    return x, price
