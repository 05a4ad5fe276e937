"""The protocol that every strategy follows, ours and a user's alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ...agents.arrays import Ints, Records
from ...agents.conditions import Conditions
from ...agents.period import Period
from ...flexoffers.problem import Plan, Problem
from ..scenario import Scenario


@dataclass(frozen=True)
class PlanRequest:
    """One aggregator's task for one horizon."""

    zone: int
    period: Period
    """The slots of the plan."""
    problem: Problem
    """The houses' offers, and the prices at their own meters."""
    column: Ints
    """[offer] The kind of each offer's device, as an index into `COLUMNS`."""
    with_objective: Callable[[], Problem]
    """Gives the same problem with the community's objective."""
    negotiate: Callable[[Problem], Plan]
    """Schedules a problem at least cost."""
    negotiate_with_grid: Callable[[Problem], Plan]
    """The same, within the grid's limits."""


class Strategy:
    """A way to control a community: a plan at each midnight, an action in each step, or both.

    It is deep-copied with the plant when a day is repeated, so it may keep state, but no view of the board.
    """

    name: ClassVar[str]
    """For `--strategy`, and the name of its folder of results."""
    cooperative: ClassVar[bool] = False
    """The houses act as a community, and earn the tariff's sharing rebate."""
    operates: ClassVar[bool] = False
    """The operational layer is on: compensation, and relief of violations."""
    needs_link: ClassVar[bool] = True
    """Schedules come from outside the house, so faults can keep them from arriving."""

    def __init__(self, scenario: Scenario, house_zone: Ints) -> None:
        self.scenario, self.house_zone = scenario, house_zone

    def plan(self, request: PlanRequest) -> Plan | None:
        """Return a schedule for every offer, or None to leave the devices to their own rules."""
        return None

    def begin(self, day: Conditions, board: Records) -> None:
        """Start a day. Of its conditions, only the period and the prices are known in advance."""
        self.period = day.period

    def act(self, step: int, board: Records) -> None:
        """Change `power_kw` on the board, between `min_kw` and `max_kw`, after the houses have set it."""
