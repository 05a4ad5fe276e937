"""The aggregator's opening: one schedule and one set of shadow prices, from the offers themselves.

Like houses all jump to the same slots at the same price, so a negotiation from scratch takes hundreds of rounds. It
opens here instead, near its end. Nothing depends on the opening being right: the schedule is made to fit, and only
the houses' own answers give the bound.
"""

from dataclasses import replace

import numpy as np
from numba import njit

from .answers import Answers, Houses
from .batch import Floats, Ints, OfferBatch
from .levels import CEILING, FLOOR, Table, load_box, tighten
from .limit_rows import LimitRows
from .newton import Programme, solve_jointly
from .problem import Problem

_SAMPLE = 60
"""Houses under each limit that are enough to find its prices."""
_RELAY_STEP = 0.2
"""One house moves a price by this share of the typical price, over the root of the number of houses."""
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
    floor_kwh, ceiling_kwh = np.empty(offers.lower_kwh.shape), np.empty(offers.lower_kwh.shape)
    _level_bounds(offers.table, offers.retention, floor_kwh, ceiling_kwh)
    return floor_kwh, ceiling_kwh


class _Variables:
    """Collects the variables of a programme, shifted to start at 0, and the targets of the houses' rows."""

    def __init__(self, rows: int) -> None:
        self.target, self.count = np.zeros(rows), 0
        self.parts: list[list[np.ndarray]] = []

    def add(self, low: Floats, high: Floats, cost: Floats, *entries: tuple[Ints, Floats | float]) -> tuple[slice, Ints]:
        """Add an array of variables, each in two rows. Return where the free ones are, here and in the array."""
        free = np.flatnonzero(high - low > _NARROW_KWH)
        for rows, factor in entries:
            self.target -= np.bincount(rows.ravel(), (factor * low).ravel(), len(self.target))
        values = (cost, high - low, entries[0][0], entries[1][0], entries[0][1], entries[1][1])
        self.parts.append([np.broadcast_to(value, low.shape).ravel()[free] for value in values])
        self.count += len(free)
        return slice(self.count - len(free), self.count), free


