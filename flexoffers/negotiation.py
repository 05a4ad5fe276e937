"""An aggregator's plan: houses and limits are reconciled by shadow prices, with a certified gap."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .batch import Floats
from .frame import Frames
from .groups import Groups
from .problem import Limit, Plan, Problem
from .rounds import NegotiationSettings, Rounds
from .starts import improve_starts
from .threads import one_thread

__all__ = ["NegotiationSettings", "Negotiator"]

Check = Callable[[Floats], Sequence[Limit]]
"""Takes the net energy [house, slot] of a plan, and returns limits for what is wrong with it; none if it holds."""
_WIDE_GAP = 0.01


class Negotiator:
    """Plans day after day. It keeps its compiled master problems, but nothing that could change a later plan."""

    def __init__(self, settings: NegotiationSettings | None = None) -> None:
        self.settings = settings or NegotiationSettings()
        self._frames: Frames = {}

    def schedule(self, problem: Problem, check: Check | None = None) -> Plan:
        """Return the plan of least cost, to within the gap. Limits that `check` returns join those of the problem."""
        with one_thread():
            return self._schedule(problem, check)

    def _schedule(self, problem: Problem, check: Check | None) -> Plan:
        settings = self.settings
        deadline_s = time.monotonic() + (settings.time_limit_s or np.inf)
        groups, rounds = self._open(problem, deadline_s)
        plan = self._conclude(groups, rounds, deadline_s)
        checks = 0
        while check and (limits := list(check(plan.net_kwh))):
            if checks == settings.max_checks or time.monotonic() > deadline_s:
                cause = "max_checks" if checks == settings.max_checks else "time_limit_s"
                names = ", ".join(list(dict.fromkeys(limit.name for limit in limits))[:3])
                rounds.warnings.append(f"the plan still fails its check ({names}): {cause} was used up")
                break
            checks += 1
            columns = rounds.master.columns
            rounds.add_limits(limits, groups.add_limits(limits, columns["round"], columns["group"]))
            plan = self._conclude(groups, rounds, deadline_s)
        if not rounds.warnings and (gap := plan.gap or 0.0) > max(_WIDE_GAP, 2 * settings.gap):
            rounds.warnings.append(
                f"the plan is proven only to within {gap:.1%} of the optimum: unbroken runs, stores that are paid to "
                "lose energy, or an export price above the import price leave a gap that prices cannot close"
            )
        return replace(plan, warnings=tuple(dict.fromkeys(rounds.warnings)))

    def _open(self, problem: Problem, deadline_s: float) -> tuple[Groups, Rounds]:
        groups = Groups(problem, self.settings.groups)
        price = problem.meters.import_price
        return groups, Rounds(groups.ask, groups.count, problem.limits, price, self.settings, self._frames, deadline_s)

    def _conclude(self, groups: Groups, rounds: Rounds, deadline_s: float) -> Plan:
        """Negotiate, and turn the mix into schedules."""
        mix = rounds.run(groups.propose)
        problem = groups.problem
        energy_kwh, delay_slots = groups.settle(mix)
        plan = problem.plan(energy_kwh, delay_slots, rounds.bound)
        if plan.cost - mix.cost <= self.settings.tolerance(mix.scale) / 3:
            return plan
        # The mix counted on half a start, or on charging and discharging at once. Fix these choices and ask again.
        energy_kwh, delay_slots = improve_starts(problem, energy_kwh, delay_slots)
        moved = problem.plan(energy_kwh, delay_slots, rounds.bound)
        offers = problem.offers.delayed(delay_slots)
        lossy = offers.discharge_gain > offers.charge_gain
        offers = replace(
            offers,
            lower_kwh=np.where(lossy & (energy_kwh >= 0), np.maximum(offers.lower_kwh, 0), offers.lower_kwh),
            upper_kwh=np.where(lossy & (energy_kwh < 0), np.minimum(offers.upper_kwh, 0), offers.upper_kwh),
        )
        fixed_groups, fixed_rounds = self._open(replace(problem, offers=offers), deadline_s)
        second = problem.plan(fixed_groups.settle(fixed_rounds.run(fixed_groups.propose))[0], delay_slots, rounds.bound)
        rounds.warnings += fixed_rounds.warnings
        return min(plan, moved, second, key=lambda candidate: candidate.cost)
