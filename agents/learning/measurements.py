"""What is measured in a house, and synthetic measurements from the building model."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numba import njit

from ..arrays import Floats
from ..devices.building import AIR_KW_PER_K_PER_M3_H, BuildingSettings, step_building
from ..errors import InputError
from ..weather import Weather

THERMOSTAT_BAND_K = 1.0
"""The published test thermostat switches this far to either side of its set point."""


@dataclass(frozen=True)
class Measurements:
    """Series [step] of one house. The indoor temperature is that at the start of a step; the rest are its means."""

    step_minutes: int
    indoor_c: Floats
    """NaN where there is no reading."""
    outdoor_c: Floats
    heat_kw: Floats
    window_w_m2: Floats
    """Irradiance on the windows, averaged over their area."""
    gain_kw: Floats | None = None
    """Heat from people and appliances, if it is known."""
    setpoint_c: Floats | None = None
    """Of an on/off thermostat with a band of ±1 K, if the house has one."""

    def __post_init__(self) -> None:
        for name, values in self._series().items():
            if len(values) != len(self.indoor_c):
                raise InputError(f"measurements: {name} is not as long as indoor_c; give a value for every step")
            if name != "indoor_c" and not np.isfinite(values).all():
                raise InputError(f"measurements: {name} has no value in step {np.argmin(np.isfinite(values))}; fill it")
        if np.isfinite(self.indoor_c).mean() < 0.5:
            raise InputError("measurements: most indoor temperatures are missing; use a longer step or other days")

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def days(self) -> float:
        return len(self.indoor_c) * self.step_h / 24

    @property
    def bridged_indoor_c(self) -> Floats:
        """The indoor temperature, with straight lines across its gaps."""
        known = np.flatnonzero(np.isfinite(self.indoor_c))
        return np.interp(np.arange(len(self.indoor_c)), known, self.indoor_c[known])

    def part(self, steps: slice) -> Self:
        return replace(self, **{name: values[steps] for name, values in self._series().items()})

    def _series(self) -> dict[str, Floats]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: series for name, series in values.items() if isinstance(series, np.ndarray)}


def aperture_m2(building: BuildingSettings) -> float:
    """Return the area of a hole that would let in as much sun as the windows do."""
    return sum(window.area_m2 for window in building.windows) * building.solar_gain_share


def window_w_m2(building: BuildingSettings, weather: Weather) -> Floats:
    """Return the irradiance [step] on a building's windows, averaged over their area."""
    if not building.windows:
        return np.zeros(len(weather.outdoor_c))
    area_m2, azimuth_deg = np.transpose([(window.area_m2, window.azimuth_deg) for window in building.windows])
    return weather.plane_w_m2(np.full(len(area_m2), 90.0), azimuth_deg) @ area_m2 / area_m2.sum()


def ventilation_kw_per_k(building: BuildingSettings, air_m3_h: float) -> float:
    return air_m3_h * (1 - building.heat_recovery) * AIR_KW_PER_K_PER_M3_H


@njit(cache=True)
def _teach(
    envelope: Floats,
    outdoor_c: Floats,
    gain_kw: Floats,
    setpoint_c: Floats,
    rated_kw: float,
    zone_share: float,
    step_h: float,
) -> tuple[Floats, Floats]:
    indoor_c, heat_kw = np.zeros(len(outdoor_c)), np.zeros(len(outdoor_c))
    floor_c = zone_c = setpoint_c[0]
    now_kw = 0.0
    for t in range(len(outdoor_c)):
        if abs(zone_c - setpoint_c[t]) > THERMOSTAT_BAND_K:
            now_kw = rated_kw if zone_c < setpoint_c[t] else 0.0
        indoor_c[t], heat_kw[t] = zone_c, now_kw
        to_floor_kw, to_zone_kw = now_kw * (1 - zone_share), now_kw * zone_share + gain_kw[t]
        floor_c, zone_c, _ = step_building(
            floor_c,
            zone_c,
            outdoor_c[t],
            to_floor_kw,
            to_zone_kw,
            envelope[0],
            envelope[1],
            envelope[2],
            envelope[3],
            step_h,
        )
    return indoor_c, heat_kw


def synthetic_measurements(
    building: BuildingSettings,
    weather: Weather,
    step_minutes: int,
    *,
    heater_kw: float,
    gain_kw: float,
    air_m3_h: float = 0.0,
    heats_air: bool = False,
    seed: int = 0,
) -> Measurements:
    """Return what a building would measure under an on/off heater, whose set point is drawn anew every four hours.

    Set points lie between 18 and 24 °C and the internal gains between none and twice `gain_kw`. There are no blinds.
    """
    steps = len(weather.outdoor_c)
    spell = np.arange(steps) * step_minutes // 240
    setpoint_share, gain_share = np.random.default_rng([seed, 0x7EAC]).random((2, spell[-1] + 1))[:, spell]
    setpoint_c, inner_kw, sun_w_m2 = 18 + 6 * setpoint_share, 2 * gain_kw * gain_share, window_w_m2(building, weather)
    envelope = [
        1 / building.envelope_resistance_k_per_kw + ventilation_kw_per_k(building, air_m3_h),
        building.floor_resistance_k_per_kw,
        building.floor_capacity_kwh_per_k,
        building.zone_capacity_kwh_per_k,
    ]
    free_kw = inner_kw + sun_w_m2 * aperture_m2(building) / 1000
    indoor_c, heat_kw = _teach(
        np.array(envelope), weather.outdoor_c, free_kw, setpoint_c, heater_kw, float(heats_air), step_minutes / 60
    )
    return Measurements(step_minutes, indoor_c, weather.outdoor_c, heat_kw, sun_w_m2, inner_kw, setpoint_c)
