"""The interior-point method of `interior`, for many houses that limits tie together.

Each house's banded equations are eliminated, which leaves how its net energy answers to the price of each slot. Only
the sum of these answers, over the limits' rows, is a dense system. So the time is linear in the houses.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numba import njit

from .batch import Floats, Ints
from .interior import factorise, substitute

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ITERATIONS = 80


@dataclass(frozen=True)
class Programme:
    """Least `cost @ x` for `0 <= x <= width`, such that the houses' rows and the limits' rows meet their targets."""

    cost: Floats
    width: Floats
    rows: Ints
    """[2, variable] The houses' rows in which a variable stands, in rising order."""
    factors: Floats
    """[2, variable]"""
    target: Floats
    """Of the houses' rows; it ends with `reach` unused ones."""
    reach: int
    balance: Ints
    """[house, slot] The row of each meter, which is the last of its slot."""
    metered: slice
    """The variables that add up to the houses' net energy."""
    metered_at: Ints
    """The place of each of these in a flat [house, slot]."""
    weights: Floats
    """[kind, house]"""
    kind: Ints
    """[limit row] Which weights it has."""
    slot: Ints
    """[limit row] In rising order."""
    own: "csr_array"
    """[limit row, last variables]"""
    limit_target: Floats


@njit(cache=True, fastmath=True)
def _add_responses(band: Floats, balance: Ints, give: Floats, weights: Floats, pairs: Ints, total: Floats) -> None:
    """Add up how net energy answers to prices, as `total[pair of weights, slot, that slot or an earlier one]`."""
    houses, slots = balance.shape
    reach = band.shape[1]
    inverse, work = np.empty((slots * reach, slots)), np.empty(slots)
    for house in range(houses):
        block = balance[house, 0] - (balance[house - 1, slots - 1] if house else -1)
        first, size = balance[house, 0] + 1 - block, block * slots
        # Only the meters' columns of the inverse are needed, and by symmetry only those of this slot and earlier.
        for i in range(size):
            known = i // block + 1
            for t in range(known):
                work[t] = 1e-100  # Not zero, which would decay into slow subnormal numbers.
            work[known - 1] += (i + 1) % block == 0
            for j in range(1, min(block, i) + 1):
                factor = band[first + i - j, j]
                if factor != 0:
                    for t in range((i - j) // block + 1):
                        work[t] -= factor * inverse[i - j, t]
            for t in range(known):
                inverse[i, t] = work[t]
        for i in range(size - 1, -1, -1):
            known, factor = i // block + 1, band[first + i, 0]
            for t in range(known):
                work[t] = factor * inverse[i, t]
            for j in range(1, min(block + 1, size - i)):
                factor = band[first + i, j]
                if factor != 0:
                    for t in range(known):
                        work[t] -= factor * inverse[i + j, t]
            for t in range(known):
                inverse[i, t] = work[t]
            if (i + 1) % block == 0:
                factor = give[house, known - 1]
                for t in range(known):
                    work[t] *= -factor * give[house, t]
                work[known - 1] += factor
                for pair in range(len(pairs)):
                    factor = weights[pairs[pair, 0], house] * weights[pairs[pair, 1], house]
                    if factor != 0:
                        for t in range(known):
                            total[pair, known - 1, t] += factor * work[t]


@njit(cache=True)
def _fill_band(rows: Ints, factors: Floats, weight: Floats, band: Floats) -> None:
    for j in range(len(weight)):
        a, b = rows[0, j], rows[1, j]
        band[a, 0] += weight[j] * factors[0, j] ** 2 * (1 + 1e-14)
        band[b, 0] += weight[j] * factors[1, j] ** 2 * (1 + 1e-14)
        band[a, b - a] += weight[j] * factors[0, j] * factors[1, j]


class _Equations:
    """The rows of a programme, those of the houses first, and their normal equations."""

    def __init__(self, programme: Programme) -> None:
        from scipy.sparse import csc_array

        self._p = p = programme
        count, self._split = len(p.cost), len(p.target)
        entries = (
            p.factors.T.ravel(),
            p.rows.T.ravel().astype(np.int32),
            np.arange(0, 2 * count + 1, 2, dtype=np.int32),
        )
        self._houses = csc_array(entries, shape=(self._split, count))
        self._houses_back, self._own_back = self._houses.T, p.own.T
        self._last = slice(count - len(self._own_back @ p.limit_target), count)
        kinds, slots = len(p.weights), p.balance.shape[1]
        codes = np.maximum.outer(p.kind, p.kind) * kinds + np.minimum.outer(p.kind, p.kind)
        overlap = np.flatnonzero(np.tril(np.abs(p.weights) @ np.abs(p.weights).T))
        self._pairs = np.column_stack(np.divmod(overlap, kinds))
        pair = np.full(kinds * kinds, len(overlap))  # Weights that share no house point to a block of zeros.
        pair[overlap] = np.arange(len(overlap))
        self._places = (pair[codes] * slots + p.slot[:, None]) * slots + p.slot

    def _by_meter(self, values: Floats) -> Floats:
        p = self._p
        sums = np.bincount(p.metered_at, values[p.metered], p.balance.size)
        return np.asarray(sums, np.float64).reshape(p.balance.shape)

    def _gather(self, by_meter: Floats) -> Floats:
        return (self._p.weights @ by_meter)[self._p.kind, self._p.slot]

    def _spread(self, by_row: Floats) -> Floats:
        p, slots = self._p, self._p.balance.shape[1]
        return p.weights.T @ np.bincount(p.kind * slots + p.slot, by_row, len(p.weights) * slots).reshape(-1, slots)

    def times(self, x: Floats) -> Floats:
        return np.append(self._houses @ x, self._gather(self._by_meter(x)) + self._p.own @ x[self._last])

    def priced(self, price: Floats) -> Floats:
        values = self._houses_back @ price[: self._split]
        values[self._p.metered] += self._spread(price[self._split :]).ravel()[self._p.metered_at]
        values[self._last] += self._own_back @ price[self._split :]
        return values

    def factorise(self, weight: Floats) -> bool:
        """Prepare `solve`; say whether rounding allowed it."""
        from scipy.linalg.lapack import get_lapack_funcs

        p = self._p
        self._band, self._give = np.zeros((self._split, p.reach)), self._by_meter(weight)
        _fill_band(p.rows, p.factors, weight, self._band)
        factorise(self._band)
        total = (p.own.multiply(weight[self._last]) @ self._own_back).toarray(order="C")
        responses = np.zeros((len(self._pairs) + 1, p.balance.shape[1], p.balance.shape[1]))
        _add_responses(self._band, p.balance, self._give, p.weights, self._pairs, responses)
        total += responses.take(self._places)
        cholesky, self._solve_dense = get_lapack_funcs(("potrf", "potrs"), (total,))
        for damping in (1e-13, 1e-10, 1e-7):
            total[np.diag_indices_from(total)] += damping * (np.abs(total.diagonal()) + 1)
            self._factor, failed = cholesky(total.T)
            if not failed:
                return True
        return False

    def solve(self, values: Floats) -> Floats:
        balance, by_house = self._p.balance, values[: self._split].copy()
        substitute(self._band, by_house)
        by_limit = values[self._split :] - self._gather(self._give * by_house[balance])
        by_limit = self._solve_dense(self._factor, by_limit)[0]
        by_house = values[: self._split].copy()
        by_house[balance] -= self._give * self._spread(by_limit)
        substitute(self._band, by_house)
        return np.append(by_house, by_limit)


def solve_jointly(programme: Programme, typical_price: float, tolerance: float) -> tuple[Floats, Floats]:
    """Return the variables and the price of each limit row: the best found, if the search ends early."""
    equations, cost = _Equations(programme), programme.cost
    target = np.append(programme.target, programme.limit_target)
    price = np.zeros(len(target))
    # Row 0 is the distance from the lower bound, or that bound's dual; row 1 the same for the upper bound.
    room = np.tile(programme.width / 2, (2, 1))
    dual = np.maximum([cost, -cost], 0) + 0.3 * typical_price / np.maximum(room, 1e-3)
    side = np.array([[1.0], [-1.0]])
    best = (np.inf, room[0].copy(), price)
    for _ in range(_ITERATIONS):
        missing, gap = target - equations.times(room[0]), float(np.vdot(room, dual))
        error = gap + typical_price * float(np.abs(missing).sum())
        if error < best[0]:
            best = (error, room[0].copy(), price)
        ratio = dual / room
        weight = 1 / (ratio[0] + ratio[1] + 1e-8 * typical_price)
        if error < tolerance or not error < 1e3 * best[0] or gap < tolerance / 1e3 or not equations.factorise(weight):
            break
        residual = cost - equations.priced(price)
        aim, primal_step, dual_step = np.zeros((2, 1)), 0.0, 0.0
        for corrector in (False, True):
            push = weight * (residual - aim[0] + aim[1])
            d_price = equations.solve(missing + equations.times(push))
            d_room = side * (weight * equations.priced(d_price) - push)
            d_dual = aim - dual - ratio * d_room
            primal_step = 0.995 / max(1.0, -float((d_room / room).min()))
            dual_step = 0.995 / max(1.0, -float((d_dual / dual).min()))
            if corrector:
                room += primal_step * d_room
                dual += dual_step * d_dual
                price = price + dual_step * d_price
            else:
                after = gap + primal_step * np.vdot(d_room, dual) + dual_step * np.vdot(room, d_dual)
                after += primal_step * dual_step * np.vdot(d_room, d_dual)
                aim = ((after / gap) ** 3 * gap / room.size - d_room * d_dual) / room
    return best[1], best[2][len(programme.target) :]
