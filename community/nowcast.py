"""The PV estimator of a run, applied to a file of measured irradiance and scored against persistence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..agents.arrays import Floats
from ..agents.errors import InputError
from ..agents.forecasting.kalman import KalmanBank, KalmanSettings
from ..agents.series import MINUTES_PER_DAY, interval_edges, step_means
from ..agents.settings import Site
from ..agents.sun import Sun

_FULL_SUN_W_M2 = 1000.0
_HEADROOM = 1.5
"""The edges of clouds can lift irradiance well above that of a clear sky."""
_SCORED_FROM_W_M2 = 50.0
_MISPLACED_LIGHT = 0.02
"""A site is doubted if a larger share of a file's light falls in its night."""


@dataclass(frozen=True)
class Scores:
    """Errors in W/m² over the intervals that have a reading, follow one, and whose clear sky is above 50 W/m²."""

    rmse: float
    persistence_rmse: float
    skill: float | None
    """1 less the ratio of the two; None if persistence makes no error."""
    intervals: int


def nowcast_table(
    ghi_w_m2: pd.Series, site: Site, horizon_minutes: int, settings: KalmanSettings | None = None
) -> pd.DataFrame:
    """Average regular readings over `horizon_minutes` from the first one on, and predict each mean from earlier ones.

    The table has `measured_w_m2`, `forecast_w_m2`, `persistence_w_m2` and `clear_w_m2`, by the interval's start.
    """
    edges = interval_edges(ghi_w_m2.index, "irradiance")
    step_minutes = int(edges[1] - edges[0])
    if np.any(np.diff(edges) != step_minutes):
        raise InputError("irradiance: the readings are not evenly spaced; give missing ones as rows without a value")
    if not 0 < horizon_minutes <= MINUTES_PER_DAY or horizon_minutes % step_minutes:
        raise InputError(
            f"the horizon is {horizon_minutes} minutes, but there is a reading every {step_minutes}; "
            f"give a multiple of {step_minutes}, up to a day"
        )
    interval = np.arange(len(ghi_w_m2)) // (horizon_minutes // step_minutes)
    measured = np.asarray(ghi_w_m2.groupby(interval).mean(), np.float64)
    path = Sun(site).path(int(edges[0]), len(measured) * horizon_minutes)
    clear = step_means(path.clear_ghi_w_m2, horizon_minutes)
    bank, forecast = KalmanBank(np.array([_FULL_SUN_W_M2]), settings, headroom=_HEADROOM), np.empty(len(measured))
    for step in range(len(measured)):
        now = slice(step, step + 1)
        forecast[now] = bank.predict(clear[now])
        bank.update(measured[now], clear[now])
    return pd.DataFrame(
        {
            "measured_w_m2": measured,
            "forecast_w_m2": forecast,
            "persistence_w_m2": np.append(np.nan, measured[:-1]),
            "clear_w_m2": clear,
        },
        pd.to_datetime(edges[0] + horizon_minutes * np.arange(len(measured)), unit="m", utc=True).rename("time"),
    )


def score(table: pd.DataFrame) -> Scores:
    """Return the errors of a `nowcast_table`, or of some of its rows."""
    measured, forecast, persistence, clear = (
        table[f"{name}_w_m2"].to_numpy() for name in ("measured", "forecast", "persistence", "clear")
    )
    scored = (clear > _SCORED_FROM_W_M2) & np.isfinite(measured + persistence)
    if not scored.any():
        raise InputError(
            "no two intervals in a row have irradiance in daylight; "
            "check the latitude and longitude, or give a longer file or a shorter horizon"
        )

    def rmse(estimate: Floats) -> float:
        return float(np.sqrt(np.mean((estimate - measured)[scored] ** 2)))

    ours, plain = rmse(forecast), rmse(persistence)
    return Scores(ours, plain, 1 - ours / plain if plain else None, int(scored.sum()))


def site_warning(table: pd.DataFrame) -> str | None:
    """Return a warning if the light comes at times that do not fit the site."""
    light = np.fmax(table["measured_w_m2"].to_numpy(), 0.0)
    at_night = light[table["clear_w_m2"].to_numpy() == 0].sum()
    if at_night <= _MISPLACED_LIGHT * light.sum():
        return None
    return (
        f"{at_night / light.sum():.0%} of the light comes while the sun is down at this site; "
        "check the latitude and longitude, and the file's time zone"
    )
