"""Fitting the building to measurements by least squares (SUSTENANCE deliverable D2.2, Hoogsteen, ed., 2023)."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ..arrays import Floats
from ..devices.building import BuildingSettings, step_building
from ..errors import InputError
from .measurements import Measurements, aperture_m2, ventilation_kw_per_k

PARAMETERS = (
    "envelope_resistance_k_per_kw",
    "floor_resistance_k_per_kw",
    "floor_capacity_kwh_per_k",
    "zone_capacity_kwh_per_k",
    "window_area_m2",
)
_LEAST_DAYS = 3
_SEARCH_FACTOR = 1000.0
"""Each parameter is sought within this factor of its first guess."""


@dataclass(frozen=True)
class BuildingFit:
    """A fitted building, and how well the measurements pin it down."""

    building: BuildingSettings
    values: dict[str, float]
    """Each of `PARAMETERS`."""
    spread: dict[str, float]
    """The standard error of each, as a share of its value, widened for residuals that follow each other."""
    gain_kw: float
    """Constant heat from people and appliances; fitted only if none was measured."""
    rmse_k: float
    """Of one free run over all the measurements."""
    starts_c: tuple[float, float]
    """Floor and zone at the first measurement."""
    air_m3_h: float
    heats_air: bool

    def indoor_c(self, measured: Measurements) -> Floats:
        """Return a free run under measured heat and weather. The series must begin where the fitted one did."""
        vent_kw_per_k = ventilation_kw_per_k(self.building, self.air_m3_h)
        values = np.array([self.values[name] for name in PARAMETERS])
        values[-1] *= self.building.solar_gain_share
        return _free_run(measured, values, vent_kw_per_k, self.gain_kw, self.starts_c, self.heats_air)


@njit(cache=True)
def _simulate(
    values: Floats, floor_c: float, zone_c: float, outdoor_c: Floats, heat_kw: Floats, gain_kw: Floats, step_h: float
) -> Floats:
    indoor_c = np.empty(len(outdoor_c))
    for t in range(len(outdoor_c)):
        indoor_c[t] = zone_c
        floor_c, zone_c, _ = step_building(
            floor_c, zone_c, outdoor_c[t], heat_kw[t], gain_kw[t], values[0], values[1], values[2], values[3], step_h
        )
    return indoor_c


def _free_run(
    measured: Measurements,
    values: Floats,
    vent_kw_per_k: float,
    gain_kw: float,
    starts_c: tuple[float, float],
    heats_air: bool,
) -> Floats:
    zone_kw = values[4] * measured.window_w_m2 / 1000 + (gain_kw if measured.gain_kw is None else measured.gain_kw)
    envelope = np.array([1 / values[0] + vent_kw_per_k, *values[1:4]])
    floor_kw, zone_kw = measured.heat_kw * (not heats_air), zone_kw + measured.heat_kw * heats_air
    return _simulate(envelope, *starts_c, measured.outdoor_c, floor_kw, zone_kw, measured.step_h)


def fit_building(
    measured: Measurements, start: BuildingSettings, *, air_m3_h: float = 0.0, heats_air: bool = False
) -> BuildingFit:
    """Return the building whose free run is nearest to the measured indoor temperature.

    `start` gives the directions of the windows and whatever is not fitted. The loss through `air_m3_h` of ventilation
    is kept out of the envelope, since a run adds it again. With `heats_air` the heat goes to the zone, not the floor.
    """
    from scipy.optimize import least_squares

    if measured.days < _LEAST_DAYS:
        raise InputError(f"measurements: {measured.days:.1f} days are too few to fit; give {_LEAST_DAYS} or more")
    known = np.isfinite(measured.indoor_c)
    lift_k = np.mean(measured.bridged_indoor_c - measured.outdoor_c)
    if lift_k < 3 or measured.heat_kw.mean() <= 0:
        raise InputError(
            "measurements: the house is hardly heated, which hides its size; give days of the heating season"
        )
    vent_kw_per_k, start_c = ventilation_kw_per_k(start, air_m3_h), measured.bridged_indoor_c[0]
    loss_kw_per_k = measured.heat_kw.mean() / lift_k

    def errors_k(x: Floats) -> Floats:
        starts_c = start_c + x[5], start_c + x[6]
        gain_kw = x[7] if measured.gain_kw is None else 0.0
        return (_free_run(measured, np.exp(x[:5]), vent_kw_per_k, gain_kw, starts_c, heats_air) - measured.indoor_c)[
            known
        ]

    # The error has several valleys, so start from a heavy floor, from radiators, and from a light room.
    fits = []
    for floor_h, zone_h in ((50, 100), (2, 100), (100, 5)):
        guess = np.log([1, 0.1, floor_h, zone_h, 40]) + np.log(loss_kw_per_k) * np.array([-1, -1, 1, 1, 1])
        low = np.array([*guess - np.log(_SEARCH_FACTOR), -30, -3, -1e-9])
        high = np.array([*guess + np.log(_SEARCH_FACTOR), 60, 3, np.inf])
        used = 8 if measured.gain_kw is None else 7
        first = np.array([*guess, 0.0, 0.0, loss_kw_per_k])
        fits.append(least_squares(errors_k, first[:used], bounds=(low[:used], high[:used]), max_nfev=200))
    best = min(fits, key=lambda fit: fit.cost)

    values: dict[str, float] = dict(zip(PARAMETERS, np.exp(best.x[:5]).tolist(), strict=True))
    # Without sun in the data the windows cannot be seen, and stay as they were given.
    scale = values["window_area_m2"] / aperture_m2(start) if measured.window_w_m2.any() and aperture_m2(start) else 1.0
    windows = [{"area_m2": window.area_m2 * scale, "azimuth_deg": window.azimuth_deg} for window in start.windows]
    values["window_area_m2"] = sum(window["area_m2"] for window in windows)
    fitted = {name: values[name] for name in PARAMETERS[:4]} | {"windows": windows}
    return BuildingFit(
        building=BuildingSettings.model_validate(start.model_dump() | fitted),
        values=values,
        spread=dict(zip(PARAMETERS, _standard_errors(best.jac, best.fun)[:5].tolist(), strict=True)),
        gain_kw=float(best.x[7]) if measured.gain_kw is None else float(measured.gain_kw.mean()),
        rmse_k=float(np.sqrt(np.mean(best.fun**2))),
        starts_c=(float(start_c + best.x[5]), float(start_c + best.x[6])),
        air_m3_h=air_m3_h,
        heats_air=heats_air,
    )


def _standard_errors(jacobian: Floats, errors: Floats) -> Floats:
    """Return standard errors, counting only as many independent readings as the residuals' autocorrelation allows."""
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    variance = ((directions / np.maximum(singular, 1e-12)[:, None]) ** 2).sum(axis=0) * np.mean(errors**2)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2)[: len(errors)]
    memory = covariance[1 : max(int(np.argmax(covariance <= 0)), 1)].sum() / max(covariance[0], 1e-300)
    return np.sqrt(variance * (1 + 2 * memory))
