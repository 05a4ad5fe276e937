"""The flat of Häring (2018) with its freezer, water heater and room unit, and the days that it faces.

The measured profiles were never published. The daily patterns here are assumed, and sized from the published costs.
"""

from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from typing import Literal

import numpy as np
from pydantic import Field

from ...agents.arrays import Floats
from ...agents.conditions import Conditions, Living
from ...agents.control.setpoint_rules import RuleSettings
from ...agents.devices.buffers import WATER_KWH_PER_L_K
from ...agents.devices.building import AIR_KW_PER_K_PER_M3_H, BuildingSettings, Window
from ...agents.devices.freezer import FreezerSettings
from ...agents.devices.room_unit import RoomUnitSettings
from ...agents.devices.water_heater import WaterHeaterSettings
from ...agents.period import Period
from ...agents.residents.population import Residents
from ...agents.residents.settings import ResidentSettings
from ...agents.settings import Settings, Site
from ...agents.weather import Weather, WeatherSource
from ..inputs import PriceSettings, WeatherSettings, load_prices, load_weather, resample
from .study import StudyInputs

Physics = Literal["published", "corrected"]
Appliance = Literal["freezer", "water_heater", "room_unit"]
STEP_MINUTES = 5

_ROOM_M3, _FURNITURE_SHARE, _WALL_M2, _WINDOW_W_PER_M2_K = 67.4 * 2.5, 0.05, 42.375, 0.6
_AIR_M3 = _ROOM_M3 * (1 - _FURNITURE_SHARE)
_AIR_KWH_PER_M3_K, _WOOD_KWH_PER_M3_K = 1.2 * 1.005 / 3600, 600 * 1.7 / 3600
_CAPACITY_KWH_PER_K = _AIR_M3 * _AIR_KWH_PER_M3_K + _ROOM_M3 * _FURNITURE_SHARE * _WOOD_KWH_PER_M3_K
_WINDOWS = (Window(area_m2=7.2, azimuth_deg=270), Window(area_m2=4.705, azimuth_deg=0))
# The published wall multiplies conductivity by thickness, and so loses 71 times too little.
_WALL_W_PER_M2_K = {
    "published": 1 / (1 / (0.037 * 0.10) + 1 / (0.18 * 0.25)),
    "corrected": 1 / (0.10 / 0.037 + 0.25 / 0.18),
}
_PERSON_KW = {"published": 0.0435, "corrected": 0.075}
_BASE_KW = ((0, 6, 0.15), (6, 9, 0.35), (9, 17, 0.2), (17, 23, 0.45), (23, 24, 0.15))
_DRAWS_L_PER_H = ((7, 7 + 1 / 3, 180), (12.5, 12.5 + 1 / 6, 120), (19, 19 + 1 / 3, 120), (21.5, 21.5 + 1 / 3, 240))
"""Of water at 60 °C, from mains at 10 °C."""
_AIRINGS = ((16.75, 16.75 + 1 / 6, 1), (21, 21 + 1 / 6, 1))


def flat_building(physics: Physics) -> BuildingSettings:
    """Return the published flat: one node of air and furniture, without blinds."""
    window_m2 = sum(window.area_m2 for window in _WINDOWS)
    loss_w_per_k = _WALL_W_PER_M2_K[physics] * (_WALL_M2 - window_m2) + _WINDOW_W_PER_M2_K * window_m2
    return BuildingSettings(
        envelope_resistance_k_per_kw=1000 / loss_w_per_k,
        floor_capacity_kwh_per_k=0,
        zone_capacity_kwh_per_k=_CAPACITY_KWH_PER_K,
        windows=_WINDOWS,
        solar_gain_share=0.3,
        volume_m3=_AIR_M3,
        shade_above_c=99,
    )


def flat_air_m3_h(physics: Physics, window_m3_h: Floats) -> Floats:
    """Return the ventilation that loses as much heat in our building as a flow through the windows does in the flat."""
    if physics == "published":
        # As published, the furniture's heat leaves with the air.
        return window_m3_h * _CAPACITY_KWH_PER_K / _AIR_M3 / AIR_KW_PER_K_PER_M3_H
    return (window_m3_h + 0.5 * _AIR_M3) * _AIR_KWH_PER_M3_K / AIR_KW_PER_K_PER_M3_H


