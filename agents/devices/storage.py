"""The arithmetic that every electric store shares: batteries, cars and flywheels.

Power is at the AC terminals and positive when charging. Energy is what the store itself holds.
"""

import math

from numba import njit


@njit(cache=True)
def stored_change_kwh(power_kw: float, charge_efficiency: float, discharge_efficiency: float, step_h: float) -> float:
    """Return what a store gains in one step; discharging takes more out of it than reaches the terminals."""
    if power_kw > 0.0:
        return power_kw * charge_efficiency * step_h
    return power_kw / discharge_efficiency * step_h


@njit(cache=True)
def conversion_loss_kwh(power_kw: float, charge_efficiency: float, discharge_efficiency: float, step_h: float) -> float:
    """Return the energy that turns into heat between the terminals and the store in one step."""
    if power_kw > 0.0:
        return power_kw * (1.0 - charge_efficiency) * step_h
    return -power_kw * (1.0 / discharge_efficiency - 1.0) * step_h


@njit(cache=True)
def charge_limit_kw(room_kwh: float, rated_kw: float, efficiency: float, step_h: float) -> float:
    """Return the largest mean power that a store with this much room takes for a whole step."""
    return max(0.0, min(rated_kw, room_kwh / (efficiency * step_h)))


@njit(cache=True)
def discharge_limit_kw(usable_kwh: float, rated_kw: float, efficiency: float, step_h: float) -> float:
    """Return the size of the largest mean power that a store with this much energy gives for a whole step."""
    return max(0.0, min(rated_kw, usable_kwh * efficiency / step_h))


@njit(cache=True)
def tapered_kw(missing_kwh: float, taper_kwh: float, rated_kw: float, efficiency: float, step_h: float) -> float:
    """Return the mean charging power over a step for a battery that is `missing_kwh` short of its capacity.

    Over the last `taper_kwh` the power falls in proportion to what is missing, as in the constant-voltage phase of
    a charger. The step is solved exactly, so a charge takes equally long at any step length.
    """
    if taper_kwh <= 0.0 or rated_kw <= 0.0:
        return rated_kw
    filling_kw = rated_kw * efficiency
    full_power_h = max(0.0, missing_kwh - taper_kwh) / filling_kw
    if full_power_h >= step_h:
        return rated_kw
    left_kwh = min(missing_kwh, taper_kwh) * math.exp(-(step_h - full_power_h) * filling_kw / taper_kwh)
    return max(0.0, missing_kwh - left_kwh) / (efficiency * step_h)
