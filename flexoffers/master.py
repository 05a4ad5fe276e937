"""The aggregator's side of the negotiation: it mixes the answers so far, and derives the next shadow prices.

This is the restricted master problem of Dantzig and Wolfe (1960), doi:10.1287/opre.8.1.101. Its prices are held in a
box around the best so far, after Marsten, Hogan and Blankenship (1975), doi:10.1287/opre.23.3.389.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .batch import Floats, Ints
from .frame import Frames, compile_frame, solve
from .problem import Limit

_ROW = np.dtype(
    [(name, "i8") for name in ("cell", "peak")]
    + [
        (name, "f8")
        for name in ("sign", "bound", "price", "centre", "reach", "least_reach", "excess", "spare", "basic")
    ]
    + [("active", "?")]
)
"""One side of one limit in one slot: `sign * used[cell] <= bound`. Its shadow price stays within `reach` of `centre`.

`peak` numbers the limit if it is paid on its peak, else -1. `excess`, `spare` and `basic` remember the basis.
A row joins the linear programme (`active`) only once a mix contradicts its price.
"""
_COLUMN = np.dtype(
    [(name, "i8") for name in ("round", "group", "idle")] + [(n, "f8") for n in ("cost", "scale", "basic")]
)
"""One answer of one group, and for how many solves it has been of no use."""
_FRAME_ROWS = 32
_IDLE_SOLVES = 8


@dataclass(frozen=True)
class Reply:
    """What groups say to shadow prices. Nothing else about them reaches the master."""

    used_kwh: Floats
    """[group, limit, slot] The energy that counts towards each limit."""
    cost: Floats
    """[group] Without the shadow prices."""
    scale: Floats
    """[group] The sum of abs(price * flexible energy)."""
    bound: float
    """The groups together cannot cost less than this, shadow prices included."""


@dataclass(frozen=True)
class Mix:
    """Shares of answers, which add up to 1 for each group."""

    round: Ints
    group: Ints
    share: Floats
    cost: float
    """With the true price of every limit."""
    scale: float


class Master:
    """The answers and limits of one negotiation."""

    def __init__(self, groups: int, slots: int, frames: Frames) -> None:
        self.groups, self.slots, self._frames = groups, slots, frames
        self.limits = 0
        self.rows, self.columns = np.zeros(0, _ROW), np.zeros(0, _COLUMN)
        self._used = np.zeros((0, 0))
        self._peak_basic, self._whole_basic = np.zeros(0), np.zeros(groups)

    def add_limits(self, limits: Sequence[Limit], used_kwh: Floats, price_step: float) -> None:
        """Add limits, given what each column uses of them [column, limit, slot], and a first step for their prices."""
        added = [self.rows]
        for limit in limits:
            for sign, bound in ((1, limit.upper_kwh), (-1, limit.lower_kwh)):
                slots = np.flatnonzero(np.isfinite(bound) & (limit.price > 0))
                rows = np.zeros(len(slots), _ROW)
                rows["cell"], rows["peak"] = self.limits * self.slots + slots, self.limits if limit.on_peak else -1
                rows["sign"], rows["bound"], rows["price"] = sign, sign * bound[slots], limit.price[slots]
                step = price_step / (np.abs(limit.weights).max(initial=0) or 1)
                rows["reach"] = np.minimum(step, rows["price"]) if step else rows["price"] / self.slots
                rows["least_reach"], rows["spare"] = rows["reach"] / 100, 1
                added.append(rows)
            self.limits += 1
        self.rows = np.concatenate(added)
        self._used = np.hstack([self._used, used_kwh.reshape(len(self.columns), len(limits) * self.slots)])
        self._peak_basic = np.append(self._peak_basic, np.zeros(len(limits)))

    def prices(self, duals: Floats) -> Floats:
        """Return the shadow prices [limit, slot] of the rows' duals."""
        cells = self.limits * self.slots
        prices = np.bincount(self.rows["cell"], self.rows["sign"] * duals, cells).astype(np.float64)
        return prices.reshape(self.limits, self.slots)

    def add_reply(self, number: int, reply: Reply, duals: Floats) -> tuple[float, float]:
        """Take in a round's answers. Return the dual bound, and what it would be if every answer were the best."""
        used = reply.used_kwh.reshape(self.groups, -1)
        columns = np.zeros(self.groups, _COLUMN)
        columns["round"], columns["group"] = number, np.arange(self.groups)
        columns["cost"], columns["scale"], columns["basic"] = reply.cost, reply.scale, len(self.columns) == 0
        prices = self.prices(duals).ravel()
        values, known = reply.cost + used @ prices, np.full(self.groups, np.inf)
        np.minimum.at(known, self.columns["group"], self.columns["cost"] + self._used @ prices)
        new = (values < known - 1e-9) | (reply.bound == -np.inf)
        kept = self.columns["idle"] < _IDLE_SOLVES
        kept[: self.groups] = True
        self.columns = np.concatenate([self.columns[kept], columns[new]])
        self._used = np.vstack([self._used[kept], used[new]])
        allowance = float(duals @ self.rows["bound"])
        return reply.bound - allowance, float(np.minimum(values, known).sum()) - allowance

    def _over_kwh(self, shares: Floats) -> Floats:
        return self.rows["sign"] * (shares @ self._used)[self.rows["cell"]] - self.rows["bound"]

    def mix(self, shares: Floats) -> Mix:
        """Return the columns that have a share, and their true cost."""
        charges, peak = self.rows["price"] * np.maximum(self._over_kwh(shares), 0), self.rows["peak"]
        peaks = np.zeros(self.limits)
        np.maximum.at(peaks, peak[peak >= 0], charges[peak >= 0])
        cost = shares @ self.columns["cost"] + charges[peak < 0].sum() + peaks.sum()
        chosen = self.columns[shares > 0]
        scale = float(shares @ self.columns["scale"] or abs(cost))  # As in `Plan.gap`, where energy has no price.
        return Mix(chosen["round"], chosen["group"], shares[shares > 0], float(cost), scale)

    def cheapest(self, duals: Floats) -> Floats:
        """Return shares that give each group its cheapest column at some duals."""
        values = self.columns["cost"] + self._used @ self.prices(duals).ravel()
        order = np.lexsort((values, self.columns["group"]))
        shares = np.zeros(len(order))
        shares[order[np.searchsorted(self.columns["group"][order], np.arange(self.groups))]] = 1
        return shares

    def charge_cheap_rows(self, shares: Floats, low_price: Floats) -> bool:
        """Start the broken rows of limits priced below `low_price` [limit] at their full price; say if any are."""
        rows = self.rows
        cheap = (rows["price"] <= low_price[rows["cell"] // self.slots]) & (rows["peak"] < 0)
        cheap &= self._over_kwh(shares) > 0
        rows["centre"][cheap] = rows["price"][cheap]
        return bool(cheap.any())

    def activate(self, shares: Floats) -> bool:
        """Bring in the rows whose resting price a mix contradicts, the worst of each slot first; say if any came."""
        rows, over = self.rows, self._over_kwh(shares)
        wrong = np.where(rows["active"], 0, np.where(rows["centre"] > 0, -over, over))
        worst = np.zeros(self.slots)
        np.maximum.at(worst, rows["cell"] % self.slots, wrong)
        new = (wrong > 1e-8) & (wrong >= worst[rows["cell"] % self.slots])
        rows["active"] |= new
        rows["excess"][new], rows["spare"][new] = over[new] > 0, over[new] <= 0
        return bool(new.any())

    def centre_on(self, duals: Floats) -> Floats:
        """Put a narrow box around duals that are thought near the best; return them as the rows can take them."""
        rows = self.rows
        duals = np.where(duals < rows["least_reach"] / 1000, 0.0, duals)
        duals = self._share_peaks(np.where(rows["price"] - duals < rows["least_reach"] / 1000, rows["price"], duals))
        rows["centre"], rows["reach"] = duals, 3 * rows["least_reach"]
        rows["active"] |= (duals > 0) & ((duals < rows["price"]) | (rows["peak"] >= 0))
        return duals

    def _share_peaks(self, duals: Floats) -> Floats:
        """The bound is true only while the duals of a peak together stay within its price."""
        peak = self.rows["peak"]
        shares = np.bincount(peak + 1, duals / self.rows["price"])
        return np.where(peak < 0, duals, duals / np.maximum(shares[peak + 1], 1))

    def solve(self, seconds: float, boxed: bool) -> tuple[Floats, Floats, float] | None:
        """Return the best shares, the rows' duals and the most that these can gain; None if time ran out.

        Unless `boxed`, the limits have their true prices, and the solver starts afresh.
        """
        from scipy.sparse import csc_array, hstack

        groups, columns, active = self.groups, self.columns, np.flatnonzero(self.rows["active"])
        rows, count = self.rows[active], len(active)
        size = (count // _FRAME_ROWS + 1) * _FRAME_ROWS
        if (groups, size) not in self._frames:
            self._frames[groups, size] = compile_frame(groups, size)

        def padded(values: Floats, fill: float = 0.0) -> Floats:
            return np.append(values, np.full(size - count, fill))

        duals = np.where(self.rows["active"], 0.0, self.rows["centre"])
        cost = columns["cost"] + self._used @ self.prices(duals).ravel()
        cost -= cost[columns["group"]]
        used = self._used[:, rows["cell"]] * rows["sign"]
        peaks = np.unique(rows["peak"][rows["peak"] >= 0])
        later = len(columns) - groups
        block = np.zeros((later + len(peaks), groups + size))
        block[np.arange(later), columns["group"][groups:]] = 1
        # As differences from each group's first answer, the columns are sparse and well scaled.
        block[:later, groups : groups + count] = used[groups:] - used[columns["group"][groups:]]
        peak_cost = np.array([rows["price"][rows["peak"] == peak].max() for peak in peaks])
        block[later:, groups : groups + count] = (rows["peak"] == peaks[:, None]) * -peak_cost[:, None] / rows["price"]
        block[np.abs(block) < 1e-9] = 0
        reach = rows["reach"] if boxed else np.inf
        low, high = np.maximum(rows["centre"] - reach, 0), np.minimum(rows["centre"] + reach, rows["price"])
        solution = solve(
            csc_array(hstack([self._frames[groups, size], csc_array(block.T)], format="csc")),
            np.concatenate([cost[:groups], padded(high), padded(-low), cost[groups:], peak_cost]),
            np.concatenate([np.ones(groups), padded(rows["bound"] - used[:groups].sum(axis=0))]),
            np.concatenate(
                [
                    *(columns["basic"][:groups], padded(rows["excess"]), padded(rows["spare"], 1)),
                    *(columns["basic"][groups:], self._peak_basic[peaks]),
                ]
            )
            * boxed,
            np.append(self._whole_basic, padded(rows["basic"])),
            seconds,
        )
        if solution is None:
            return None

        answers = np.append(np.arange(groups), groups + 2 * size + np.arange(later))
        columns["basic"] = solution.basic_columns[answers]
        columns["idle"] = np.where(solution.reduced_costs[answers] > 1e-9, columns["idle"] + 1, 0) * (
            1 - columns["basic"]
        )
        self.rows["excess"][active] = solution.basic_columns[groups : groups + count]
        self.rows["spare"][active] = solution.basic_columns[groups + size : groups + size + count]
        self.rows["basic"][active] = solution.basic_rows[groups : groups + count]
        self._peak_basic[peaks] = solution.basic_columns[groups + 2 * size + later :]
        self._whole_basic = solution.basic_rows[:groups]

        shares = np.where(solution.values[answers] > 1e-11, solution.values[answers], 0.0)
        shares /= np.bincount(columns["group"], shares)[columns["group"]]
        duals[active] = np.clip(-solution.duals[groups : groups + count], low, high)
        duals = self._share_peaks(duals)
        return shares, duals, float(shares @ columns["cost"] + duals @ self._over_kwh(shares))

    def move_box(self, duals: Floats) -> None:
        """Centre the box on better duals; widen it where it held them back, and narrow it elsewhere."""
        rows = self.rows
        held = np.abs(duals - rows["centre"]) >= 0.999 * rows["reach"]
        reach = np.clip(rows["reach"] * np.where(held, 2.0, 0.9), rows["least_reach"], rows["price"])
        rows["reach"], rows["centre"] = np.where(rows["active"], reach, rows["reach"]), duals

    def narrow_box(self) -> None:
        """Trust the answers so far less, after duals that turned out worse."""
        rows = self.rows
        rows["reach"] = np.where(rows["active"], np.maximum(rows["reach"] * 0.8, rows["least_reach"]), rows["reach"])
