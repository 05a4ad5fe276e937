"""A small wind turbine: a power curve behind the lag of its rotor, after Tóth and Maslekar (2021)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, NonNegativeFloat, model_validator

from ..arrays import Floats, Records, record_type
from ..conditions import Conditions
from .board import set_range
from .fleet import DeviceSettings, Fleet, Placement

MAST_HEIGHT_M = 10.0
"""Weather files give the wind at this height."""

ROTOR = record_type("rated_kw lag_s output_kw available_kw")


class WindSettings(DeviceSettings):
    """A small wind turbine. The source gives a rating of 10 kW and no curve, so the default curve is assumed."""

    rated_kw: float = Field(default=10.0, gt=0, le=1e5)
    """The largest output."""
    cut_in_m_s: float = Field(default=2.5, ge=0)
    """It starts at this wind speed, and its output then grows with the cube of the speed."""
    rated_m_s: float = Field(default=9.5, gt=0)
    """It reaches `rated_kw` at this wind speed."""
    cut_out_m_s: float = Field(default=25.0, gt=0)
    """It stops above this wind speed."""
    curve: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] = ()
    """Pairs of wind speed in m/s and output in kW, to replace the cubic curve. Linear between them; zero outside."""
    hub_height_m: float = Field(default=10.0, gt=0, le=200)
    """The weather's wind, at 10 m, is scaled to this height by the one-seventh power law."""
    lag_s: float = Field(default=10.0, ge=0)
    """Time constant of the rotor."""

    @model_validator(mode="after")
    def _curve_rises(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the wind speeds are out of order; keep cut_in_m_s < rated_m_s <= cut_out_m_s")
        if len(self.curve) == 1 or any(a[0] >= b[0] for a, b in pairwise(self.curve)):
            raise ValueError("curve needs two or more pairs of [m/s, kW], in order of rising wind speed")
        if any(output_kw > self.rated_kw for _, output_kw in self.curve):
            raise ValueError(f"curve passes rated_kw = {self.rated_kw:g}; give the curve in kW, or raise rated_kw")
        return self

    def output_kw(self, wind_m_s: Floats) -> Floats:
        """Return the steady output, as a positive number, for the wind at 10 m."""
        hub_m_s = wind_m_s * (self.hub_height_m / MAST_HEIGHT_M) ** (1 / 7)
        if self.curve:
            speeds_m_s, outputs_kw = np.transpose(self.curve)
            output_kw = np.interp(hub_m_s, speeds_m_s, outputs_kw, left=0.0, right=0.0)
        else:
            share = (hub_m_s**3 - self.cut_in_m_s**3) / (self.rated_m_s**3 - self.cut_in_m_s**3)
            output_kw = self.rated_kw * np.clip(share, 0, 1)
        return np.where(hub_m_s > self.cut_out_m_s, 0.0, output_kw)


@njit(cache=True)
def _observe(rotors: Records, rows: Records, steady_kw: Floats, step_h: float) -> None:
    for i in range(len(rotors)):
        rotor = rotors[i]
        lags = 3600 * step_h / rotor.lag_s if rotor.lag_s > 0.0 else np.inf
        # The mean of the lag over the step, so that the yield does not depend on the step length.
        rotor.available_kw = steady_kw[i] + (rotor.output_kw - steady_kw[i]) * (1.0 - np.exp(-lags)) / lags
        own_kw = -rotor.available_kw
        set_range(rows[i], own_kw, own_kw, own_kw, own_kw, 0.0)


@njit(cache=True)
def _advance(rotors: Records, rows: Records, steady_kw: Floats, step_h: float) -> None:
    for i in range(len(rotors)):
        rotor, row = rotors[i], rows[i]
        kept = np.exp(-3600 * step_h / rotor.lag_s) if rotor.lag_s > 0.0 else 0.0
        rotor.output_kw = steady_kw[i] + (rotor.output_kw - steady_kw[i]) * kept
        row.in_kwh -= row.power_kw * step_h
        row.out_kwh -= row.power_kw * step_h
        row.curtailed_kwh += (rotor.available_kw + row.power_kw) * step_h


class WindTurbines(Fleet[WindSettings]):
    """Small wind turbines. They make no offer; protection and islands may curtail them."""

    kind = "wind"
    settings_type = WindSettings

    def __init__(self, settings: Sequence[WindSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.rotors = self.records(ROTOR)

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = self.rotors["rated_kw"]

    def forecast_kw(self, outlook: Conditions) -> Floats:
        output_kw = {turbine: turbine.output_kw(outlook.weather.wind_m_s) for turbine in dict.fromkeys(self.settings)}
        return -np.column_stack([output_kw[turbine] for turbine in self.settings])

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        self._steady_kw = -self.forecast_kw(day)

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.rotors, rows, self._steady_kw[step], self.day.period.step_h)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.rotors, rows, self._steady_kw[step], self.day.period.step_h)
