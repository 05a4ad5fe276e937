"""One programme over messages, for what a batch cannot say: general dependency rows and mixed slice lengths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .batch import Floats
from .errors import OfferError
from .problem import Limit
from .profile import Profile

_SECONDS = 300.0
_MOST_CHOICES = 24
"""So many slices choose between charging and discharging exactly. Further ones go the way that their level went."""


@dataclass(frozen=True)
class Entry:
    """An offer, the slots in each of its slices, and the slots at which it may start."""

    profile: Profile
    split: int
    starts: Sequence[int]


def _state(entries: Sequence[Entry], price: Floats, limit: Limit | None) -> Any:
    """Return the Pyomo model. Each possible start has its own copy of the offer, scaled by whether it is chosen."""
    import pyomo.environ as environ

    pyo: Any = environ
    model = pyo.ConcreteModel("offers")
    copies = [(o, start) for o, entry in enumerate(entries) for start in entry.starts]
    cells = [(o, start, t) for o, start in copies for t in range(entries[o].profile.batch.slots)]
    model.chosen = pyo.Var(copies, domain=lambda _, o, s: pyo.Binary if len(entries[o].starts) > 1 else pyo.Reals)
    model.taken, model.given = pyo.Var(cells, bounds=(0, None)), pyo.Var(cells, bounds=(0, None))
    model.charging = pyo.Var(cells, domain=pyo.Binary, dense=False)
    model.level, model.total = pyo.Var(cells), pyo.Var(cells)
    model.excess = pyo.Var(range(len(price)), bounds=(0, None))
    model.rules = rules = pyo.ConstraintList()
    costs, used = [], [[] for _ in price]
    for o, entry in enumerate(entries):
        offer, split = entry.profile.batch, entry.split
        lower, upper, floor, ceiling, charge_gain, discharge_gain = (v[0].tolist() for v in offer.reachable()[0].table)
        rules.add(sum(model.chosen[o, start] for start in entry.starts) == 1)
        for start in entry.starts:
            chosen, before, energies = model.chosen[o, start], 0.0, []
            for t in range(offer.slots):
                taken, given, level = model.taken[o, start, t], model.given[o, start, t], model.level[o, start, t]
                taken.setub(max(upper[t], 0))
                given.setub(max(-lower[t], 0))
                energies.append(taken - given)
                rules.add(level == offer.retention[0] * before + charge_gain[t] * taken - discharge_gain[t] * given)
                for amount, low, high in ((energies[t], lower[t], upper[t]), (level, floor[t], ceiling[t])):
                    for sign, bound in ((-1, low), (1, high)):
                        if np.isfinite(bound):
                            rules.add(sign * (amount - bound * chosen) <= 0)
                if len(entry.profile.rows):
                    rules.add(model.total[o, start, t] == (model.total[o, start, t - 1] + energies[t - 1] if t else 0))
                slots = range(start + t * split, start + (t + 1) * split)
                costs += [
                    price[slots].mean() * energies[t],
                    offer.charge_cost[0] * taken,
                    offer.discharge_cost[0] * given,
                ]
                costs.append(1e-6 * (taken + given))  # Of equal schedules, the one that moves least.
                for slot in slots:
                    used[slot].append(energies[t] / split)
                before = level
            costs.append(-offer.end_value[0] * before)
            for t, a, b, c in entry.profile.rows.tolist():
                rules.add(a * model.total[o, start, int(t)] + b * energies[int(t)] <= c * chosen)
    if limit:
        for slot, terms in enumerate(used):
            rules.add(sum(terms) - model.excess[slot] <= limit.upper_kwh[slot])
            rules.add(sum(terms) + model.excess[slot] >= limit.lower_kwh[slot])
            costs.append(limit.price[slot] * model.excess[slot])
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return model


def _forbid_burning(model: Any, entries: Sequence[Entry]) -> bool:
    """Make lossy stores that charge and discharge in one slice choose; say whether there were any."""
    burning = False
    for cell, taken in model.taken.items():
        given, offer = model.given[cell], entries[cell[0]].profile.batch
        up, down = offer.charge_gain[0, cell[2]], offer.discharge_gain[0, cell[2]]
        if down > up and min(taken.value, given.value) > 1e-9:
            burning = True
            if len(model.charging) < _MOST_CHOICES and cell not in model.charging:
                model.rules.add(taken <= taken.ub * model.charging[cell])
                model.rules.add(given <= given.ub * (1 - model.charging[cell]))
            else:
                (given if up * taken.value >= down * given.value else taken).setub(0)
    return burning


def solve_centrally(
    entries: Sequence[Entry], price: Floats, limit: Limit | None, gap: float
) -> tuple[list[tuple[int, Floats]], list[str]]:
    """Return each offer's first slot and energy [slice] at least cost, and any warning. A limit has both bounds."""
    from pyomo.contrib.solver.common.results import TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    model, solver, warnings = _state(entries, price, limit), Highs(), []
    while True:
        results: Any = solver.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=_SECONDS,
            abs_gap=gap,
            rel_gap=0.0,
            solver_options={"mip_feasibility_tolerance": 1e-8},
        )
        ending = results.termination_condition
        if ending == TerminationCondition.maxTimeLimit and results.incumbent_objective is not None:
            warnings = [f"planning timed out: the choice of starts was cut short after {_SECONDS:g} s"]
        elif ending in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
            raise OfferError(
                "no schedule meets both the `level` and the sum constraints of an offer; give only one kind"
            )
        elif ending != TerminationCondition.convergenceCriteriaSatisfied:
            raise RuntimeError(f"HiGHS ended the programme over all offers with status {ending.name}")
        results.solution_loader.load_vars()
        if not _forbid_burning(model, entries):
            break
    schedules = []
    for o, entry in enumerate(entries):
        start = max(entry.starts, key=lambda start, o=o: model.chosen[o, start].value)
        cells = [(o, start, t) for t in range(entry.profile.batch.slots)]
        schedules.append((start, np.array([model.taken[cell].value - model.given[cell].value for cell in cells])))
    return schedules, warnings