class FlatOptions(Settings):
    """The household that a study of set-point rules looks at."""

    appliances: tuple[Appliance, ...] = ("freezer", "water_heater", "room_unit")
    """The appliances that it has; each follows the rule."""
    freezer: FreezerSettings = FreezerSettings()
    """Its freezer."""
    water_heater: WaterHeaterSettings = WaterHeaterSettings()
    """Its water heater."""
    room_unit: RoomUnitSettings = RoomUnitSettings(setpoint_c=20)
    """Its air-to-air unit."""
    building: BuildingSettings | None = None
    """Its building. Left out, the published flat of 67 m²."""
    residents: ResidentSettings | None = None
    """Simulated residents. Left out, three people keep the same assumed pattern each day."""
    comfort_factor: float = Field(default=1.0, ge=0, le=10)
    """How hard the set points answer the signal."""
    window_hours: float = Field(default=24.0, ge=1, le=168)
    """The signal is compared with its own past over this time."""
    wide_limits: bool = False
    """The freezer may go from -25 to -14 °C, the tank from 45 to 80 and the room 3 K either way."""
    site: Site = Site()
    """Where it is."""

    def appliance(
        self, kind: Appliance, physics: Physics, rule: RuleSettings | None
    ) -> FreezerSettings | WaterHeaterSettings | RoomUnitSettings:
        """Return one appliance under a rule."""
        given = getattr(self, kind)
        changes = given.model_dump() | {"rule": None}
        if rule is not None:
            changes["rule"] = rule.model_dump() | {
                "comfort_factor": self.comfort_factor,
                "window_hours": self.window_hours,
            }
            if self.wide_limits:
                below_k, above_k = {"freezer": (7, 4), "water_heater": (15, 20), "room_unit": (3, 3)}[kind]
                changes["rule"] |= {"below_k": below_k, "above_k": above_k}
        if kind == "water_heater":
            changes["max_c"] = max(given.max_c, given.setpoint_c + given.band_k + (20 if self.wide_limits else 10))
        if physics == "published":
            changes |= {
                "freezer": {"physics": "published"},
                "water_heater": {"mixing_valve": False, "tap_c": 60.0, "model": "mixed"},
                "room_unit": {},
            }[kind]
        return type(given).model_validate(changes)


@dataclass(frozen=True)
class Day:
    """The weather and the price of one local day."""

    period: Period
    weather: Weather
    price: Floats


def load_days(inputs: StudyInputs, site: Site, start: date, days: int, *, priced: bool) -> tuple[list[Day], list[str]]:
    """Return each day from the user's files or from synthetic series, and what the reader must know of them."""
    whole = Period.of_days(start, days, STEP_MINUTES, site.timezone)
    weather = load_weather(WeatherSettings(file=inputs.weather and str(inputs.weather)), whole, site)
    source, notes = WeatherSource(weather.table, site, inputs.seed), list(weather.warnings)
    periods = [Period.of_days(start + timedelta(day), 1, STEP_MINUTES, site.timezone) for day in range(days)]
    prices = [np.zeros(period.steps) for period in periods]
    if priced:
        loaded = load_prices(PriceSettings(file=inputs.prices and str(inputs.prices), zone=inputs.zone), whole, site)
        prices, notes = [resample(loaded.per_kwh, period) for period in periods], [*notes, *loaded.warnings]
    elif inputs.prices is not None:
        notes.append("This study does not use prices, so the price file was not read.")
    return [Day(period, source.actual(period), price) for period, price in zip(periods, prices, strict=True)], notes


def household_days(options: FlatOptions, physics: Physics, days: list[Day], seed: int) -> list[Conditions]:
    """Return what one household faces on each day."""
    residents = options.residents and Residents([options.residents], seed, options.site)
    livings = [residents.actual(day.period) if residents else _pattern(day.period, physics) for day in days]
    return [
        Conditions(day.period, day.weather, living, day.price, day.price, 0.0)
        for day, living in zip(days, livings, strict=True)
    ]


def for_copies(day: Conditions, count: int) -> Conditions:
    """Return one household's day for so many copies of it."""
    arrays = {field.name: np.repeat(getattr(day.living, field.name), count, axis=1) for field in fields(Living)}
    return replace(day, living=Living(**arrays))


def _pattern(period: Period, physics: Physics) -> Living:
    hour = period.local_hour[:, None]

    def daily(spells: tuple[tuple[float, float, float], ...]) -> Floats:
        start, end, level = np.transpose(spells)
        within_h = np.maximum(np.minimum(hour + period.step_h, end) - np.maximum(hour, start), 0)
        return (within_h @ level)[:, None] / period.step_h

    at_home = (hour < 9) | (hour >= 17) | (period.local_times.to_series().dt.dayofweek.to_numpy()[:, None] >= 5)
    return Living(
        base_kw=daily(_BASE_KW),
        gain_kw=3 * _PERSON_KW[physics] * at_home,
        hot_water_kw=daily(_DRAWS_L_PER_H) * 50 * WATER_KWH_PER_L_K,
        air_m3_h=flat_air_m3_h(physics, daily(_AIRINGS) * (120 if physics == "published" else 480)),
        occupied=at_home,
        setpoint_c=np.full(hour.shape, 20.0),
        car_home=np.ones(hour.shape, bool),
        drive_km=np.zeros(hour.shape),
        car_due_h=np.full(hour.shape, np.inf),
    )