def _meter_parts(problem: Problem, near_kwh: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each meter's least net energy, the widths and prices of the four stretches above it, and its most."""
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


def _typical_price(problem: Problem, rows: np.ndarray) -> float:
    prices = np.abs([problem.meters.import_price, problem.meters.export_price])
    return float(prices.mean() or rows["price"].min() / problem.offers.slots)


def _solve(problem: Problem, near_kwh: Floats, weights: Floats, rows: np.ndarray, gap: float) -> tuple[Floats, Floats]:
    offers, house = problem.offers, problem.house
    houses, slots = problem.meters.fixed_kwh.shape
    least, widths, prices, most = _meter_parts(problem, near_kwh)
    limits = LimitRows(rows, weights, least, most, near_kwh)
    if not len(limits.kind):
        return offers.default_kwh, limits.duals(np.zeros(0))
    typical = _typical_price(problem, rows)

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
    tie = min(gap, 0.01) * 0.3 * typical * (1 + np.random.default_rng(0).random(offers.lower_kwh.shape))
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
    x, row_prices = solve_jointly(programme, typical, scale * min(max(gap / 1000, 1e-8), 1e-4))
    energy_kwh = offers.lower_kwh.copy()
    for place, free in flows:
        energy_kwh.ravel()[free] += x[place]
    return energy_kwh, limits.duals(-row_prices)


def _relay(
    houses: Houses, turns: Ints, weights: Floats, rows: np.ndarray, share_kwh: Floats, duals: Floats, step: Floats
) -> tuple[Answers, Floats]:
    """Let houses answer in turn, each at duals that those before it moved. Return the answers and the mean duals.

    A dual moves by `step` for each kWh by which a house exceeds its share of the row, so the houses take turns at the
    cheap slots, each with a schedule of its own that is at full power or off.
    """
    answers, fixed_kwh = houses.blank(), houses.problem.meters.fixed_kwh
    cell, sign, price = (rows[name].copy() for name in ("cell", "sign", "price"))
    shape, total = (len(weights), fixed_kwh.shape[1]), np.zeros(len(rows))
    limit, slot = np.divmod(cell, shape[1])
    for turn, house in enumerate(turns):
        prices = np.bincount(cell, sign * duals, shape[0] * shape[1]).astype(np.float64).reshape(shape)
        houses.answer_into(answers, weights, prices, turns[turn : turn + 1])
        weight = weights[:, house][limit]
        used_kwh = sign * weight * (answers.net_kwh[house] - fixed_kwh[house])[slot]
        duals = np.minimum(np.maximum(duals + step * (used_kwh - np.abs(weight) * share_kwh), 0), price)
        total += duals
    return answers, total / len(turns)


def open_with(
    houses: Houses, latest: Answers, weights: Floats, rows: np.ndarray, gap: float, effort: int
) -> tuple[Floats, Ints, Floats]:
    """Return a schedule and a delay for each offer, and a dual for each of the master's `rows`.

    Few houses are solved together, at the starts of their `latest` answers. Of many, a sample finds the prices, most
    then answer in turn, and the last are solved together in the room that is left. `effort` multiplies the sample.
    """
    fixed_kwh, house = houses.problem.meters.fixed_kwh, houses.problem.house
    energy_kwh, delay_slots = latest.energy_kwh.copy(), latest.delay_slots.copy()
    limit = rows["cell"] // fixed_kwh.shape[1]

    def used_kwh(net_kwh: Floats, members: Ints | slice) -> Floats:
        return rows["sign"] * (weights[:, members] @ net_kwh).ravel()[rows["cell"]]

    def solve(members: Ints, room_kwh: Floats) -> tuple[Floats, Floats]:
        """Schedule some houses in a room for their flexible energy; return the duals, and the excess of each row."""
        own, share = np.flatnonzero(np.isin(house, members)), rows.copy()
        share["bound"] = room_kwh + used_kwh(fixed_kwh[members], members)
        offers = replace(houses.problem.offers.take(own).delayed(delay_slots[own]), default_kwh=latest.energy_kwh[own])
        meters = replace(houses.problem.meters, fixed_kwh=fixed_kwh[members])
        part = Problem(offers, np.searchsorted(members, house[own]), meters)
        solved_kwh, duals = _solve(part, latest.net_kwh[members], weights[:, members], share, gap)
        energy_kwh[own] = offers.fitted(solved_kwh)
        return duals, used_kwh(part.net_kwh(energy_kwh[own]), members) - share["bound"]

    room_kwh = rows["bound"] - used_kwh(fixed_kwh, slice(None))
    counted = np.count_nonzero(weights, axis=1)[limit]
    sample = effort * _SAMPLE * houses.count // counted[counted > 0].min(initial=houses.count)
    if houses.count < 4 * sample:
        return energy_kwh, delay_slots, solve(np.arange(houses.count), room_kwh)[0]

    turns = np.random.default_rng(0).permutation(houses.count)
    sample = int(sample * (houses.count / (4 * sample)) ** 0.3)
    first, last = np.sort(turns[:sample]), np.sort(turns[-sample:])
    weight_sum = np.maximum(np.abs(weights).sum(axis=1), 1e-12)[limit]
    part = np.maximum(np.abs(weights[:, first]).sum(axis=1), 1e-12)[limit] / weight_sum
    duals, excess_kwh = solve(first, room_kwh * part)
    peak_kwh = np.zeros(len(rows))
    for peak in np.unique(rows["peak"][rows["peak"] >= 0]):
        own = rows["peak"] == peak
        peak_kwh[own] = (rows["price"] * excess_kwh / part)[own].max(initial=0) / rows["price"][own]
    swing_kwh = (houses.problem.offers.upper_kwh - houses.problem.offers.lower_kwh).sum() / fixed_kwh.size
    step = (
        _RELAY_STEP
        * _typical_price(houses.problem, rows)
        / max(swing_kwh, 1e-9)
        / (weight_sum / np.maximum(counted, 1)) ** 2
    )
    answers, duals = _relay(
        houses, turns[:-sample], weights, rows, (room_kwh + peak_kwh) / weight_sum, duals, step / np.sqrt(houses.count)
    )
    relayed = ~np.isin(house, last)
    energy_kwh[relayed], delay_slots[relayed] = answers.energy_kwh[relayed], answers.delay_slots[relayed]
    others = turns[:-sample]
    solve(last, room_kwh - used_kwh(answers.net_kwh[others] - fixed_kwh[others], others))
    return energy_kwh, delay_slots, duals
