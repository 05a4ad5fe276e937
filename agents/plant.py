"""The plant: every device and heating system of a community, on one board."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from ..flexoffers.batch import OfferBatch
from .arrays import Bools, Floats, Ints, Records
from .conditions import Conditions
from .control.following import command, load_schedules
from .devices.battery import Batteries
from .devices.board import BOARD, COLUMNS, PV
from .devices.fleet import Fleet
from .devices.heating import Heating
from .devices.tank import tank_kwh

_HOME_READINGS = ("indoor_c", "unheated_c", "tank_top_c", "tank_kwh")
_ROOM_DEVICES = ("cooling", "room_unit")
_DEVICE_ACCOUNTS = ("fuel_kwh", "wear_cost", "unserved_kwh", "curtailed_kwh")
_HOME_ACCOUNTS = ("discomfort_kelvin_hours", "overheating_kelvin_hours", "heat_kwh", "locked_out_hours")


@dataclass(frozen=True)
class Offers:
    """What the houses publish for one horizon."""

    batch: OfferBatch
    row: Ints
    """[offer] The device's row of the board."""
    shortfall_kwh: Floats
    """[offer] Need that the device cannot meet even at full power."""
    fixed_kwh: Floats
    """[device, slot] The forecast of the devices that make no offer."""

    @cached_property
    def of_row(self) -> Ints:
        """[device] Its offer, or -1."""
        offer = np.full(len(self.fixed_kwh), -1)
        offer[self.row] = np.arange(len(self.row))
        return offer


