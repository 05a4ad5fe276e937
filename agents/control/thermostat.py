"""The room thermostat, which is the same under every strategy."""

import math

from numba import njit

from ..arrays import Record

NEED_MEMORY_H = 6.0
RECOVERY_H = 1.0


@njit(cache=True)
def track_need(home: Record, need_kw: float, step_h: float) -> None:
    """Follow the heat that would hold the set point, slowly, so that a burst of sun or cooking does not upset it."""
    home.need_kw -= (need_kw - home.need_kw) * math.expm1(-step_h / NEED_MEMORY_H)


@njit(cache=True)
def heat_to_hold_kw(home: Record, setpoint_c: float, need_kw: float, step_h: float) -> float:
    """Return the heat, negative for cooling, that brings the building's energy to its steady value at a set point.

    Counting the heat that is already in the floor keeps a slow floor from overshooting.
    """
    steady_floor_c = setpoint_c + need_kw * home.floor_resistance_k_per_kw
    lacking_kwh = home.floor_capacity_kwh_per_k * (steady_floor_c - home.floor_c)
    lacking_kwh += home.zone_capacity_kwh_per_k * (setpoint_c - home.zone_c)
    return need_kw + lacking_kwh / max(RECOVERY_H, step_h)


@njit(cache=True)
def space_heat_kw(home: Record, setpoint_c: float, step_h: float) -> float:
    """Return the heat that the thermostat asks of the heating loop."""
    return min(max(heat_to_hold_kw(home, setpoint_c, max(home.need_kw, 0.0), step_h), 0.0), home.emitter_kw)
