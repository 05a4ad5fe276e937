"""The micro-CHP, which heats the house's tank while it generates (Biglarbegian, MSc thesis, 2013)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from .board import CHP, set_range
from .fleet import DeviceSettings, Fleet, Placement
from .heat_offer import heat_bounds
from .tank import WATER_KJ_PER_KG_K, tank_kwh, tank_kwh_at

LIFT_K = 5.0
BURNER_BELOW_K = 5.0
PLANNING_MARGIN = 0.15
"""The share of the tank's band that plans leave free at either end, against forecast errors."""


class ChpSettings(DeviceSettings):
    """A micro-CHP. The defaults are the published Stirling engine; the fuel cell has 0.4, 0.6 and 45 minutes.

    The published unit has a mixed tank of 200 l and a burner: give the house `heating.tank` and `gas_boiler` to match.
    """

    rated_kw: float = Field(default=1.0, gt=0)
    """Largest electric output (assumed)."""
    min_power_kw: float = Field(default=0.3, gt=0)
    """Smallest electric output while it runs (assumed)."""
    electric_efficiency: float = Field(default=0.2, gt=0, lt=1)
    """Electricity over fuel."""
    heat_efficiency: float = Field(default=0.8, gt=0, lt=1)
    """Heat over fuel."""
    min_run_minutes: float = Field(default=30.0, ge=0)
    """It runs at least this long, unless the tank is full."""
    min_off_minutes: float = Field(default=15.0, ge=0)
    """It rests at least this long (assumed)."""
    low_c: float = 55.0
    """Below this tank temperature it runs at full power."""
    high_c: float = Field(default=88.0, le=95)
    """At this tank temperature it stops."""

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        if self.min_power_kw > self.rated_kw:
            raise ValueError(f"min_power_kw is {self.min_power_kw:g} but rated_kw is {self.rated_kw:g}; lower it")
        if self.low_c >= self.high_c:
            raise ValueError(f"low_c is {self.low_c:g} but high_c is {self.high_c:g}; lower it")
        if self.electric_efficiency + self.heat_efficiency > 1 + 1e-9:
            raise ValueError("electric_efficiency and heat_efficiency add up to more than 1; lower one of them")
        return self


UNIT = record_type(
    floats="""rated_kw min_power_kw electric_efficiency heat_efficiency min_run_minutes min_off_minutes low_c high_c
        low_kwh high_kwh held_h""",
    flags="on",
)


class Chps(Fleet[ChpSettings]):
    kind = "chp"
    settings_type = ChpSettings
    column = CHP
    heats_tank = True

    def __init__(self, settings: Sequence[ChpSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = heating = placement.heating
        self.units = self.records(UNIT)
        self.units["held_h"] = np.inf
        heating.homes["backup_c"][self.house] = self.units["low_c"] - BURNER_BELOW_K
        for unit, house, given in zip(self.units, self.house, settings, strict=True):
            heating.connect(house, given.low_c, given.high_c)
            unit["low_kwh"] = tank_kwh_at(heating.tanks[house], given.low_c)
            unit["high_kwh"] = tank_kwh_at(heating.tanks[house], given.high_c)

    def install(self, rows: Records) -> None:
        rows["rated_kw"], rows["hold_h"] = self.units["rated_kw"], self.units["min_run_minutes"] / 60

    def offer(self, outlook: Conditions) -> OfferBatch:
        units, step_h = self.units, outlook.period.step_h
        heat_per_kwh = (units["heat_efficiency"] / units["electric_efficiency"])[:, None]
        most_kwh = np.outer(units["rated_kw"] * step_h, np.ones(outlook.period.steps))
        margin_kwh = PLANNING_MARGIN * (units["high_kwh"] - units["low_kwh"])
        bounds = heat_bounds(
            self.heating,
            self.house,
            most_kwh * heat_per_kwh,
            units["low_kwh"] + margin_kwh,
            units["high_kwh"] - margin_kwh,
            units["high_c"] - self.heating.tanks["return_c"][self.house],
            step_h,
            preheats=False,
        )
        fuel_cost = outlook.fuel_price / units["electric_efficiency"]
        # Generating is negative energy, so the offer's level is minus the heat given.
        return OfferBatch.of(
            -most_kwh,
            0.0,
            default_kwh=-bounds.default_kwh / heat_per_kwh,
            floor_kwh=-bounds.ceiling_kwh,
            ceiling_kwh=-bounds.floor_kwh,
            charge_gain=heat_per_kwh,
            retention=bounds.retention,
            discharge_cost=fuel_cost,
            end_value=(outlook.import_price.mean() - fuel_cost) / heat_per_kwh[:, 0],
            urgency=bounds.urgency,
        )

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.units, rows, self.heating.homes, self.heating.tanks, self.day.period.step_h)

    def react(self, step: int, rows: Records, house_kw: Floats, planned_house_kw: Floats) -> None:
        _follow_demand(self.units, rows, house_kw)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.units, rows, self.heating.homes, self.day.period.step_h)


