"""Synthetic minute-to-minute cloud swings for weather that was recorded at a coarser step.

A random field drifts over the whole community. Where it is thick the sky is at a dark level, where it is thin at a
bright one, and the threshold between them is set in each interval so that the recorded mean is kept.
"""

import math

import numpy as np
from numba import njit

from .arrays import Floats
from .series import MINUTES_PER_DAY

# Fitted to one-minute irradiance at Lyngby (DTU solar station, June 2024); benchmarks/clouds.py compares them.
_MEMORY_MINUTES = 12.0
_EDGE = 0.23
"""The width of a cloud's edge, in standard deviations of the field."""
_DARKER, _BRIGHTER = 0.55, 1.2
"""The most by which shade and sun differ from the interval's mean, as shares of it."""
_BRIGHTEST = 1.06
"""The clear-sky index between clouds, whose edges add light."""
_OVERCAST, _BROKEN = 0.1, 0.65
"""The clear-sky indices between which the contrast grows from none to full."""


def cloud_field(seed: int, first_minute: int, minutes: int) -> Floats:
    """Return the thinness of the clouds, of unit variance. It depends only on the seed and the time."""
    first_day, start = divmod(first_minute, MINUTES_PER_DAY)
    days = range(first_day, (first_minute + minutes - 1) // MINUTES_PER_DAY + 1)
    noise = [np.random.default_rng([seed, day % 2**32, *b"clouds"]).standard_normal(MINUTES_PER_DAY) for day in days]
    return np.concatenate([red_noise(day, _MEMORY_MINUTES) for day in noise])[start : start + minutes]


@njit(cache=True)
def red_noise(white: Floats, memory_steps: float) -> Floats:
    """Return a first-order autoregressive series with the variance of `white`."""
    kept = math.exp(-1 / memory_steps)
    red = white.copy()
    for step in range(1, len(red)):
        red[step] = kept * red[step - 1] + math.sqrt(1 - kept * kept) * white[step]
    return red


@njit(cache=True)
def swing_factors(ghi_w_m2: Floats, clear_w_m2: Floats, field: Floats, interval_minutes: int) -> Floats:
    """Return the factor on each minute's smooth irradiance. It leaves the mean of every interval as it is."""
    factors = np.ones(len(ghi_w_m2))
    odds = np.empty(interval_minutes)
    for start in range(0, len(ghi_w_m2), interval_minutes):
        total, clear_total = 0.0, 0.0
        for minute in range(interval_minutes):
            total += ghi_w_m2[start + minute]
            clear_total += clear_w_m2[start + minute]
        if total <= 0.0 or total >= _BRIGHTEST * clear_total:
            continue
        index = total / clear_total
        contrast = min(max((index - _OVERCAST) / (_BROKEN - _OVERCAST), 0.0), 1.0)
        dark, bright = 1 - _DARKER * contrast, min(1 + _BRIGHTER * contrast, _BRIGHTEST / index)
        for minute in range(interval_minutes):
            odds[minute] = math.exp(-field[start + minute] / _EDGE)
        low, high, swung = -30.0, 30.0, total
        for _ in range(14):
            threshold = (low + high) / 2
            shade, swung = math.exp(threshold), 0.0
            for minute in range(interval_minutes):
                factors[start + minute] = dark + (bright - dark) / (1 + shade * odds[minute])
                swung += factors[start + minute] * ghi_w_m2[start + minute]
            low, high = (threshold, high) if swung > total else (low, threshold)
        for minute in range(interval_minutes):
            factors[start + minute] *= total / swung
    return factors
