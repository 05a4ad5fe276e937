"""Kernels for the level equation of an offer: follow it, keep to its bounds, and relax those that cannot be met."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

Table = tuple[Floats, Floats, Floats, Floats, Floats, Floats]
"""A batch's arrays [offer, slot], in the order below. A `box` holds the same for one offer, as [quantity, slot]."""
LOWER, UPPER, FLOOR, CEILING, CHARGE_GAIN, DISCHARGE_GAIN = range(6)


@njit(cache=True)
def gained(energy_kwh: float, charge_gain: float, discharge_gain: float) -> float:
    """Return the change of level that an energy brings."""
    return energy_kwh * (charge_gain if energy_kwh > 0 else discharge_gain)


@njit(cache=True)
def needed(change_kwh: float, charge_gain: float, discharge_gain: float) -> float:
    """Return the energy that brings a change of level."""
    return change_kwh / (charge_gain if change_kwh > 0 else discharge_gain)


@njit(cache=True)
def load_box(table: Table, offer: int, delay: int, box: Floats) -> None:
    """Fill `box` with an offer that starts `delay` slots late."""
    for quantity in range(6):
        source = table[quantity]
        for t in range(delay, box.shape[1]):
            box[quantity, t] = source[offer, t - delay]
    for t in range(delay):
        box[LOWER, t] = box[UPPER, t] = 0.0
        box[FLOOR, t], box[CEILING, t] = -np.inf, np.inf
        box[CHARGE_GAIN, t] = box[DISCHARGE_GAIN, t] = 1.0


@njit(cache=True)
def tighten(box: Floats, retention: float) -> None:
    """Narrow floor and ceiling to the levels that some whole schedule passes through. They are then finite."""
    low = high = 0.0
    for t in range(box.shape[1]):
        low = retention * low + gained(box[LOWER, t], box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t])
        high = retention * high + gained(box[UPPER, t], box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t])
        low, high = min(max(box[FLOOR, t], low), high), max(min(box[CEILING, t], high), low)
        low = min(low, high)
        box[FLOOR, t], box[CEILING, t] = low, high
    for t in range(box.shape[1] - 1, 0, -1):
        low = (box[FLOOR, t] - gained(box[UPPER, t], box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t])) / retention
        high = (box[CEILING, t] - gained(box[LOWER, t], box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t])) / retention
        box[FLOOR, t - 1] = min(max(box[FLOOR, t - 1], low), box[CEILING, t - 1])
        box[CEILING, t - 1] = max(min(box[CEILING, t - 1], high), box[FLOOR, t - 1])


@njit(cache=True)
def fit(box: Floats, retention: float, energy_kwh: Floats) -> None:
    """Change a schedule, as late and as little as will do, so that it fits a tightened box."""
    level = 0.0
    for t in range(box.shape[1]):
        up, down = box[CHARGE_GAIN, t], box[DISCHARGE_GAIN, t]
        level *= retention
        energy = min(max(energy_kwh[t], box[LOWER, t]), box[UPPER, t])
        after = level + gained(energy, up, down)
        if after < box[FLOOR, t] - 1e-10 or after > box[CEILING, t] + 1e-10:
            energy = needed(min(max(after, box[FLOOR, t]), box[CEILING, t]) - level, up, down)
            energy = min(max(energy, box[LOWER, t]), box[UPPER, t])
        energy_kwh[t] = energy
        level += gained(energy, up, down)


@njit(cache=True)
def fit_all(table: Table, retention: Floats, energy_kwh: Floats) -> None:
    """Make each row of `energy_kwh` fit its offer, undelayed."""
    box = np.empty((6, energy_kwh.shape[1]))
    for offer in range(len(retention)):
        load_box(table, offer, 0, box)
        tighten(box, retention[offer])
        fit(box, retention[offer], energy_kwh[offer])


@njit(cache=True)
def follow(charge_gain: Floats, discharge_gain: Floats, retention: Floats, energy_kwh: Floats) -> Floats:
    """Return the level at the end of each slot."""
    levels = np.empty(energy_kwh.shape)
    for offer in range(len(retention)):
        level = 0.0
        for t in range(energy_kwh.shape[1]):
            change = gained(energy_kwh[offer, t], charge_gain[offer, t], discharge_gain[offer, t])
            level = retention[offer] * level + change
            levels[offer, t] = level
    return levels


@njit(cache=True)
def relax(table: Table, retention: Floats, shortfall_kwh: Floats) -> None:
    """Move each floor and ceiling that is out of reach to the nearest level within it, and note the largest move."""
    lower, upper, floor, ceiling, charge_gain, discharge_gain = table
    for offer in range(len(retention)):
        low = high = 0.0
        for t in range(lower.shape[1]):
            up, down = charge_gain[offer, t], discharge_gain[offer, t]
            low = retention[offer] * low + gained(lower[offer, t], up, down)
            high = retention[offer] * high + gained(upper[offer, t], up, down)
            top = max(ceiling[offer, t], low)
            bottom = min(floor[offer, t], high, top)
            if top > ceiling[offer, t] + 1e-9:
                shortfall_kwh[offer] = max(shortfall_kwh[offer], (top - ceiling[offer, t]) / down)
            if bottom < floor[offer, t] - 1e-9:
                shortfall_kwh[offer] = max(shortfall_kwh[offer], (floor[offer, t] - bottom) / up)
            floor[offer, t], ceiling[offer, t] = bottom, top
            low, high = max(low, bottom), min(high, top)
