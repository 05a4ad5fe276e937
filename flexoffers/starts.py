"""Whole starts for time-shiftable offers, which a mix of answers only gives roughly."""

import numpy as np

from .batch import Floats, Ints
from .problem import Problem

_PASSES = 50


def improve_starts(problem: Problem, energy_kwh: Floats, delay_slots: Ints) -> tuple[Floats, Ints]:
    """Return schedules in which no single run costs less at another start, with every limit at its true price."""
    energy_kwh, delay_slots, net_kwh = energy_kwh.copy(), delay_slots.copy(), problem.net_kwh(energy_kwh)
    offers, limits = problem.offers, problem.limits
    used_kwh = [limit.weights @ net_kwh for limit in limits]
    for _ in range(_PASSES):
        moved = False
        for offer in np.flatnonzero(offers.delay_slots):
            house, now = problem.house[offer], delay_slots[offer]
            shifts = np.arange(offers.delay_slots[offer] + 1) - now
            trials_kwh = energy_kwh[offer][(np.arange(offers.slots) - shifts[:, None]) % offers.slots]
            change_kwh = trials_kwh - energy_kwh[offer]
            costs = problem.meters.bills(net_kwh[house] + change_kwh)
            for limit, used in zip(limits, used_kwh, strict=True):
                costs += limit.charges(used + limit.weights[house] * change_kwh)
            best = int(costs.argmin())
            if costs[best] < costs[now] - 1e-9:
                energy_kwh[offer], delay_slots[offer], moved = trials_kwh[best], best, True
                net_kwh[house] += change_kwh[best]
                for limit, used in zip(limits, used_kwh, strict=True):
                    used += limit.weights[house] * change_kwh[best]
        if not moved:
            break
    return energy_kwh, delay_slots
