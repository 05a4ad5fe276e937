"""The aggregator's opening: one schedule and one set of shadow prices, from the offers themselves.

Like houses all jump to the same slots at the same price, so a negotiation from scratch takes hundreds of rounds. It
opens here instead, near its end. Nothing depends on the opening being right: the schedule is made to fit, and only
the houses' own answers give the bound.
"""

from dataclasses import replace

import numpy as np
from numba import njit

from .batch import Floats, Ints, OfferBatch
from .levels import CEILING, FLOOR, Table, load_box, tighten
from .limit_rows import LimitRows
from .newton import Programme, solve_jointly
from .problem import Problem

_PART_VALUES = 24_000
"""Offers times slots in one programme. More are dealt into parts, each with its share of every limit."""
_NARROW_KWH = 1e-7


@njit(cache=True)
def _level_bounds(table: Table, retention: Floats, floor_kwh: Floats, ceiling_kwh: Floats) -> None:
    box = np.empty((6, floor_kwh.shape[1]))
    for offer in range(len(retention)):
        load_box(table, offer, 0, box)
        tighten(box, retention[offer])
        for t in range(box.shape[1]):
            floor_kwh[offer, t], ceiling_kwh[offer, t] = box[FLOOR, t], box[CEILING, t]


def level_bounds(offers: OfferBatch) -> tuple[Floats, Floats]:
    """Return the lowest and highest levels that some whole schedule of reachable offers passes through."""
    floor_kwh, ceiling_kwh = np.empty((2, *offers.lower_kwh.shape))
    _level_bounds(offers.table, offers.retention, floor_kwh, ceiling_kwh)
    return floor_kwh, ceiling_kwh


class _Variables:
    """Collects the variables of a programme, shifted to start at 0, and the targets of the houses' rows."""

    def __init__(self, rows: int) -> None:
        self.target, self.count = np.zeros(rows), 0
        self.parts: list[list[np.ndarray]] = []

    def add(self, low: Floats, high: Floats, cost: Floats, *entries: tuple[Ints, Floats | float]) -> tuple[slice, Ints]:
        """Add an array of variables, each in two rows. Return the places of those that can vary, here and in the array."""
        free = np.flatnonzero(high - low > _NARROW_KWH)
        for rows, factor in entries:
            self.target -= np.bincount(rows.ravel(), (factor * low).ravel(), len(self.target))
        values = (cost, high - low, entries[0][0], entries[1][0], entries[0][1], entries[1][1])
        self.parts.append([np.broadcast_to(value, low.shape).ravel()[free] for value in values])
        self.count += len(free)
        return slice(self.count - len(free), self.count), free


