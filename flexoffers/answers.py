"""The houses' side of planning: each answers prices with its own best schedule."""

from dataclasses import dataclass, replace

import numpy as np

from .batch import Floats, Ints
from .house import answer_prices
from .problem import Plan, Problem


@dataclass(frozen=True)
class Answers:
    """The best schedules at some shadow prices. Rows of houses that were not asked are zero."""

    energy_kwh: Floats
    """[offer, slot]"""
    delay_slots: Ints
    """[offer]"""
    net_kwh: Floats
    """[house, slot]"""
    cost: Floats
    """[house] Bill, wear and fuel, less the worth of what is left in store; without the shadow prices."""
    bound: Floats
    """[house] No schedule costs less than this, shadow prices included."""
    scale: Floats
    """[house] The sum of abs(price * flexible energy)."""


class Houses:
    """The offers of a problem, made reachable and sorted by meter. An answer depends on nothing but its prices."""

    def __init__(self, problem: Problem) -> None:
        offers, meters = problem.offers.reachable()[0], problem.meters
        self.problem = replace(problem, offers=offers)
        self.count = len(meters.fixed_kwh)
        key = 2 * np.asarray(problem.house, np.int64) + ~(offers.has_level | (offers.delay_slots > 0))
        order = np.argsort(key, kind="stable")
        self._fixed_kwh = np.ascontiguousarray(meters.fixed_kwh, np.float64)
        self._arguments = (
            offers.table,
            np.column_stack([offers.retention, offers.charge_cost, offers.discharge_cost, offers.end_value]),
            offers.delay_slots,
            order,
            np.searchsorted(key[order], np.arange(2 * self.count + 1)),
            np.array([meters.import_price, meters.export_price], np.float64),
            np.array([meters.band_kwh if meters.band_price else np.inf, meters.band_price], np.float64),
        )

    def answer(self, weights: Floats, prices: Floats, houses: Ints | None = None) -> Answers:
        """Return the answers of all houses, or some, to `prices` [limit, slot] times their `weights` [limit, house]."""
        offers = self.problem.offers
        energy_kwh, delay_slots = np.zeros(offers.lower_kwh.shape), np.zeros(len(offers), np.int64)
        net_kwh, money = np.zeros(self._fixed_kwh.shape), np.zeros((3, self.count))
        priced = prices.any(axis=1)
        answer_prices(
            *self._arguments,
            np.arange(self.count) if houses is None else houses,
            self._fixed_kwh,
            np.ascontiguousarray(weights[: len(prices)][priced], np.float64),
            np.ascontiguousarray(prices[priced], np.float64),
            energy_kwh,
            delay_slots,
            net_kwh,
            money,
        )
        return Answers(energy_kwh, delay_slots, net_kwh, *money)


def schedule_alone(problem: Problem) -> Plan:
    """Return the plan in which each house has its own least bill. The limits are left out, also from the cost."""
    houses = Houses(replace(problem, limits=()))
    answers = houses.answer(np.zeros((0, houses.count)), np.zeros((0, problem.offers.slots)))
    return houses.problem.plan(answers.energy_kwh, answers.delay_slots, float(answers.bound.sum()))