@njit(cache=True)
def allowed_output_kw(unit: Record, stored_kwh: float, demand_kw: float, step_h: float) -> float:
    """Return the output that the tank can take for as long as the unit is bound to run."""
    run_h = unit.min_run_minutes / 60
    span_h = max(run_h - unit.held_h if unit.on else run_h, step_h)
    heat_kw = (unit.high_kwh - stored_kwh) / span_h + demand_kw
    return min(unit.rated_kw, heat_kw * unit.electric_efficiency / unit.heat_efficiency)


@njit(cache=True)
def _observe(units: Records, rows: Records, homes: Records, tanks: Records, step_h: float) -> None:
    for i in range(len(units)):
        unit, row = units[i], rows[i]
        home, stored_kwh = homes[row.house], tank_kwh(tanks[row.house])
        row["fill"] = min(max((stored_kwh - unit.low_kwh) / (unit.high_kwh - unit.low_kwh), 0.0), 1.0)
        row.least_kw = unit.min_power_kw
        locked = 60 * unit.held_h < (unit.min_run_minutes if unit.on else unit.min_off_minutes) - 1e-6
        # A tap may close at any moment, so only the rooms' demand makes room for heat.
        most_kw, least_kw = allowed_output_kw(unit, stored_kwh, home.space_kw, step_h), 0.0
        if stored_kwh >= unit.high_kwh or (locked and not unit.on):
            most_kw = 0.0
        elif locked:
            most_kw, least_kw = max(most_kw, unit.min_power_kw), unit.min_power_kw
        elif most_kw < unit.min_power_kw:
            most_kw = 0.0
        if stored_kwh < unit.low_kwh:
            least_kw = most_kw
        set_range(row, -least_kw, -most_kw, -least_kw, -most_kw, 0.0)


@njit(cache=True)
def _follow_demand(units: Records, rows: Records, house_kw: Floats) -> None:
    """Without a schedule, a unit covers its house's own demand, and prefers to stay on."""
    for i in range(len(units)):
        unit, row = units[i], rows[i]
        demand_kw = house_kw[row.house] - row.power_kw
        if not row.scheduled and (unit.on or demand_kw >= unit.min_power_kw):
            row.power_kw = row.own_kw = min(max(-max(demand_kw, unit.min_power_kw), row.min_kw), row.max_kw)
            house_kw[row.house] = demand_kw + row.power_kw


@njit(cache=True)
def _advance(units: Records, rows: Records, homes: Records, step_h: float) -> None:
    for i in range(len(units)):
        unit, row = units[i], rows[i]
        home, on = homes[row.house], row.power_kw < 0
        unit.held_h = unit.held_h + step_h if on == unit.on else step_h
        unit.on = on
        if on:
            fuel_kw = -row.power_kw / unit.electric_efficiency
            heat_kw, flue_kw = fuel_kw * unit.heat_efficiency, fuel_kw * (1 - unit.heat_efficiency) + row.power_kw
            home.source_kw += heat_kw
            home.source_kg_s += heat_kw / (LIFT_K * WATER_KJ_PER_KG_K)
            row.fuel_kwh += fuel_kw * step_h
            row.in_kwh += fuel_kw * step_h
            row.out_kwh += (heat_kw + flue_kw - row.power_kw) * step_h
