"""A community of agents inside a Mesa model, ours or anyone's."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ..agents.aggregator import AggregatorAgent
from ..agents.arrays import Ints
from ..agents.devices.board import COLUMNS
from ..agents.devices.fleet import Fleet
from ..agents.errors import InputError
from ..agents.forecasting.day_ahead import Forecaster
from ..agents.grid_operator import GridOperatorAgent
from ..agents.house import HouseAgent
from ..agents.operation.faults import Faults
from ..agents.period import Period
from ..agents.world import Agenda
from .assembly import build_state, house_zones
from .day import Day
from .planning import plan_all
from .results.record import DayRecord
from .results.recorder import Figures, Recorder
from .run_inputs import RunInputs, read_inputs
from .scenario import Scenario
from .scenario_files import load_scenario
from .strategies import find_strategy
from .strategies.strategy import Strategy
from .surroundings import Surroundings
from .workers import Workers, release_freed_memory

MARKET_MINUTES = 15


def _grouped(group: Ints) -> list[Ints]:
    """Return the members of each group, ascending."""
    return np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])


class Community:
    """Adds the houses, aggregators and grid operator of a scenario to a Mesa model.

    Call `step` in the model's own step, or step the agents as any others: the community advances once either way.
    Its seed is drawn from the model's random generator, unless one is given.
    """

    def __init__(
        self,
        model: mesa.Model,
        scenario: str | Path | Scenario | RunInputs,
        strategy: str | type[Strategy] = "aggregated",
        *,
        seed: int | None = None,
        devices: Sequence[type[Fleet[Any]]] = (),
        forecaster: type[Forecaster] = Forecaster,
    ) -> None:
        inputs = scenario if isinstance(scenario, RunInputs) else read_inputs(load_scenario(scenario))
        seed = int(model.rng.integers(2**31)) if seed is None else seed
        self.model, self.scenario, self._inputs = model, inputs.scenario, inputs
        self._strategy = find_strategy(strategy)
        self._surroundings = Surroundings(inputs, seed, forecaster)
        self.state = build_state(inputs, self._strategy, seed, devices)
        self._names = np.array([house.name for house in inputs.houses], object)
        self._zone = house_zones(inputs)
        self._faults = Faults(self.scenario.faults, list(self._names), self._zone, seed)
        self._add_agents()
        self.recorder = self.new_recorder(None)
        self.days_done = 0
        self.agenda: Agenda | None = None
        self.workers: Workers | None = None
        """Where the aggregators plan; by default, in this process."""
        self.frugal = False
        """Offers, plans and conditions are let go as soon as they are used; the agents cannot show them then."""
        self._day: Day | None = None
        self._model_step: int | None = None
        self._wants_plan = False
        self._paid_peak_kw = np.zeros(len(self.aggregators))
        self.state.plant.heating.start(self._surroundings.outlook(self._horizon(inputs.period.start)))

    def _add_agents(self) -> None:
        grid, board_house = self._inputs.grid, self.state.plant.board["house"]
        rows = _grouped(board_house)
        self.houses = [
            HouseAgent(self.model, self, i, name, None if grid is None else int(grid.house_bus[i]), rows[i])
            for i, name in enumerate(self._names)
        ]
        members = zip(_grouped(self._zone), _grouped(self._zone[board_house]), strict=True)
        self.aggregators = [
            AggregatorAgent(self.model, self, zone, houses, devices, self.scenario.planning.negotiation)
            for zone, (houses, devices) in enumerate(members)
        ]
        self.grid_operator = (
            None if grid is None else GridOperatorAgent(self.model, self, self.scenario.planning.grid_margins)
        )
        self._shown_house = int(np.argmax([len(own) for own in rows]))

    def new_recorder(self, folder: Path | None) -> Recorder:
        grid, scenario = self._inputs.grid, self.scenario
        return Recorder(
            folder,
            list(self._names),
            None if grid is None else grid.house_bus,
            self._zone,
            None if grid is None else grid.buses,
            None if grid is None else grid.branches,
            (scenario.grid.min_voltage_pu, scenario.grid.max_voltage_pu),
            scenario.tariff,
            self._strategy.cooperative,
            scenario.output,
            [bool(house.heat_pump or house.electric_boiler or house.room_unit) for house in self._inputs.houses],
        )

    @property
    def time(self) -> pd.Timestamp:
        """The start of the next step, in UTC."""
        if self._day is None:
            return self._day_period().start
        return self._day.period.start + timedelta(minutes=self._day.step * self.scenario.step_minutes)

    @property
    def finished(self) -> bool:
        return self.days_done >= self.scenario.days

    @property
    def net_kw(self) -> float:
        """The power of all houses together in the last step."""
        return float(self.state.plant.house_kw.sum())

    @property
    def price_per_kwh(self) -> float:
        """The spot price of the next step, or of the last one once the run is over."""
        start = min(self.time, self._inputs.period.end - timedelta(minutes=self.scenario.step_minutes))
        return float(self._surroundings.spot(replace(self._inputs.period, start=start, steps=1))[0])

    def step(self) -> None:
        """Advance by one step of the scenario. The first step of a local day plans that day."""
        self._model_step = self.model.steps
        day = self._open_day()
        if self._wants_plan and day.step * self.scenario.step_minutes % self._slot_minutes == 0:
            self._plan(day)
            day.keep()
        day.advance(day.step + 1)
        if self.grid_operator is not None:
            self.grid_operator.read_meters(day.step - 1)
        if day.step == day.period.steps:
            self._close_day(day)

    def keep_up(self) -> None:
        if self._model_step != self.model.steps:
            self.step()

    def run_day(self) -> None:
        """Advance to the next local midnight."""
        while self._day is not None and self._wants_plan:
            self.step()
            if self._day is None:
                return
        day = self._open_day()
        day.advance(day.period.steps)
        self._close_day(day)

    def set_price(self, per_kwh: float, hours: float) -> None:
        """Replace the spot price from now on for some hours. Bills follow it, and the next slot is planned anew."""
        if not (math.isfinite(per_kwh) and 0 < hours < math.inf):
            raise InputError(f"set_price({per_kwh}, {hours}): give a finite price per kWh, and hours above 0")
        self._surroundings.set_price(per_kwh, self.time, self.time + timedelta(hours=hours))
        self._refresh()

    def override_setpoint(self, house: int, setpoint_c: float | None) -> None:
        if setpoint_c is None:
            self._surroundings.setpoints_c.pop(house, None)
        else:
            self._surroundings.setpoints_c[house] = setpoint_c
        comfort_c = self._inputs.houses[house].residents.comfort_c if setpoint_c is None else setpoint_c
        self.state.plant.heating.homes["comfort_c"][house] = comfort_c
        self._refresh()

    def intervened(self) -> None:
        if self._day is not None:
            self._day.keep()

    def figures(self) -> Figures:
        """Return the figures of the summary, over the whole days that have been run."""
        if not self.days_done:
            raise InputError("figures are summed at each local midnight; step through a whole day first")
        return copy.deepcopy(self.recorder).close(0.0) | {"runtime_s": None}

    def _refresh(self) -> None:
        """Let the rest of the day face prices and set points that were changed from outside."""
        if (day := self._day) is not None:
            old, new = day.conditions, self._surroundings.actual(day.period)
            old.import_price[day.step :] = new.import_price[day.step :]
            old.export_price[day.step :] = new.export_price[day.step :]
            old.living.setpoint_c[day.step :] = new.living.setpoint_c[day.step :]
            self._wants_plan = True
            day.keep()

    @property
    def _slot_minutes(self) -> int:
        return math.lcm(MARKET_MINUTES, self.scenario.step_minutes)

    def _day_period(self) -> Period:
        scenario = self.scenario
        return Period.of_days(
            scenario.start + timedelta(days=self.days_done), 1, scenario.step_minutes, scenario.site.timezone
        )

    def _horizon(self, start: pd.Timestamp) -> Period:
        slots = 60 * self.scenario.planning.horizon_hours // self._slot_minutes
        return Period(start, slots, self._slot_minutes, self.scenario.site.timezone)

    def _open_day(self) -> Day:
        if self._day is not None:
            return self._day
        if self.finished:
            raise InputError(
                f"scenario {self.scenario.name!r} has run its {self.scenario.days} days; give it more `days`"
            )
        period = self._day_period()
        links = self._faults.during(period)
        if not self._strategy.needs_link:
            links = replace(links, schedule_from=np.zeros_like(links.schedule_from))
        self._day = day = Day(self, self._surroundings.actual(period), links, self.grid_operator)
        if period.start.tz_convert(period.timezone).day == 1:
            self._paid_peak_kw[:] = 0.0
        if self.state.network is not None:
            self.state.network.begin(period)
        self._plan_gap = None
        if self.frugal:
            release_freed_memory()
        self._note_offers(day, self._plan(day))
        day.begin()
        if self.frugal:
            self._forget_plan()
        day.keep()
        return day

    def _note_offers(self, day: Day, agenda: Agenda) -> None:
        """Take what the day's record needs of its first plan."""
        offers, house = agenda.offers, self.state.plant.board["house"]
        shortfall_kwh = np.bincount(house[offers.row], offers.shortfall_kwh, len(self._names))
        self._shortfall_kwh = shortfall_kwh.astype(np.float64)
        self._shown_offers = day.offer_table(agenda, self._shown_house, self._names[self._shown_house])

    def _forget_plan(self) -> None:
        self.agenda = None
        for aggregator in self.aggregators:
            aggregator.forget()
        release_freed_memory()

    def _plan(self, day: Day) -> Agenda:
        outlook = self._surroundings.outlook(self._horizon(self.time))
        self.agenda = Agenda.unplanned(outlook.period, self.state.plant.offers(outlook))
        reachable = day.links.linked[day.step] | (not self._strategy.needs_link)
        strategy = self.state.controller
        assert isinstance(strategy, Strategy)
        gap, warnings = plan_all(
            self,
            strategy,
            self.aggregators,
            self.grid_operator,
            self._surroundings,
            outlook,
            reachable,
            self._paid_peak_kw,
            self.workers,
        )
        self._plan_gap = gap if gap is None else max(gap, self._plan_gap or 0.0)
        day.warnings += warnings
        day.follow(self.agenda)
        self._wants_plan = False
        return self.agenda

    def _close_day(self, day: Day) -> None:
        if self.state.network is not None and (warning := self.state.network.confirm()):
            day.warnings.append(warning)
            day.rewind()
            assert self.state.network is not None
            self.state.network.use_pandapower()
            day.advance(day.period.steps)
        state, period = self.state, day.period
        self.days_done, self._day = self.days_done + 1, None
        if self.scenario.tariff.capacity_price_per_kw_month:
            self._raise_paid_peak(day)
        warnings = day.warnings + day.tank_warnings(self._names) + (state.network.warnings() if state.network else [])
        closing = state.islands.warnings() + state.plant.heating.learned.warnings() if self.finished else []
        import_price, outdoor_c = day.conditions.import_price, day.conditions.weather.outdoor_c
        houses = day.house_tables()
        if self.frugal:
            day.forget()
            release_freed_memory()
        self.recorder.add(
            DayRecord(
                period=period,
                spot_price=self._surroundings.spot(period),
                import_price=import_price,
                co2_kg_per_kwh=self._surroundings.co2(period),
                outdoor_c=outdoor_c,
                houses=houses,
                totals=state.plant.day_totals() | {"plan_shortfall_kwh": self._shortfall_kwh},
                grid=day.grid_record(),
                events=day.event_table(self._names),
                offers=self._shown_offers,
                plan_gap=self._plan_gap,
                warnings=(*warnings, *closing),
            )
        )

    def _raise_paid_peak(self, day: Day) -> None:
        per_slot = self._slot_minutes // self.scenario.step_minutes
        net_kw = day.table[: len(COLUMNS)].sum(axis=0).reshape(-1, per_slot, len(self._names)).mean(axis=1)
        peak_kw = np.max([np.bincount(self._zone, slot_kw) for slot_kw in net_kw], axis=0)
        self._paid_peak_kw = np.maximum(self._paid_peak_kw, peak_kw)
