"""The houses' side of planning: each answers prices with its own best schedule."""

from dataclasses import dataclass, replace

import numpy as np

from .batch import Floats, Ints
from .house import answer_prices
from .problem import Plan, Problem

COST, BOUND, SCALE = range(3)
"""A house's bill, wear and fuel less the worth of what is left in store; the least that any of its schedules costs with
the shadow prices added; and its sum of abs(price * flexible energy)."""


@dataclass(frozen=True)
class Answers:
    """The best schedules at some shadow prices. Rows of houses that were not asked are zero."""

    energy_kwh: Floats
    """[offer, slot]"""
    delay_slots: Ints
    """[offer]"""
    net_kwh: Floats
    """[house, slot]"""
    money: Floats
    """[COST, BOUND or SCALE, house]"""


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

    def blank(self) -> Answers:
        """Return answers that are yet to be given."""
        offers = self.problem.offers
        schedules = np.zeros(offers.lower_kwh.shape), np.zeros(len(offers), np.int64)
        return Answers(*schedules, np.zeros(self._fixed_kwh.shape), np.zeros((3, self.count)))

    def answer_into(self, answers: Answers, weights: Floats, prices: Floats, houses: Ints) -> None:
        """Write the answers of some houses to `prices` [limit, slot] times their `weights` [limit, house]."""
        written = (answers.energy_kwh, answers.delay_slots, answers.net_kwh, answers.money)
        answer_prices(*self._arguments, houses, self._fixed_kwh, weights, prices, *written)

    def answer(self, weights: Floats, prices: Floats, houses: Ints | None = None) -> Answers:
        """Return the answers of all houses, or of some."""
        answers = self.blank()
        self.answer_into(answers, weights, prices, np.arange(self.count) if houses is None else houses)
        return answers


def schedule_alone(problem: Problem) -> Plan:
    """Return the plan in which each house has its own least bill. The limits are left out, also from the cost."""
    houses = Houses(replace(problem, limits=()))
    answers = houses.answer(np.zeros((0, houses.count)), np.zeros((0, problem.offers.slots)))
    return houses.problem.plan(answers.energy_kwh, answers.delay_slots, float(answers.money[BOUND].sum()))
