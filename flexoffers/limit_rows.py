"""The limits as rows of the opening's linear programme."""

import numpy as np

from .batch import Floats, Ints

_MOST_ROWS = 1500
"""Rows beyond this number, the furthest from binding, are left to the negotiation."""


class LimitRows:
    """Limits with the same weights share one row in each slot, whose cost is convex in the energy that it counts.

    The row reads: weighted net energy above the least = the sum of stretches, each at its own price. A limit paid on
    its peak has rows of its own, which the peak widens. A row whose price cannot change is left out, and `resting`.
    """

    def __init__(
        self, rows: np.ndarray, weights: Floats, least_kwh: Floats, most_kwh: Floats, near_kwh: Floats
    ) -> None:
        from scipy.sparse import csr_array

        slots = least_kwh.shape[1]
        self.weights, kind_of = np.unique(weights, axis=0, return_inverse=True)
        kind, slot = kind_of[rows["cell"] // slots], rows["cell"] % slots
        edge_kwh, on_peak = rows["sign"] * rows["bound"], rows["peak"] >= 0
        apart = np.where(on_peak, np.arange(len(rows)), -1)
        self._order = order = np.lexsort((edge_kwh, apart, kind, slot))
        self._rows = rows = rows[order]
        kind, slot, edge_kwh, on_peak, apart = (values[order] for values in (kind, slot, edge_kwh, on_peak, apart))
        opens = np.append(True, (np.diff([kind, slot, apart]) != 0).any(axis=0))
        self._cell = cell = np.cumsum(opens) - 1
        base = (self.weights @ least_kwh)[kind, slot]
        low = base + (np.minimum(self.weights, 0) @ (most_kwh - least_kwh))[kind, slot]
        high = base + (np.maximum(self.weights, 0) @ (most_kwh - least_kwh))[kind, slot]

        # From left to right, the price starts below every lower bound, and each edge raises it by its own price.
        raised = np.cumsum(rows["price"]) - rows["price"]
        self._before = raised - raised[opens][cell] - np.bincount(cell, rows["price"] * (rows["sign"] < 0))[cell]
        worst = rows["price"] * np.maximum(np.where(rows["sign"] > 0, high - edge_kwh, edge_kwh - low), 0)
        varies = np.where(on_peak, worst > 0, (edge_kwh > low + 1e-6) & (edge_kwh < high - 1e-6))
        slack = np.full(cell[-1] + 1, np.inf)
        near = (self.weights @ near_kwh)[kind, slot]
        np.minimum.at(slack, cell[varies], (rows["sign"] * (edge_kwh - near))[varies])
        self._used = np.sort(np.argsort(slack, kind="stable")[: min(np.isfinite(slack).sum(), _MOST_ROWS)])
        number = np.full(len(slack), -1)
        number[self._used] = np.arange(len(self._used))
        passed = np.where(varies, edge_kwh < near, edge_kwh <= low + 1e-6)
        self._price = self._before[opens] + np.bincount(
            cell, rows["price"] * np.where(on_peak, rows["sign"] < 0, passed)
        )
        resting = np.zeros((len(self.weights), slots))
        np.add.at(resting, (kind[opens], slot[opens]), self._price * (number < 0))
        self.resting: Floats = self.weights.T @ resting
        kinds, self.kind = np.unique(kind[opens][self._used], return_inverse=True)
        self.weights = self.weights[kinds]
        self.slot: Ints = np.asarray(slot[opens][self._used], np.int64)

        peaks, peak_of = np.unique(rows["peak"][on_peak], return_inverse=True)
        peak_price, peak_cost = np.zeros(len(peaks)), np.zeros(len(peaks))
        np.maximum.at(peak_price, peak_of, rows["price"][on_peak])
        np.maximum.at(peak_cost, peak_of, worst[on_peak])
        span = peak_cost[peak_of] / rows["price"][on_peak] + 1
        upper = rows["sign"][on_peak] > 0
        low[on_peak], high[on_peak] = (
            np.where(upper, np.minimum(low, edge_kwh)[on_peak] - span, edge_kwh[on_peak]),
            np.where(upper, edge_kwh[on_peak], np.maximum(high, edge_kwh)[on_peak] + span),
        )
        edge_kwh = np.clip(edge_kwh, low, high)
        next_kwh = np.where(np.append(opens[1:], True), high, np.roll(edge_kwh, -1))
        stretch_row = number[np.append(cell[opens], cell)]
        self.cost = np.concatenate([self._before[opens], self._before + rows["price"], peak_price]).astype(np.float64)
        widths = np.append((edge_kwh - low)[opens], next_kwh - edge_kwh) * (stretch_row >= 0)
        self.width = np.append(widths, peak_cost / peak_price + 1)
        self.target = (low - base)[opens][self._used]
        row = np.append(stretch_row, number[cell[on_peak]])
        column = np.append(np.arange(len(stretch_row)), len(stretch_row) + peak_of)
        factor = -np.append(np.ones(len(stretch_row)), (rows["sign"] / rows["price"])[on_peak] * peak_price[peak_of])
        self.own = csr_array((factor[row >= 0], (row[row >= 0], column[row >= 0])), (len(self._used), len(self.cost)))

    def duals(self, row_prices: Floats) -> Floats:
        """Return the dual of each of the master's rows, given the shadow price of each row here."""
        price, rows = self._price.copy(), self._rows
        price[self._used] = row_prices
        filled = np.clip(price[self._cell] - self._before, 0, rows["price"])
        duals = np.empty(len(rows))
        duals[self._order] = np.where(rows["sign"] > 0, filled, rows["price"] - filled)
        return duals
