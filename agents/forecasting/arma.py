"""Minute forecasts by ARMA(1,1), as in Tóth and Maslekar (2021). They name no estimator; ours is least squares."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from ..arrays import Floats

WINDOW = 250
FEWEST_SAMPLES = 30
_LARGEST_COEFFICIENT = 0.99


@njit(cache=True)
def _errors(centred: Floats, phi: float, theta: float) -> Floats:
    errors = np.zeros(len(centred))
    for t in range(1, len(centred)):
        errors[t] = centred[t] - phi * centred[t - 1] - theta * errors[t - 1]
    return errors


@njit(cache=True)
def _least_squares(centred: Floats) -> tuple[float, float]:
    """Return phi and theta. The errors are linear in phi, so only theta is searched, on ever finer grids."""
    least, best_phi, best_theta, spacing = np.inf, 0.0, 0.0, _LARGEST_COEFFICIENT / 10
    for _ in range(4):
        middle = best_theta
        for place in range(-10, 11):
            theta = min(max(middle + place * spacing, -_LARGEST_COEFFICIENT), _LARGEST_COEFFICIENT)
            now = before = now_now = now_before = before_before = 0.0
            for t in range(1, len(centred)):
                now, before = centred[t] - theta * now, centred[t - 1] - theta * before
                now_now += now * now
                now_before += now * before
                before_before += before * before
            phi = min(max(now_before / before_before, -_LARGEST_COEFFICIENT), _LARGEST_COEFFICIENT)
            squares = now_now - 2 * phi * now_before + phi**2 * before_before
            if squares < least:
                least, best_phi, best_theta = squares, phi, theta
        spacing /= 10
    return best_phi, best_theta


@dataclass(frozen=True)
class Arma:
    """y[t] - mean = phi * (y[t-1] - mean) + theta * e[t-1] + e[t]"""

    mean: float
    phi: float
    theta: float

    @classmethod
    def fit(cls, values: Floats) -> Self | None:
        """Return the model with the least squared errors, or None if the values are too few, constant or have gaps."""
        if len(values) < FEWEST_SAMPLES or not np.ptp(values) > 1e-9 * max(1.0, abs(values[-1])):
            return None
        mean = float(values.mean())
        return cls(mean, *_least_squares(values - mean))

    def errors(self, values: Floats) -> Floats:
        return _errors(values - self.mean, self.phi, self.theta)

    def forecast(self, values: Floats, steps: int) -> Floats:
        """Return the next `steps` values."""
        first = self.phi * (values[-1] - self.mean) + self.theta * self.errors(values)[-1]
        return self.mean + first * self.phi ** np.arange(steps)


def arma_forecast(history: Floats | list[float], steps: int) -> Floats:
    """Forecast a series that is never negative from its last `WINDOW` values; by persistence if no model fits."""
    window = np.asarray(history[-WINDOW:], np.float64)
    model = Arma.fit(window)
    return np.maximum(model.forecast(window, steps) if model else np.full(steps, window[-1]), 0.0)


def forecast_errors(forecast: Floats, actual: Floats) -> dict[str, float]:
    """Return `rmse`, `mae` and `mbe`. A positive bias is a forecast that is too high."""
    error = forecast - actual
    return {"rmse": float(np.sqrt(np.mean(error**2))), "mae": float(np.abs(error).mean()), "mbe": float(error.mean())}
