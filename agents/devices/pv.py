"""Rooftop PV, which gives what the sun allows unless it is curtailed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numba import njit
from pydantic import Field

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Records, record_type
from ..conditions import Conditions
from ..errors import InputError
from ..period import Period
from ..residents.measured import Measured
from ..series import step_edges
from ..weather import Weather
from .board import PV, set_range
from .fleet import DeviceSettings, Fleet, Placement
from .pv_model import DiodeSettings, cell_temperature_c, diode_output, inverter_output, linear_output

_CURTAILED_FROM = 0.02
"""A schedule curtails only if it lies this share below the forecast; less is the planner's rounding."""

_DESIGN = record_type(
    floats="""tilt_deg azimuth_deg noct_c loss_per_k system_loss inverter_efficiency inverter_start_share
        inverter_curvature oversize coldest_c""",
    ints="module",
)
"""All that the output per kW of inverter depends on."""


class PvSettings(DeviceSettings):
    """Modules in one plane, and their inverter."""

    peak_kw: float = Field(default=4.0, gt=0, le=100_000)
    """Power of the modules at 1000 W/m² and 25 °C."""
    tilt_deg: float = Field(default=35.0, ge=0, le=90)
    """0 is flat and 90 upright."""
    azimuth_deg: float = Field(default=180.0, ge=0, le=360)
    """90 faces east, 180 south and 270 west."""
    noct_c: float = Field(default=45.0, ge=20, le=80)
    """Cell temperature at 800 W/m² in air of 20 °C."""
    loss_per_k: float = Field(default=0.004, ge=0, le=0.01)
    """Share of the power lost for each kelvin that the cells are above 25 °C."""
    gains_when_cold: bool = True
    """Cells below 25 °C give more than their rating."""
    diode: DiodeSettings | None = None
    """A module for the single-diode model, which then takes the place of `loss_per_k`; scaled to `peak_kw`."""
    system_loss: float = Field(default=0.16, ge=0, lt=1)
    """Share lost to reflection, weak light, dirt, shade, mismatch, wiring and age (assumed)."""
    inverter_kw: float | None = Field(default=None, gt=0, le=100_000)
    """The most that the inverter gives. Left out, it equals `peak_kw`."""
    inverter_efficiency: float = Field(default=0.97, ge=0.5, le=1)
    """At rated output."""
    inverter_start_share: float = Field(default=0.004, ge=0, le=0.1)
    """The input that the inverter needs to start, as a share of its rating."""
    inverter_curvature: float = Field(default=-0.012, ge=-0.1, le=0.1)
    """C0 of the Sandia inverter model times the rating. Below zero, part load is more efficient."""


@njit(cache=True)
def _observe(available_kw: Floats, offered_kw: Floats, rows: Records) -> None:
    for device in range(len(rows)):
        row = rows[device]
        own_kw = power_kw = -available_kw[device]
        if row.scheduled and -row.planned_kw < (1 - _CURTAILED_FROM) * offered_kw[device] - 1e-6:
            power_kw = min(max(own_kw, row.planned_kw), 0.0)
        set_range(row, own_kw, power_kw, power_kw, own_kw, 0.0)


@njit(cache=True)
def _advance(available_kw: Floats, step_h: float, rows: Records) -> None:
    for device in range(len(rows)):
        row = rows[device]
        row.in_kwh += available_kw[device] * step_h
        spilled_kwh = max(available_kw[device] + row.power_kw, 0.0) * step_h
        row.out_kwh += spilled_kwh - row.power_kw * step_h
        row.curtailed_kwh += spilled_kwh


class PvSystems(Fleet[PvSettings]):
    """All PV systems. After `begin`, `available_kw` and `clear_kw` [step, device] hold the day's output, positive."""

    kind = "pv"
    settings_type = PvSettings
    column = PV

    def __init__(self, settings: Sequence[PvSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.rated_kw = np.array([device.inverter_kw or device.peak_kw for device in settings])
        self._modules = list(dict.fromkeys(device.diode for device in settings if device.diode))
        designs = self.records(_DESIGN)
        designs["oversize"] = np.array([device.peak_kw for device in settings]) / self.rated_kw
        designs["coldest_c"] = [-273.0 if device.gains_when_cold else 25.0 for device in settings]
        designs["module"] = [self._modules.index(device.diode) if device.diode else -1 for device in settings]
        self._designs, self._design_of = np.unique(designs, return_inverse=True)
        self._offer: tuple[Period, Floats] | None = None
        self._measured: dict[int, Measured] = {}

    def measure(self, output_kw: Mapping[int, pd.Series]) -> None:
        """Let measured output, by house, stand in for the model's. An inverter's own use at night counts as zero."""
        device_of = {house: device for device, house in enumerate(self.house.tolist())}
        for house, series in output_kw.items():
            if series.mean() < 0:
                raise InputError(f"measured PV of house {house} is mostly negative; set measured.pv.scale = -1")
            self._measured[device_of[house]] = Measured(house, "pv_kw", series.clip(lower=0))

    def output_kw(self, weather: Weather, *, clear: bool = False) -> Floats:
        """Return what the inverters can give [step, device], in the given weather or under its clear sky."""
        design = self._designs
        plane_w_m2 = weather.plane_w_m2(design["tilt_deg"], design["azimuth_deg"], clear=clear)
        cell_c = cell_temperature_c(plane_w_m2, weather.outdoor_c[:, None], design["noct_c"])
        cell_c = np.maximum(cell_c, design["coldest_c"])
        direct = linear_output(plane_w_m2, cell_c, design["loss_per_k"])
        for number, module in enumerate(self._modules):
            own = design["module"] == number
            direct[:, own] = diode_output(module, plane_w_m2[:, own], cell_c[:, own])
        direct *= (1 - design["system_loss"]) * design["oversize"]
        share = inverter_output(
            direct, design["inverter_efficiency"], design["inverter_start_share"], design["inverter_curvature"]
        )
        return share.take(self._design_of, axis=1) * self.rated_kw

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = self.rated_kw

    def forecast_kw(self, outlook: Conditions) -> Floats:
        return -self.output_kw(outlook.weather)

    def offer(self, outlook: Conditions) -> OfferBatch:
        """Offer to give anything from the forecast down to nothing."""
        output_kw = self.output_kw(outlook.weather)
        for device, series in self._measured.items():
            output_kw[:, device] = series.expected_kw(outlook.period, output_kw[:, device])
        self._offer = outlook.period, output_kw
        energy_kwh = -output_kw.T * outlook.period.step_h
        return OfferBatch.of(energy_kwh, 0.0, default_kwh=energy_kwh)

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        self.available_kw = self.output_kw(day.weather)
        for device, series in self._measured.items():
            self.available_kw[:, device] = series.actual_kw(day.period)
        self.clear_kw = self.output_kw(day.weather, clear=True)
        # A last row of zeros serves the steps for which nothing was offered: no schedule curtails those.
        self._offered_kw, self._slot_of = np.zeros((1, len(self.house))), np.full(day.period.steps, -1)
        if self._offer:
            period, offered_kw = self._offer
            self._offered_kw = np.concatenate([offered_kw, self._offered_kw])
            self._slot_of = np.searchsorted(step_edges(period), step_edges(day.period)[:-1], "right") - 1

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.available_kw[step], self._offered_kw[self._slot_of[step]], rows)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.available_kw[step], self.day.period.step_h, rows)
