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
    """Return the one-step errors, and their derivatives by phi and by theta, as three rows."""
    errors = np.zeros((3, len(centred)))
    for t in range(1, len(centred)):
        errors[0, t] = centred[t] - phi * centred[t - 1] - theta * errors[0, t - 1]
        errors[1, t] = -centred[t - 1] - theta * errors[1, t - 1]
        errors[2, t] = -errors[0, t - 1] - theta * errors[2, t - 1]
    return errors


@dataclass(frozen=True)
class Arma:
    """y[t] - mean = phi * (y[t-1] - mean) + theta * e[t-1] + e[t]"""

    mean: float
    phi: float
    theta: float

    @classmethod
    def fit(cls, values: Floats) -> Self | None:
        """Return the model with the least squared errors, or None if the values are too few, constant or have gaps."""
        from scipy.optimize import minimize

        if len(values) < FEWEST_SAMPLES or not np.ptp(values) > 1e-12:
            return None
        scaled = (values - values.mean()) / values.std()

        def loss(coefficients: Floats) -> tuple[float, Floats]:
            errors = _errors(scaled, coefficients[0], coefficients[1])
            return float(errors[0] @ errors[0]) / len(scaled), 2 * errors[1:] @ errors[0] / len(scaled)

        bounds = [(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)] * 2
        found = minimize(loss, [scaled[1:] @ scaled[:-1] / len(scaled), 0.0], jac=True, bounds=bounds)
        return cls(float(values.mean()), float(found.x[0]), float(found.x[1])) if found.success else None

    def errors(self, values: Floats) -> Floats:
        return _errors(values - self.mean, self.phi, self.theta)[0]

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
