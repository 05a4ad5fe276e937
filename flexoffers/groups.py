"""Houses grouped like with like: their answers are added up for the master, and its mix is handed back to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .answers import BOUND, COST, SCALE, Answers, Houses
from .batch import Floats, Ints
from .master import Mix, Reply
from .opening import open_with
from .problem import Limit, Problem

_KEPT_VALUES = 10_000_000
"""Answers are kept up to this many numbers. Beyond that only their prices are, and houses are asked again."""


def like_with_like(problem: Problem) -> Ints:
    """Return the houses in order of their limits, their offers, and the time at which they are flexible."""
    houses, offers = len(problem.meters.fixed_kwh), problem.offers
    width_kwh = offers.upper_kwh - offers.lower_kwh
    amount, moment, gives, owned = (
        np.bincount(problem.house, values, houses)
        for values in (
            width_kwh.sum(axis=1),
            width_kwh @ np.arange(offers.slots),
            offers.lower_kwh.min(axis=1) < 0,
            None,
        )
    )
    keys = [moment / np.maximum(amount, 1e-9), gives, owned, *(limit.weights != 0 for limit in problem.limits)]
    return np.lexsort(keys)


class Groups:
    """The houses of a problem over the rounds of one negotiation."""

    def __init__(self, problem: Problem, most: int) -> None:
        self._houses = Houses(problem)
        self.problem = self._houses.problem
        self.count = min(most, self._houses.count)
        houses = self._houses.count
        order, self._group = like_with_like(problem) if houses > most else np.arange(houses), np.arange(houses)
        self._group[order] = np.arange(houses) * self.count // max(houses, 1)
        self._members = [np.flatnonzero(self._group == group) for group in range(self.count)]
        self._weights = np.array([limit.weights for limit in problem.limits], np.float64)
        self._weights = self._weights.reshape(len(problem.limits), self._houses.count)
        self._prices: list[Floats] = []
        self._kept: dict[int, Answers] = {}

    def ask(self, prices: Floats) -> Reply:
        """Return the groups' answers to shadow prices [limit, slot]."""
        answers = self._houses.answer(self._weights, prices)
        if len(self._prices) * (answers.energy_kwh.size + answers.net_kwh.size) <= _KEPT_VALUES:
            self._kept[len(self._prices)] = answers
        self._prices.append(prices)
        self._latest = answers
        return self._reply(answers)

    def propose(self, rows: np.ndarray, gap: float, effort: int) -> tuple[Reply, Floats]:
        """Return the opening as if it were a round's answers, and its dual for each of the master's rows."""
        energy_kwh, delay_slots, duals = open_with(self._houses, self._latest, self._weights, rows, gap, effort)
        problem = replace(self.problem, offers=self.problem.offers.delayed(delay_slots))
        net_kwh, houses = problem.net_kwh(energy_kwh), self._houses.count
        cost = problem.meters.bills(net_kwh) + np.bincount(problem.house, problem.offers.own_cost(energy_kwh), houses)
        scale = np.bincount(problem.house, np.abs(energy_kwh) @ np.abs(problem.meters.import_price), houses)
        answers = Answers(energy_kwh, delay_slots, net_kwh, np.array([cost, np.full(houses, -np.inf), scale]))
        self._kept[len(self._prices)] = answers
        self._prices.append(np.zeros(0))
        return self._reply(answers), duals

    def _reply(self, answers: Answers) -> Reply:
        used_kwh = self._used_kwh(self._weights, answers.net_kwh, np.arange(self.count))
        cost, scale = (np.bincount(self._group, values, self.count) for values in answers.money[[COST, SCALE]])
        return Reply(used_kwh, cost.astype(np.float64), scale.astype(np.float64), float(answers.money[BOUND].sum()))

    def _used_kwh(self, weights: Floats, net_kwh: Floats, groups: Ints) -> Floats:
        if self.count == self._houses.count:
            return weights.T[groups, :, None] * net_kwh[groups, None, :]
        return np.array([weights[:, self._members[group]] @ net_kwh[self._members[group]] for group in groups])

    def _recall(self, number: int, groups: Ints) -> Answers:
        if number in self._kept:
            return self._kept[number]
        return self._houses.answer(self._weights, self._prices[number], np.flatnonzero(np.isin(self._group, groups)))

    def add_limits(self, limits: Sequence[Limit], rounds: Ints, groups: Ints) -> Floats:
        """Add limits, and return what some earlier answers use of them, as [answer, limit, slot]."""
        self.problem = replace(self.problem, limits=[*self.problem.limits, *limits])
        weights = np.array([limit.weights for limit in limits], np.float64)
        self._weights = np.vstack([self._weights, weights])
        used_kwh = np.empty((len(rounds), len(limits), self.problem.offers.slots))
        for number in np.unique(rounds):
            asked = groups[rounds == number]
            used_kwh[rounds == number] = self._used_kwh(weights, self._recall(number, asked).net_kwh, asked)
        return used_kwh

    def settle(self, mix: Mix) -> tuple[Floats, Ints]:
        """Return the schedule and delay of each offer under a mix. Every schedule fits its offer."""
        problem, offers = self.problem, self.problem.offers
        energy_kwh, delay_slots = np.zeros(offers.lower_kwh.shape), np.zeros(len(offers), np.int64)
        options: dict[int, list[tuple[float, Floats, Ints]]] = {}
        shifting = {house: np.flatnonzero(problem.house == house) for house in problem.house[offers.delay_slots > 0]}
        for number in np.unique(mix.round):
            chosen = mix.round == number
            answers = self._recall(number, mix.group[chosen])
            share = np.bincount(mix.group[chosen], mix.share[chosen], self.count)[self._group]
            rows = np.flatnonzero(share[problem.house])
            energy_kwh[rows] += share[problem.house[rows], None] * answers.energy_kwh[rows]
            delay_slots[rows] = answers.delay_slots[rows]
            for house, own in shifting.items():
                if share[house]:
                    options.setdefault(house, []).append(
                        (float(share[house]), answers.energy_kwh[own], answers.delay_slots[own])
                    )

        # A run cannot start at two times. Its house takes the one answer that best makes up for earlier such choices.
        error_kwh = np.zeros((len(self._weights), offers.slots))
        for house, choices in options.items():
            own, weights = shifting[house], self._weights[:, house, None]
            if any((delays != delay_slots[own]).any() for _, _, delays in choices):
                errors = [error_kwh + weights * (energy - energy_kwh[own]).sum(axis=0) for _, energy, _ in choices]
                best = int(np.argmin([np.square(error).sum() for error in errors]))
                error_kwh, (_, energy_kwh[own], delay_slots[own]) = errors[best], choices[best]
        return offers.delayed(delay_slots).fitted(energy_kwh), delay_slots
