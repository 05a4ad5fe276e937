"""The aggregator of the houses behind one transformer."""

from collections.abc import Callable
from datetime import timedelta
from functools import cache, partial

import mesa
import numpy as np

from ..flexoffers.batch import TOLERANCE_KWH
from ..flexoffers.conversion import to_message
from ..flexoffers.errors import OfferError
from ..flexoffers.hierarchy import Reserve
from ..flexoffers.messages import FlexOffer
from ..flexoffers.negotiation import NegotiationSettings, Negotiator
from ..flexoffers.problem import Limit, Meters, Plan, Problem
from .arrays import Bools, Floats, Ints
from .conditions import Conditions
from .errors import InputError
from .world import World

GridCheck = Callable[[Floats], list[Limit]]


@cache
def _negotiator(settings: NegotiationSettings) -> Negotiator:
    """A negotiator keeps nothing but compiled master problems, so one serves all aggregators of a process."""
    return Negotiator(settings)


def _negotiate(settings: NegotiationSettings, problem: Problem, check: GridCheck | None = None) -> Plan:
    return _negotiator(settings).schedule(problem, check)


class AggregatorAgent(mesa.Agent):
    """Collects its houses' offers, negotiates schedules with them, and hands those back."""

    def __init__(
        self, model: mesa.Model, world: World, zone: int, houses: Ints, rows: Ints, settings: NegotiationSettings
    ) -> None:
        super().__init__(model)
        self.zone = zone
        """Its number; each transformer has one."""
        self.plan: Plan | None = None
        """Its latest plan; None under a strategy that makes none."""
        self.negotiate = partial(_negotiate, settings)
        """Gives a problem's least-cost plan within its limits and those that a `check` finds, in any process."""
        self._world, self._houses, self._device_rows = world, houses, rows

    @property
    def net_kw(self) -> float:
        """The power of its houses together in the last step."""
        return float(self._world.state.plant.house_kw[self._houses].sum())

    def step(self) -> None:
        """Let the community advance, once in each step of the model."""
        self._world.keep_up()

    def spare_offer(self, from_hours: float, to_hours: float) -> FlexOffer:
        """Return the flexibility that its plan leaves, as one offer to a utility, between so many hours into the plan.

        Its houses can deliver every schedule that fits the offer. Whether the grid can is not checked.
        """
        if self.plan is None or self._world.agenda is None:
            raise InputError(f"aggregator {self.zone} has no plan; take a step first, under a strategy that plans")
        period = self._world.agenda.period
        window = slice(round(from_hours / period.step_h), round(to_hours / period.step_h))
        reserve, interval = Reserve(self.problem(), self.plan, window), timedelta(minutes=period.step_minutes)
        start, owner = period.start.to_pydatetime() + window.start * interval, f"aggregator-{self.zone}"
        return to_message(reserve.offer, 0, start, interval, id=f"{owner}-{start:%Y%m%dT%H%MZ}", owner=owner)

    def collect(self, outlook: Conditions, reachable: Bools, band_kw: float, band_price: float) -> tuple[Problem, Ints]:
        """Return its houses' offers and meters, and the board row of each offer.

        A house that it cannot reach offers nothing, and is expected to do what it does by itself.
        """
        assert self._world.agenda is not None
        offers, board_house = self._world.agenda.offers, self._world.state.plant.board["house"]
        ours = offers.of_row[self._device_rows]
        ours = ours[ours >= 0]
        heard = reachable[board_house[offers.row[ours]]]
        self._offer_rows, silent = ours[heard], ours[~heard]

        def meter(rows: Ints) -> Ints:
            return np.searchsorted(self._houses, board_house[rows])

        fixed_kwh = np.zeros((len(self._houses), outlook.period.steps))
        np.add.at(fixed_kwh, meter(self._device_rows), offers.fixed_kwh[self._device_rows])
        np.add.at(fixed_kwh, meter(offers.row[silent]), offers.batch.default_kwh[silent])
        self._meters = Meters(
            fixed_kwh, outlook.import_price, outlook.export_price, band_kw * outlook.period.step_h, band_price
        )
        rows = offers.row[self._offer_rows]
        self._meter = meter(rows)
        return self.problem(), rows

    def problem(self) -> Problem:
        """Return what it last collected. It is made anew, as a region's offers are too large to be kept twice."""
        assert self._world.agenda is not None
        return Problem(self._world.agenda.offers.batch.take(self._offer_rows), self._meter, self._meters)

    def forget(self) -> None:
        """Let go of its plan and its houses' meters, until it next collects."""
        self.plan = None
        del self._meters

    def assign(self, plan: Plan | None) -> None:
        """Hand each house the schedules for the offers that `collect` returned, having checked that they fit."""
        self.plan, agenda = plan, self._world.agenda
        if plan is not None and agenda is not None:
            offers = agenda.offers.batch.take(self._offer_rows)
            offers = offers if plan.delay_slots is None else offers.delayed(plan.delay_slots)
            misfit_kwh = offers.misfit_kwh(plan.energy_kwh).max()
            if not misfit_kwh <= 10 * TOLERANCE_KWH:
                raise OfferError(
                    f"aggregator {self.zone}: a schedule lies {misfit_kwh:g} kWh outside its offer; "
                    "let the strategy pass its schedules through `problem.offers.fitted`"
                )
            rows = self._offer_rows
            agenda.energy_kwh[rows], agenda.assigned[rows] = plan.energy_kwh, True
            if plan.delay_slots is not None:
                agenda.delay_slots[rows] = plan.delay_slots