class Plant:
    """Steps all fleets through the device protocol, and keeps the day's records."""

    def __init__(self, heating: Heating, fleets: Sequence[Fleet[Any]]) -> None:
        self.heating, self.fleets, self.houses = heating, list(fleets), len(heating.homes)
        self._ends = np.cumsum([0, *(len(fleet.house) for fleet in fleets)])
        self.board = np.zeros(self._ends[-1], BOARD)
        self.board["voltage_pu"], self.board["phase"] = 1.0, -1
        for fleet, rows in self._parts:
            rows["house"], rows["column"] = fleet.house, fleet.column
            rows["tan_phi"] = [device.tan_phi for device in fleet.settings]
            rows["priority"] = [device.priority for device in fleet.settings]
            fleet.install(rows)
        self.kinds = np.repeat([fleet.kind for fleet in fleets], np.diff(self._ends))
        conditioned = self.board["house"][np.isin(self.kinds, _ROOM_DEVICES)]
        self._roomless = np.setdiff1d(np.flatnonzero(~heating.homes["heated"]), conditioned)
        """Houses that nothing heats or cools. Their buildings are no stores, and their temperatures mean nothing."""
        self._has_rules = heating.has_rules or any(getattr(d, "rule", None) for f in fleets for d in f.settings)
        self.house_kw = np.zeros(self.houses)
        self._switches, self._was_on = np.zeros(self.houses), np.zeros(len(self.board), bool)

    @cached_property
    def _parts(self) -> list[tuple[Fleet[Any], Records]]:
        return [(fleet, self.board[self._ends[i] : self._ends[i + 1]]) for i, fleet in enumerate(self.fleets)]

    @cached_property
    def _reacting(self) -> list[tuple[Fleet[Any], Records]]:
        return [(fleet, rows) for fleet, rows in self._parts if type(fleet).react is not Fleet.react]

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view of the board would no longer be a view of the copy's board.
        return {name: value for name, value in vars(self).items() if name not in ("_parts", "_reacting")}

    def fleet(self, kind: str) -> Fleet[Any] | None:
        return next((fleet for fleet in self.fleets if fleet.kind == kind), None)

    def offers(self, outlook: Conditions) -> Offers:
        """Let every house publish its offers, from its present state and a forecast."""
        self.heating.look_ahead(outlook)
        fixed_kwh = np.zeros((len(self.board), outlook.period.steps))
        batches, rows = [OfferBatch.of(0.0, 0.0, default_kwh=fixed_kwh[:0])], [np.arange(0)]
        for fleet, first, end in zip(self.fleets, self._ends, self._ends[1:], strict=False):
            batch = fleet.offer(outlook)
            if batch is None:
                fixed_kwh[first:end] = fleet.forecast_kw(outlook).T * outlook.period.step_h
            else:
                batches.append(batch)
                rows.append(np.arange(first, end))
        row = np.concatenate(rows)
        batch, shortfall_kwh = OfferBatch.concatenate(batches).reachable()
        held_back = 1 - np.array([device.offered_share for fleet in self.fleets for device in fleet.settings])[row]
        return Offers(batch.hold_back(held_back) if held_back.any() else batch, row, shortfall_kwh, fixed_kwh)

    def begin(self, day: Conditions) -> None:
        """Start a day. Its plan starts from the real state, so earlier debts are settled."""
        self.day = day
        self.heating.begin(day)
        for fleet in self.fleets:
            fleet.begin(day)
        self.board["borrowed_kwh"] = 0.0
        self._opening = self._accounts()

    def forget_day(self) -> None:
        """Let go of the day's conditions and forecast, which are large. `offers` and `begin` bring the next ones."""
        self.heating.forget_day()
        for holder in (self, *self.fleets):
            # A user's own device may look back at the day.
            if type(holder).__module__.startswith(f"{__package__}."):
                vars(holder).pop("day", None)

    def decide(
        self,
        step: int,
        planned_kw: Floats,
        planned_house_kw: Floats,
        has_schedule: Bools,
        from_step: Ints,
        linked: Bools,
    ) -> None:
        """Let each house set its devices' power for a step. A house follows its schedules from `from_step` [house]."""
        load_schedules(self.board, planned_kw, has_schedule, from_step, linked, step)
        if self._has_rules:
            self._update_signals(step)
        self.heating.observe(step)
        for fleet, rows in self._parts:
            fleet.observe(step, rows)
        command(self.board, self.house_kw, self.day.period.step_h)
        for fleet, rows in self._reacting:
            fleet.react(step, rows, self.house_kw, planned_house_kw)

    def _update_signals(self, step: int) -> None:
        signals, board = self.heating.signals, self.board
        signals["price"] = self.day.import_price[step]
        signals["pv_kw"] = np.bincount(board["house"], -board["own_kw"] * (board["column"] == PV), self.houses)
        batteries = self.fleet(Batteries.kind)
        if isinstance(batteries, Batteries):
            signals["soc"][batteries.house] = batteries.soc
            signals["soc_min"][batteries.house] = batteries.cells["min_soc"]
            signals["soc_max"][batteries.house] = batteries.cells["max_soc"]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of what `advance` records."""
        return (*COLUMNS, *_HOME_READINGS, *(name for fleet in self.fleets for name in fleet.readings()))

    def advance(self, step: int, table: Floats) -> None:
        """Run the physics of a step at the power on the board, and record it in `table` [column, step, house]."""
        column = len(COLUMNS) + len(_HOME_READINGS)
        for fleet, rows in self._parts:
            fleet.advance(step, rows)
            for values in fleet.readings().values():
                table[column, step][fleet.house] = values
                column += 1
        heating = self.heating
        heating.advance(step)
        _record(self.board, heating.homes, heating.tanks, table, step, self.house_kw, self._was_on, self._switches)
        if self._roomless.size:
            table[len(COLUMNS) : len(COLUMNS) + 2, step, self._roomless] = np.nan

    def _accounts(self) -> dict[str, Floats]:
        board, homes = self.board, self.heating.homes

        def by_house(values: Floats) -> Floats:
            return np.bincount(board["house"], values, self.houses).astype(np.float64)

        accounts = {name: by_house(board[name]) for name in _DEVICE_ACCOUNTS}
        accounts |= {name: homes[name].copy() for name in _HOME_ACCOUNTS}
        accounts["unserved_kwh"] += homes["unserved_kwh"]
        accounts["overheating_kelvin_hours"][self._roomless] = 0.0
        heat_kwh = homes["stored_kwh"].copy()
        heat_kwh[self._roomless] = [tank_kwh(tank) for tank in self.heating.tanks[self._roomless]]
        accounts["stored_change_kwh"] = by_house(board["stored_electric_kwh"]) + heat_kwh / homes["nominal_cop"]
        accounts["throughput_kwh"] = by_house(board["in_kwh"]) + homes["in_kwh"]
        accounts["energy_balance_error_kwh"] = by_house(imbalance_kwh(board)) + imbalance_kwh(homes)
        accounts["switches"] = self._switches.copy()
        return accounts

    def day_totals(self) -> dict[str, Floats]:
        """Return each account's change [house] since the day began."""
        return {name: values - self._opening[name] for name, values in self._accounts().items()}


def imbalance_kwh(records: Records) -> Floats:
    """Return in less out less stored, for devices or heating systems. Energy is conserved if it never changes."""
    return records["in_kwh"] - records["out_kwh"] - records["stored_kwh"]


@njit(cache=True)
def _record(
    board: Records,
    homes: Records,
    tanks: Records,
    table: Floats,
    step: int,
    house_kw: Floats,
    was_on: Bools,
    switches: Floats,
) -> None:
    house_kw[:] = 0.0
    table[: len(COLUMNS), step] = 0.0
    for i in range(len(board)):
        row = board[i]
        table[row.column, step, row.house] += row.power_kw
        house_kw[row.house] += row.power_kw
        if row.hold_h > 0 and (row.power_kw != 0) != was_on[i]:
            switches[row.house] += 1
        was_on[i] = row.power_kw != 0
    first = len(COLUMNS)
    for i in range(len(homes)):
        table[first, step, i], table[first + 1, step, i] = homes[i].indoor_c, homes[i].unheated_c
        if homes[i].has_source:
            table[first + 2, step, i], table[first + 3, step, i] = tanks[i].water_c[0], tank_kwh(tanks[i])
