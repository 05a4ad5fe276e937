"""What a planner knows of tomorrow's weather and prices."""

from datetime import timedelta

import numpy as np
import pandas as pd
from pydantic import Field

from ..arrays import Floats, Ints
from ..clouds import red_noise
from ..errors import InputError
from ..period import Period
from ..series import MINUTES_PER_DAY, epoch_minute, interval_edges, is_weekend, means_between, step_edges, wall_minutes
from ..settings import Settings
from ..weather import Weather, WeatherSource

_ERROR_MEMORY_H = (8.0, 4.0, 6.0)
"""Assumed: how long an error lasts in temperature, sun and wind."""
_PAST_DAYS = 14
_DAY_WEIGHT = 0.85
_OTHER_KIND_OF_DAY = 0.25
_PRICE_MEMORY_H = 12.0


class ForecastSettings(Settings):
    """What plans know of the future. An error is a standard deviation a day ahead; at the start it is half of that."""

    known_price_hours: float = Field(default=24.0, ge=1, le=168)
    """Hours on the wall clock for which a plan knows the prices; it guesses the rest. 24 is the whole local day."""
    temperature_error_k: float = Field(default=1.2, ge=0, le=10)
    """Error of the outdoor temperature (assumed)."""
    sun_error: float = Field(default=0.25, ge=0, le=1)
    """Error of the clear-sky index under a half-clouded sky (assumed). It is smaller under a dark or a clear one."""
    wind_error: float = Field(default=0.25, ge=0, le=1)
    """Error of the wind speed, as a share of it (assumed)."""


class Forecaster:
    """Day-ahead forecasts. To use your own, subclass this and replace either method."""

    def __init__(self, settings: ForecastSettings, seed: int) -> None:
        self.settings = settings
        self.seed = seed

    def weather(self, source: WeatherSource, period: Period) -> Weather:
        """Return the true hourly weather with synthetic errors, which depend only on the seed and the start."""
        lead_h = (np.arange(period.steps) + 0.5) * period.step_h
        hours = np.arange(int(lead_h[-1]) + 2)
        random = np.random.default_rng([self.seed, epoch_minute(period.start) % 2**32, *b"forecast"])
        white = random.standard_normal((len(hours), len(_ERROR_MEMORY_H)))
        growth = np.sqrt(0.25 + 0.75 * lead_h / 24)
        temperature, sun, wind = (
            growth * np.interp(lead_h, hours, red_noise(noise.copy(), memory_h))
            for noise, memory_h in zip(white.T, _ERROR_MEMORY_H, strict=True)
        )
        return source.outlook(
            period,
            warmer_k=self.settings.temperature_error_k * temperature,
            clearer=self.settings.sun_error * sun,
            wind_factor=1 + np.clip(self.settings.wind_error * wind, -1, 1),
        )

    def prices(self, per_kwh: pd.Series, period: Period) -> Floats:
        """Return the price in each step: the true one while it is known, and then a guess from known ones alone."""
        wall_end = period.start.tz_convert(period.timezone).tz_localize(None) + timedelta(
            hours=self.settings.known_price_hours
        )
        known_end = wall_end.tz_localize(period.timezone, ambiguous=True, nonexistent="shift_forward")
        past = _PAST_DAYS * MINUTES_PER_DAY // period.step_minutes
        edges = step_edges(period)
        edges = np.concatenate([edges[0] + period.step_minutes * np.arange(-past, 0), edges])
        near = per_kwh.index.slice_indexer(period.start - timedelta(days=_PAST_DAYS), period.end)
        per_kwh = per_kwh.iloc[max(near.start - 2, 0) : near.stop + 2]
        prices = means_between(interval_edges(per_kwh.index, "prices"), per_kwh.to_numpy(np.float64), edges)
        if np.isnan(prices[past]):
            raise InputError(
                f"prices: there is none for {period.start:%Y-%m-%dT%H:%MZ}; give a longer series, or run other days"
            )
        unknown = np.flatnonzero((np.isnan(prices) | (edges[1:] > epoch_minute(known_end)))[past + 1 :])
        if not unknown.size:
            return prices[past:]
        known = 1 + int(unknown[0])
        day = wall_minutes(period)[:: period.step_minutes] // MINUTES_PER_DAY
        guess = _guess(prices[: past + known], day[known - 1 :], period.step_minutes)
        return np.concatenate([prices[past : past + known], guess])


def _guess(known: Floats, day: Ints, step_minutes: int) -> Floats:
    """Continue prices by their usual daily course, plus the last one's distance from it, which fades.

    `day` is the local date of the last known step and of each step to guess.
    """
    per_day = MINUTES_PER_DAY // step_minutes
    ahead = np.arange(len(day))
    days_back = np.arange(1, _PAST_DAYS + 1)[:, None] + np.maximum(ahead - 1, 0) // per_day
    rows = len(known) - 1 + ahead - days_back * per_day
    then = np.where(rows >= 0, known[np.maximum(rows, 0)], np.nan)
    weight = _DAY_WEIGHT**days_back * np.where(is_weekend(day - days_back) == is_weekend(day), 1, _OTHER_KIND_OF_DAY)
    weight = weight * ~np.isnan(then)
    total = weight.sum(axis=0)
    usual = np.divide(np.nansum(weight * then, axis=0), total, out=np.full(len(day), known[-1]), where=total > 0)
    return (usual + (known[-1] - usual[0]) * np.exp(-ahead * step_minutes / 60 / _PRICE_MEMORY_H))[1:]
