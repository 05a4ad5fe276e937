"""Short-term PV estimates by the Kalman filter of Biglarbegian (MSc thesis, 2013), on the clear-sky index.

The state is not the power but the coefficients of a regression on the last three readings, which drift as a random
walk. The thesis scales past readings by the change in cell efficiency; here the clear-sky power carries that change.
A fifth regressor is ours: the distance from the last reading to a running mean, towards which broken cloud returns.
"""

import math

import numpy as np
from numba import njit
from pydantic import Field

from ..arrays import Floats, Record, Records, record_type
from ..settings import Settings

_LAGS = 3
_STATES = _LAGS + 2
_DARK_SHARE = 0.05
"""Below this share of the rating, a clear sky gives too little for an index to mean anything: 50 W/m² of 1000."""
_TWILIGHT_SHARE = 0.01
"""From this share on, an index is still a better start for the morning than yesterday's."""
_HIGHEST_INDEX = 2.0
_STUCK_AFTER = 5

_FILTER = record_type(
    floats="rated ceiling last_reading mean_index",
    ints="valid repeats",
    coefficients=_STATES,
    regressors=_STATES,
    covariance=_STATES * _STATES,
)


class KalmanSettings(Settings):
    """The noise that the PV estimator assumes."""

    process_noise: float = Field(default=1e-7, ge=0, le=1)
    """Q: the variance by which each coefficient drifts in a step."""
    measurement_noise: float = Field(default=1e-2, gt=0, le=100)
    """R: the variance of the clear-sky index around the regression."""
    initial_variance: float = Field(default=0.01, gt=0, le=100)
    """How far each coefficient may at first lie from persistence."""
    mean_weight: float = Field(default=0.15, gt=0, le=1)
    """The weight of each new reading in the running mean. 1 gives the published filter, which has no such mean."""


class KalmanBank:
    """One filter for each of many series. In each step call `predict`, and then `update` with what was measured.

    Readings are positive, in any one unit. `rated` [series] is the output in full sun, and no estimate is above
    `headroom` times that.
    """

    def __init__(self, rated: Floats, settings: KalmanSettings | None = None, *, headroom: float = 1.0) -> None:
        self.settings = settings or KalmanSettings()
        self.filters = np.zeros(len(rated), _FILTER)
        self.filters["rated"], self.filters["ceiling"] = rated, headroom * rated
        self.filters["coefficients"][:, 1] = 1.0
        self.filters["regressors"], self.filters["mean_index"] = (1.0, 0.5, 0.5, 0.5, 0.0), 0.5
        self.filters["covariance"] = self.settings.initial_variance * np.eye(_STATES).ravel()

    def predict(self, clear: Floats, steps_ahead: int = 1) -> Floats:
        """Return the estimate [series] for a coming step, in which a clear sky would give `clear`."""
        return _predict(self.filters, clear, steps_ahead, self.settings.mean_weight)

    def update(self, reading: Floats, clear: Floats) -> None:
        """Learn from the step that has just ended. A reading is NaN if it is missing, or was curtailed."""
        settings = self.settings
        _update(self.filters, reading, clear, settings.process_noise, settings.measurement_noise, settings.mean_weight)


@njit(cache=True)
def _predict(filters: Records, clear: Floats, steps_ahead: int, mean_weight: float) -> Floats:
    estimate = np.empty(len(filters))
    for series in range(len(filters)):
        own = filters[series]
        a, newest, older, oldest = own.coefficients, own.regressors[1], own.regressors[2], own.regressors[3]
        mean = own.mean_index
        if own.valid >= _LAGS:
            for _ in range(steps_ahead):
                index = a[0] + a[1] * newest + a[2] * older + a[3] * oldest + a[4] * (mean - newest)
                newest, older, oldest = min(max(index, 0.0), _HIGHEST_INDEX), newest, older
                mean += mean_weight * (newest - mean)
        estimate[series] = min(max(newest * clear[series], 0.0), own.ceiling)
    return estimate


@njit(cache=True)
def _correct(own: Record, index: float, process_noise: float, measurement_noise: float, spread: Floats) -> None:
    variance, error = measurement_noise, index
    for i in range(_STATES):
        own.covariance[i * _STATES + i] += process_noise
    for i in range(_STATES):
        spread[i] = 0.0
        for j in range(_STATES):
            spread[i] += own.covariance[i * _STATES + j] * own.regressors[j]
        variance += own.regressors[i] * spread[i]
        error -= own.regressors[i] * own.coefficients[i]
    for i in range(_STATES):
        own.coefficients[i] += spread[i] / variance * error
        for j in range(_STATES):
            own.covariance[i * _STATES + j] -= spread[i] * spread[j] / variance


@njit(cache=True)
def _update(
    filters: Records, reading: Floats, clear: Floats, process_noise: float, measurement_noise: float, mean_weight: float
) -> None:
    spread = np.empty(_STATES)
    for series in range(len(filters)):
        own = filters[series]
        own.repeats = own.repeats + 1 if reading[series] == own.last_reading else 0
        own.last_reading = reading[series]
        if not math.isfinite(reading[series]) or clear[series] <= _TWILIGHT_SHARE * own.rated:
            own.valid = 0
            continue
        index = min(max(reading[series] / clear[series], 0.0), _HIGHEST_INDEX)
        if clear[series] <= _DARK_SHARE * own.rated or own.repeats >= _STUCK_AFTER:
            own.regressors[1], own.valid = index, 0
            continue
        if own.valid >= _LAGS:
            _correct(own, index, process_noise, measurement_noise, spread)
        for lag in range(_LAGS, 1, -1):
            own.regressors[lag] = own.regressors[lag - 1]
        own.mean_index += mean_weight * (index - own.mean_index)
        own.regressors[1], own.regressors[_LAGS + 1] = index, own.mean_index - index
        own.valid += 1
