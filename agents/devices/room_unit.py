"""An air-to-air heat pump for heating and cooling (Häring, MSc thesis, Tallinn University of Technology, 2018)."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numba import njit
from pydantic import Field

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from ..control.setpoint_rules import ROOM, SetpointRules
from ..period import Period
from .appliance import ApplianceSettings, count_ticks, offer_around, set_duty_range
from .building import exposure, step_home
from .fleet import Fleet, Placement

_UNIT = record_type(
    "rated_kw backup_kw setpoint_c cooling_c band_k ahead_k sign cop full_kw", "house tick_minutes", "on"
)


class RoomUnitSettings(ApplianceSettings):
    """A reversible air-to-air heat pump. Unless it only cools, it takes the place of the floor or the radiators."""

    power_factor: float = Field(default=0.95, gt=0, le=1)
    """Active over apparent power, inductive (assumed)."""
    rated_kw: float = Field(default=2.0, gt=0, le=1000)
    """Electrical power of the compressor."""
    backup_kw: float = Field(default=2.0, gt=0, le=1000)
    """Resistive heaters, which take over when the COP would fall below 1."""
    cooling_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = (6, 7, 8)
    """It cools in these months, and heats in the others."""
    setpoint_c: float | None = Field(default=None, ge=5, le=30)
    """Heating switches on below this. Left out, it is what the residents wish from hour to hour."""
    cooling_c: float = Field(default=24.0, ge=15, le=35)
    """Cooling switches off below this (assumed; the published study uses 20)."""
    band_k: float = Field(default=1.0, gt=0, le=5)
    """Heating switches off, and cooling on, this far above the set point."""
    ahead_k: float = Field(default=0.8, ge=0, le=5)
    """How far a schedule may heat or cool beyond the middle of the band (assumed)."""

    def cools(self, period: Period) -> bool:
        """Tell whether it cools in a period, which goes by the month of its start."""
        return period.start.tz_convert(period.timezone).month in self.cooling_months


@njit(cache=True)
def air_to_air_cop(room_c: float, outdoor_c: float) -> float:
    """Return the published COP, which rises with the colder side's temperature and falls at a lift above 20 K."""
    lift_k = min(max(abs(room_c - outdoor_c), 20.0), 70.0)
    derating = 16 / 70875 * lift_k**2 - 149 / 4725 * lift_k + 4367 / 2835
    return min(max(1 + (min(room_c, outdoor_c) + 18) * 2.5 / 28, 0.5), 4.5) * derating


@njit(cache=True)
def _goal_c(unit: Record, wish_c: float) -> float:
    if unit.sign < 0:
        return unit.cooling_c
    return wish_c if np.isnan(unit.setpoint_c) else unit.setpoint_c


@njit(cache=True)
def _choose_heater(unit: Record, home: Record, outdoor_c: float) -> None:
    unit.cop, unit.full_kw = air_to_air_cop(home.zone_c, outdoor_c), unit.rated_kw
    if unit.sign > 0 and unit.cop < 1:
        unit.cop, unit.full_kw = 1.0, unit.backup_kw


@njit(cache=True)
def _thermostat_kw(unit: Record, home: Record, setpoint_c: float, outdoor_c: float, step_h: float) -> float:
    ticks, ticks_on = count_ticks(step_h, unit.tick_minutes), 0
    floor_c, zone_c = home.floor_c, home.zone_c
    for _ in range(ticks):
        if zone_c < setpoint_c or zone_c > setpoint_c + unit.band_k:
            unit.on = (zone_c < setpoint_c) == (unit.sign > 0)
        ticks_on += 1 if unit.on else 0
        gain_kw = home.gain_kw + (unit.sign * unit.full_kw * unit.cop if unit.on else 0.0)
        floor_c, zone_c, _ = step_home(
            home, floor_c, zone_c, outdoor_c, 0.0, gain_kw, home.loss_kw_per_k, step_h / ticks
        )
    return unit.full_kw * ticks_on / ticks


@njit(cache=True)
def _end_c(home: Record, outdoor_c: float, heat_kw: float, step_h: float) -> tuple[float, float, float]:
    return step_home(
        home, home.floor_c, home.zone_c, outdoor_c, 0.0, home.gain_kw + heat_kw, home.loss_kw_per_k, step_h
    )


@njit(cache=True)
def _power_to_kw(unit: Record, home: Record, end_c: float, outdoor_c: float, step_h: float) -> float:
    """Return the power that ends the step at a zone temperature."""
    idle_c = _end_c(home, outdoor_c, 0.0, step_h)[1]
    return (end_c - idle_c) / (_end_c(home, outdoor_c, unit.sign * unit.cop, step_h)[1] - idle_c)


@njit(cache=True)
def _limits_c(unit: Record, home: Record, goal_c: float) -> tuple[float, float]:
    """Return the limit of service, and the furthest that a schedule may go. A night set-back does not lower that."""
    furthest_c = max(goal_c, home.comfort_c) if unit.sign > 0 and np.isnan(unit.setpoint_c) else goal_c
    return goal_c + unit.band_k / 2, furthest_c + unit.band_k / 2 + unit.sign * unit.ahead_k