def _meter_parts(problem: Problem, near_kwh: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each meter's least net energy, and the widths, prices and sum of the four stretches above it."""
    meters = problem.meters
    least, most = problem.net_kwh(problem.offers.lower_kwh), problem.net_kwh(problem.offers.upper_kwh)
    # Where export pays more than import costs, the price on the side of the house's own answer holds for both.
    concave = meters.export_price > meters.import_price
    buy = np.where(concave & (near_kwh < 0), meters.export_price, meters.import_price)
    sell = np.where(concave & (near_kwh >= 0), meters.import_price, meters.export_price)
    band_kwh = meters.band_kwh if meters.band_price else np.inf
    corners = (-np.inf, -band_kwh, np.where(buy > sell, 0.0, -band_kwh), band_kwh, np.inf)
    widths = np.diff([np.clip(corner, least, most) for corner in corners], axis=0)
    return least, widths, np.array([sell - meters.band_price, sell, buy, buy + meters.band_price]), most


def _solve(problem: Problem, near_kwh: Floats, weights: Floats, rows: np.ndarray, gap: float) -> tuple[Floats, Floats]:
    offers, house = problem.offers, problem.house
    houses, slots = problem.meters.fixed_kwh.shape
    least, widths, prices, most = _meter_parts(problem, near_kwh)
    limits = LimitRows(rows, weights, least, most, near_kwh)
    if not len(limits.kind):
        return offers.default_kwh, limits.duals(np.zeros(0))
    typical = float(np.abs(problem.meters.import_price).mean() + np.abs(problem.meters.export_price).mean()) / 2
    typical = typical or float(rows["price"].min()) / slots

    # Each slot of a house has a row for the level of each store, and then one for the meter.
    stores = np.flatnonzero(offers.has_level)
    stores = stores[np.argsort(house[stores], kind="stable")]
    block = np.bincount(house[stores], minlength=houses) + 1
    balance = (np.cumsum(block) - block)[:, None] * slots + block[:, None] * np.arange(1, slots + 1) - 1
    behind = np.zeros(len(offers), np.int64)
    behind[stores] = np.searchsorted(house[stores], house[stores], "right") - np.arange(len(stores))
    level_row, reach = balance[house] - behind[:, None], int(block.max()) + 1
    variables = _Variables(int(block.sum()) * slots + reach)
    variables.target[balance] = problem.meters.fixed_kwh - least

    # Small uneven costs break ties, against cycling and so that fewer offers are left at part power.
    tie = min(gap, 0.01) / 10 * typical * (1 + np.random.default_rng(0).random(offers.lower_kwh.shape))
    is_store, flows = behind[:, None] > 0, []
    for side, gain, cost in (
        (np.maximum, offers.charge_gain, offers.charge_cost[:, None] + tie),
        (np.minimum, offers.discharge_gain, np.where(is_store, -tie, tie) - offers.discharge_cost[:, None]),
    ):
        low, high = side(offers.lower_kwh, 0), side(offers.upper_kwh, 0)
        flows.append(variables.add(low, high, cost, (level_row, -gain * is_store), (balance[house], -1.0)))
    floor_kwh, ceiling_kwh = level_bounds(offers)
    last = np.arange(slots) == slots - 1
    following = (level_row[stores] + block[house[stores], None] * ~last, -offers.retention[stores, None] * ~last)
    worth = offers.end_value[stores, None] * last
    variables.add(floor_kwh[stores], ceiling_kwh[stores], -worth, (level_row[stores], 1.0), following)
    meter_row = np.broadcast_to(balance, widths.shape)
    metered, at = variables.add(0 * widths, widths, prices + limits.resting, (meter_row, 1.0), (meter_row, 0.0))
    nowhere = (np.zeros(len(limits.cost), np.int64), 0.0)
    _, own = variables.add(0 * limits.width, limits.width, limits.cost, nowhere, nowhere)

    cost, width, *entries = (np.concatenate(values) for values in zip(*variables.parts, strict=True))
    programme = Programme(
        *(cost, width, np.array(entries[:2]), np.array(entries[2:]), variables.target, reach, balance, metered),
        *(at % balance.size, limits.weights, limits.kind, limits.slot, limits.own[:, own], limits.target),
    )
    scale = typical * max(float(np.abs(offers.default_kwh).sum()), 1.0)
    x, row_prices = solve_jointly(programme, typical, scale * min(max(gap / 100, 1e-8), 1e-4))
    energy_kwh = offers.lower_kwh.copy()
    for place, free in flows:
        energy_kwh.ravel()[free] += x[place]
    return energy_kwh, limits.duals(-row_prices)


def open_with(
    problem: Problem, answered_kwh: Floats, order: Ints, weights: Floats, rows: np.ndarray, gap: float
) -> tuple[Floats, Floats]:
    """Return schedules for reachable offers with fixed starts, and a dual for each of the master's `rows`.

    `answered_kwh` are the houses' latest schedules, and `order` lists the houses with like beside like.
    """
    offers: OfferBatch = replace(problem.offers, default_kwh=answered_kwh)
    fixed_kwh, near_kwh = problem.meters.fixed_kwh, problem.net_kwh(answered_kwh)
    parts = max(1, min(round(answered_kwh.size / _PART_VALUES), len(order) // 100))
    energy_kwh, duals = np.empty(answered_kwh.shape), np.zeros(len(rows))
    part_of, place = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    place[order], part_of[order] = np.divmod(np.arange(len(order)), parts)
    room_kwh = rows["bound"] - rows["sign"] * (weights @ fixed_kwh).ravel()[rows["cell"]]
    for part in range(parts):
        houses, own = order[part::parts], np.flatnonzero(part_of[problem.house] == part)
        share = rows.copy()
        share["bound"] = room_kwh / parts + rows["sign"] * (weights[:, houses] @ fixed_kwh[houses]).ravel()[rows["cell"]]
        smaller = Problem(offers.take(own), place[problem.house[own]], replace(problem.meters, fixed_kwh=fixed_kwh[houses]))
        energy_kwh[own], part_duals = _solve(smaller, near_kwh[houses], weights[:, houses], share, gap)
        duals += part_duals / parts
    return offers.fitted(energy_kwh), duals
