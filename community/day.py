"""One local day of a community: its steps, and the record that they leave."""

import numpy as np
import pandas as pd

from ..agents.arrays import Bools, Floats
from ..agents.conditions import Conditions
from ..agents.devices.pv import PvSystems
from ..agents.grid_operator import GridOperatorAgent
from ..agents.operation.events import Event
from ..agents.operation.faults import Links
from ..agents.world import Agenda, State, World
from .results.record import GridRecord

BOILING_C = 100.0


class Day:
    """Runs the steps of one day on the world's state, and can take them again from a kept copy of that state."""

    def __init__(
        self, world: World, conditions: Conditions, links: Links, grid_operator: GridOperatorAgent | None
    ) -> None:
        self.conditions, self.period, self.links = conditions, conditions.period, links
        self._world, self._grid_operator = world, grid_operator
        plant, steps = world.state.plant, self.period.steps
        self.step = 0
        self.table = np.zeros((len(plant.columns), steps, plant.houses))
        self.planned_house_kw = np.zeros((steps, plant.houses))
        self.warnings: list[str] = []
        self._slot = np.zeros(steps, np.int64)
        self._nobody = np.zeros(plant.houses, bool)

    def follow(self, agenda: Agenda) -> None:
        """Take a plan for the rest of the day."""
        plant, period = self._world.state.plant, self.period
        self._device_kw = agenda.device_kw()
        self._has_schedule = np.zeros(len(plant.board), bool)
        self._has_schedule[agenda.offers.row] = agenda.assigned
        self._slot[self.step :] = (
            np.arange(period.steps - self.step) * period.step_minutes // agenda.period.step_minutes
        )
        house_kw = np.array(
            [np.bincount(plant.board["house"], kw, plant.houses) for kw in self._device_kw[: self._slot[-1] + 1]]
        )
        self.planned_house_kw[self.step :] = house_kw[self._slot[self.step :]]
        compensation = self._world.state.compensation
        if compensation is not None and self.step > 0:
            self._begin_compensation()

    def begin(self) -> None:
        state = self._world.state
        state.events = []
        state.plant.begin(self.conditions)
        state.controller.begin(self.conditions, state.plant.board)
        state.islands.begin(self.period)
        if state.compensation is not None:
            self._begin_compensation()

    def _begin_compensation(self) -> None:
        state = self._world.state
        pv = state.plant.fleet(PvSystems.kind)
        clear_kw = pv.clear_kw if isinstance(pv, PvSystems) else np.zeros((self.period.steps, 0))
        assert state.compensation is not None
        state.compensation.begin(self.period, self.planned_house_kw, clear_kw)

    def keep(self) -> None:
        """Keep a copy of the state, from which `rewind` starts again."""
        if self._world.state.network is not None:
            self._kept: tuple[int, State] = self.step, self._world.state.copy()

    def rewind(self) -> None:
        self.step, self._world.state = self._kept[0], self._kept[1].copy()

    def advance(self, until: int) -> None:
        """Take steps up to `until`."""
        state, links, grid_operator = self._world.state, self.links, self._grid_operator
        plant, compensation, network = state.plant, state.compensation, state.network
        board = plant.board
        has_islands = bool(state.islands.settings.windows) or (network is not None and network.has_cut_off)
        has_islands = has_islands or bool(state.islands.off_grid.any())
        for step in range(self.step, until):
            linked = links.linked[step] & ~state.islands.off_grid if has_islands else links.linked[step]
            planned_kw = self._device_kw[self._slot[step]]
            plant.decide(step, planned_kw, self.planned_house_kw[step], self._has_schedule, links.schedule_from, linked)
            state.controller.act(step, board)
            if compensation is not None:
                state.events += compensation.act(step, board)
            if has_islands:
                self._balance_islands(step, self._nobody if network is None else network.cut_off(step))
            if grid_operator is not None:
                grid_operator.operate(step)
            plant.advance(step, self.table)
            if compensation is not None:
                compensation.measure(step, board, links.stuck[step])
        self.step = until

    def forget(self) -> None:
        """Let go of all that only the steps needed, once the last has been taken for good."""
        for name in ("conditions", "_device_kw", "_kept"):
            vars(self).pop(name, None)
        self._world.state.plant.forget_day()

    def _balance_islands(self, step: int, cut_off: Bools) -> None:
        state = self._world.state
        board, islands = state.plant.board, state.islands
        state.events += islands.act(step, board, cut_off)
        state.plant.heating.signals["supply_ratio"] = islands.supply_ratio
        if state.network is not None:
            state.network.islanded = islands.off_grid.copy()
        # An island's own inverter gives its reactive power.
        off_grid = islands.off_grid[board["house"]]
        board["extra_kvar"][off_grid] = -(board["power_kw"] * board["tan_phi"])[off_grid]

    def house_tables(self) -> dict[str, Floats | Bools]:
        living = self.conditions.living
        tables: dict[str, Floats | Bools] = dict(zip(self._world.state.plant.columns, self.table, strict=True))
        return tables | {
            "planned_kw": self.planned_house_kw,
            "setpoint_c": living.setpoint_c,
            "occupied": living.occupied,
        }

    def tank_warnings(self, house_names: np.ndarray) -> list[str]:
        """Name a tank that left the range of the model, which knows neither steam nor a safety valve."""
        top_c = self.table[self._world.state.plant.columns.index("tank_top_c")].max(axis=0)
        if top_c.max() <= BOILING_C:
            return []
        return [
            f"The tank of {house_names[top_c.argmax()]} reached {top_c.max():.0f} °C on "
            f"{self.period.local_times[0]:%Y-%m-%d}, which no real tank would; give it more volume_l, or a weaker or "
            "cooler source."
        ]

    def grid_record(self) -> GridRecord | None:
        net = self._world.state.network
        if net is None:
            return None
        return GridRecord(net.p_kw, net.q_kvar, net.voltage_pu, net.loading_percent, net.loss_kw, net.transformer_kva)

    def event_table(self, house_names: np.ndarray) -> pd.DataFrame:
        """Return a row for each device that an event asked, or one row for an event that asked nobody."""
        state = self._world.state
        events: list[Event] = state.events + (state.network.events() if state.network else [])
        if not events:
            return pd.DataFrame()
        events.sort(key=lambda event: event.step)
        counts = np.array([len(event.devices) for event in events])
        event_of = np.repeat(np.arange(len(events)), np.maximum(counts, 1))
        asked = counts[event_of] > 0
        table: dict[str, object] = {"time": self.period.times[np.array([event.step for event in events])[event_of]]}
        for name, kind in (
            ("cause", object),
            ("stage", object),
            ("place", object),
            ("seen", float),
            ("left", float),
            ("unit", object),
        ):
            table[name] = np.array([getattr(event, name) for event in events], kind)[event_of]
        rows = np.concatenate([event.devices for event in events]).astype(np.int64)
        for name, values, blank in (
            ("house", house_names[state.plant.board["house"][rows]], None),
            ("device", state.plant.kinds[rows], None),
            ("asked_kw", np.concatenate([event.asked_kw for event in events]), 0.0),
            ("delivered_kw", np.concatenate([event.delivered_kw for event in events]), 0.0),
        ):
            table[name] = column = np.full(len(event_of), blank)
            column[asked] = values
        return pd.DataFrame(table, copy=False)

    def offer_table(self, agenda: Agenda, house: int, name: str) -> pd.DataFrame | None:
        """Return one house's offers and schedules over this day."""
        plant, offers, slots = self._world.state.plant, agenda.offers, agenda.period
        own = np.flatnonzero(plant.board["house"][offers.row] == house)
        if not len(own):
            return None
        count = int((slots.times < self.period.end).sum())
        batch = offers.batch.take(own).delayed(agenda.delay_slots[own])
        powers = {"lower_kw": batch.lower_kwh, "upper_kw": batch.upper_kwh, "scheduled_kw": agenda.energy_kwh[own]}
        return pd.DataFrame(
            {
                "time": slots.times[np.tile(np.arange(count), len(own))],
                "house": name,
                "device": np.repeat(plant.kinds[offers.row[own]], count),
                **{column: kwh[:, :count].ravel() / slots.step_h for column, kwh in powers.items()},
            }
        )