@njit(cache=True)
def _observe(
    units: Records, rows: Records, homes: Records, shift_k: Floats, wish_c: Floats, outdoor_c: float, step_h: float
) -> None:
    for i in range(len(units)):
        unit, home = units[i], homes[units[i].house]
        goal_c = _goal_c(unit, float(wish_c[unit.house]))
        _choose_heater(unit, home, outdoor_c)
        own_kw = _thermostat_kw(unit, home, goal_c + shift_k[0 if unit.sign > 0 else 1, i], outdoor_c, step_h)
        service_c, furthest_c = _limits_c(unit, home, goal_c)
        needed_kw = _power_to_kw(unit, home, service_c, outdoor_c, step_h)
        room_kw = _power_to_kw(unit, home, furthest_c, outdoor_c, step_h)
        set_duty_range(rows[i], own_kw, needed_kw, room_kw, unit.full_kw)
        rows[i]["fill"] = min(
            max(unit.sign * (home.zone_c - service_c) / max(abs(furthest_c - service_c), 1e-9), 0.0), 1.0
        )


@njit(cache=True)
def _advance(units: Records, rows: Records, homes: Records, step_h: float) -> None:
    for i in range(len(units)):
        unit, row = units[i], rows[i]
        moved_kw = row.power_kw * unit.cop
        homes[unit.house].extra_kw += unit.sign * moved_kw
        through_kwh = (moved_kw if unit.sign > 0 else moved_kw + row.power_kw) * step_h
        row.in_kwh += through_kwh
        row.out_kwh += through_kwh


@njit(cache=True)
def _expect(
    units: Records,
    homes: Records,
    outdoor_c: Floats,
    sun_kw: Floats,
    gain_kw: Floats,
    air_m3_h: Floats,
    wish_c: Floats,
    step_h: float,
    found: Floats,
) -> None:
    """Fill `found` [device, slot] with own energy, most energy, COP, and the spare and the free heat."""
    for i in range(len(units)):
        unit, home, house = units[i], homes[i], units[i].house
        for t in range(len(outdoor_c)):
            loss_kw_per_k, let_in_kw = exposure(home, home.zone_c, outdoor_c[t], air_m3_h[t, house], sun_kw[t, house])
            home.loss_kw_per_k, home.gain_kw = loss_kw_per_k, gain_kw[t, house] + let_in_kw
            service_c, furthest_c = _limits_c(unit, home, _goal_c(unit, wish_c[t, house]))
            _choose_heater(unit, home, outdoor_c[t])
            power_kw = min(max(_power_to_kw(unit, home, service_c, outdoor_c[t], step_h), 0.0), unit.full_kw)
            home.floor_c, home.zone_c, _ = _end_c(home, outdoor_c[t], unit.sign * power_kw * unit.cop, step_h)
            found[0, i, t], found[1, i, t], found[2, i, t] = power_kw * step_h, unit.full_kw * step_h, unit.cop
            found[3, i, t] = unit.sign * (home.zone_c - service_c) * home.zone_capacity_kwh_per_k
            found[4, i, t] = unit.sign * (furthest_c - home.zone_c) * home.zone_capacity_kwh_per_k


class RoomUnits(Fleet[RoomUnitSettings]):
    """All room units. Each gives its heat straight to its house's zone, and may run for any part of a step."""

    kind = "room_unit"
    settings_type = RoomUnitSettings

    def __init__(self, settings: Sequence[RoomUnitSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = placement.heating
        self.rules = SetpointRules([unit.rule for unit in settings], self.house, ROOM)
        self.units = self.records(_UNIT)
        self.units["house"] = self.house
        self._cools = np.array([[month in unit.cooling_months for unit in settings] for month in range(1, 13)])
        self.heating.homes["emitter_kw"][self.house[~self._cools.all(axis=0)]] = 0.0
        self.heating.start_at_comfort(self.house)

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = np.maximum(self.units["rated_kw"], self.units["backup_kw"])

    def offer(self, outlook: Conditions) -> OfferBatch:
        step_h, living = outlook.period.step_h, outlook.living
        units, homes = self.units.copy(), self.heating.homes[self.house]
        units["sign"] = self._sign(outlook.period)
        found = np.zeros((5, len(units), outlook.period.steps))
        sun_kw, outdoor_c = self.heating.sun_kw(outlook), outlook.weather.outdoor_c
        _expect(units, homes, outdoor_c, sun_kw, living.gain_kw, living.air_m3_h, living.setpoint_c, step_h, found)
        default_kwh, upper_kwh, cop, spare_kwh, room_kwh = found
        capacity_kwh_per_k = homes["floor_capacity_kwh_per_k"] + homes["zone_capacity_kwh_per_k"]
        retention = np.exp(-step_h * homes["loss_kw_per_k"] / capacity_kwh_per_k)
        fill = spare_kwh[:, 0] / np.maximum(spare_kwh[:, 0] + room_kwh[:, 0], 1e-9)
        return offer_around(default_kwh, upper_kwh, cop, retention, spare_kwh, room_kwh, fill)

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        self.units["sign"] = self._sign(day.period)

    def observe(self, step: int, rows: Records) -> None:
        day = self.day
        self.rules.update(self.heating.signals, day.period.step_h)
        wish_c, outdoor_c = day.living.setpoint_c[step], day.weather.outdoor_c[step]
        _observe(self.units, rows, self.heating.homes, self.rules.shift_k, wish_c, outdoor_c, day.period.step_h)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.units, rows, self.heating.homes, self.day.period.step_h)

    def _sign(self, period: Period) -> Floats:
        return np.where(self._cools[period.start.tz_convert(period.timezone).month - 1], -1.0, 1.0)
