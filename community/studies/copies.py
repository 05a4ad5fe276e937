"""Copies of one household side by side in one plant, each under its own set-point rule, with no grid and no plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.arrays import Floats, Ints
from ...agents.conditions import Conditions
from ...agents.control.setpoint_rules import RuleSettings
from ...agents.devices.base_load import BaseLoads, BaseLoadSettings
from ...agents.devices.battery import Batteries
from ...agents.devices.battery_settings import BatterySettings
from ...agents.devices.board import BASE, OTHER
from ...agents.devices.fleet import Placement
from ...agents.devices.freezer import Freezers
from ...agents.devices.heating import Heating, HeatingSettings
from ...agents.devices.pv import PvSettings, PvSystems
from ...agents.devices.room_unit import RoomUnits
from ...agents.devices.water_heater import WaterHeaters
from ...agents.plant import Plant
from .flat import Appliance, FlatOptions, Physics, flat_building, for_copies

_FLEETS = {"room_unit": RoomUnits, "water_heater": WaterHeaters, "freezer": Freezers}
TEMPERATURES: dict[Appliance, str] = {"freezer": "freezer_c", "water_heater": "water_heater_c", "room_unit": "indoor_c"}


@dataclass(frozen=True)
class CopiesDay:
    """One day of all copies. Arrays are [step, copy]."""

    power_kw: dict[Appliance, Floats]
    temperature_c: dict[Appliance, Floats]
    supply_ratio: Floats
    """The share of the demand that PV and battery could meet. Loads keep their power during a dip, as published."""


class Copies:
    """The copies. With batteries they are islands, which the rules know by their supply ratio."""

    def __init__(
        self,
        options: FlatOptions,
        physics: Physics,
        rules: Sequence[RuleSettings | None],
        first_day: Conditions,
        supply: tuple[PvSettings, Sequence[BatterySettings]] | None = None,
    ) -> None:
        self.count = count = len(rules)
        house = HeatingSettings(building=options.building or flat_building(physics))
        start_c = options.room_unit.setpoint_c or first_day.living.setpoint_c.max()
        self._cools = options.room_unit.cools(first_day.period)
        if self._cools:
            start_c = options.room_unit.cooling_c
        heating = Heating([house] * count, np.full(count, start_c), 0)
        placement = Placement(np.arange(count), heating, 0)
        self.appliances: dict[Appliance, RoomUnits | WaterHeaters | Freezers] = {}
        for kind in options.appliances:
            by_rule = {rule: options.appliance(kind, physics, rule) for rule in set(rules)}
            self.appliances[kind] = _FLEETS[kind]([by_rule[rule] for rule in rules], placement)
        self.batteries = supply and Batteries(supply[1], placement)
        sources = [PvSystems([supply[0]] * count, placement), self.batteries] if supply and self.batteries else []
        self.plant = Plant(
            heating, [BaseLoads([BaseLoadSettings()] * count, placement), *self.appliances.values(), *sources]
        )
        heating.start(for_copies(first_day, count))
        self._rows: dict[Appliance, Ints] = {kind: np.flatnonzero(self.plant.kinds == kind) for kind in self.appliances}

    def account(self, kind: Appliance, name: str) -> Floats:
        """Return a column of the board [copy] for one appliance."""
        return self.plant.board[name][self._rows[kind]]

    def stored_kwh(self, kind: Appliance) -> Floats:
        """Return the electricity [copy] that an appliance's store stands for, from an arbitrary zero."""
        if kind != "room_unit":
            return self.account(kind, "stored_electric_kwh")
        homes = self.plant.heating.homes
        return (-1 if self._cools else 1) * homes["stored_kwh"] / homes["nominal_cop"]

    def run(self, day: Conditions, *, foresee_dips: bool = False) -> CopiesDay:
        """Run one day. With `foresee_dips`, a step that would be short is decided again with the rules warned."""
        plant, steps, count = self.plant, day.period.steps, self.count
        day = for_copies(day, count)
        plant.heating.look_ahead(day)
        plant.begin(day)
        table, power_kw = np.zeros((len(plant.columns), steps, count)), np.zeros((steps, len(plant.board)))
        supply_ratio, signal = np.ones((steps, count)), plant.heating.signals["supply_ratio"]
        unplanned = (np.zeros(len(plant.board)), np.zeros(count), np.zeros(len(plant.board), bool))
        unlinked = (np.zeros(count, np.int64), np.zeros(count, bool))
        loads = np.flatnonzero(np.isin(plant.board["column"], (BASE, OTHER)))

        def decide(step: int) -> Floats:
            plant.decide(step, *unplanned, *unlinked)
            if self.batteries is None:
                return supply_ratio[step]
            load_kw = plant.board["power_kw"][loads].reshape(-1, count).sum(axis=0)
            return 1 - np.where(plant.house_kw > 1e-9, plant.house_kw, 0.0) / np.maximum(load_kw, 1e-9)

        for step in range(steps):
            if foresee_dips:
                signal[:] = 1.0
            signal[:] = supply_ratio[step] = decide(step)
            if foresee_dips and signal.min() < 1:
                for fleet in self.appliances.values():
                    fleet.rules.take_back()
                supply_ratio[step] = decide(step)
            power_kw[step] = plant.board["power_kw"]
            plant.advance(step, table)
        return CopiesDay(
            {kind: power_kw[:, rows] for kind, rows in self._rows.items()},
            {kind: table[plant.columns.index(TEMPERATURES[kind])] for kind in self._rows},
            supply_ratio,
        )
