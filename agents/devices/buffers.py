"""Simple models of a hot-water tank: mixed, linear, two-layer and diffusion.

The mixed tank is that of Häring (2018); the others are from SUSTENANCE deliverable D2.2 (Hoogsteen, ed., 2023). All
hold one energy, counted from the cold inlet. They differ only in how hot the water is that leaves them.
"""

import math
from typing import Literal, get_args

from numba import njit

from ..arrays import Record

BufferModel = Literal["mixed", "linear", "two-layer", "diffusion"]
BUFFER_MODELS: tuple[str, ...] = get_args(BufferModel)
MIXED, LINEAR, TWO_LAYER, DIFFUSION = range(len(BUFFER_MODELS))

WATER_KWH_PER_L_K = 4.2 / 3600
OUTLET_SHARE = 0.3
"""The share of a diffusion buffer's water that lies round its outlet (assumed)."""

BUFFER_FLOATS = """capacity_kwh_per_k loss_kw_per_k cold_c max_c room_c tap_c recovery_beta recovery_gamma_hours
    heat_kwh outlet_c rested_from_c rest_h"""
"""With the int `buffer` and the flag `mixing_valve`, the fields of a tank. `outlet_c` is the temperature of the water
that leaves once the hot layer, if there is one, is gone."""


@njit(cache=True)
def mean_c(tank: Record) -> float:
    return tank.cold_c + tank.heat_kwh / tank.capacity_kwh_per_k


@njit(cache=True)
def hot_share(tank: Record) -> float:
    """Return the share of the volume that is a layer at `max_c`."""
    if tank.buffer in (MIXED, DIFFUSION) or tank.outlet_c >= tank.max_c:
        return 0.0
    return min(max((mean_c(tank) - tank.outlet_c) / (tank.max_c - tank.outlet_c), 0.0), 1.0)


@njit(cache=True)
def served_share(tank: Record, water_c: float) -> float:
    """Return the share of the wanted heat that water of this temperature gives at the tap."""
    share = max(water_c - tank.cold_c, 0.0) / (tank.tap_c - tank.cold_c)
    return min(share, 1.0) if tank.mixing_valve else share


@njit(cache=True)
def recovered_c(from_c: float, top_c: float, rest_h: float, beta: float, gamma_h: float) -> float:
    """Return the outlet temperature of a diffusion buffer that has rested since a discharge."""
    return from_c - (top_c - from_c) * math.expm1(-rest_h / (beta * rest_h + gamma_h))


@njit(cache=True)
def step_buffer(tank: Record, charge_kwh: float, wanted_kwh: float, tick_h: float) -> tuple[float, float]:
    """Charge a tank and draw from it for one short tick; return the heat drawn and the heat lost."""
    hot = hot_share(tank)
    layer_kwh = tank.capacity_kwh_per_k * (tank.max_c - tank.cold_c)
    wanted_hot_kwh = wanted_kwh * served_share(tank, tank.max_c)
    from_hot_kwh = min(wanted_hot_kwh, hot * layer_kwh)
    left_kwh = wanted_kwh * (1 - from_hot_kwh / wanted_hot_kwh) if wanted_kwh > 0 else 0.0
    # A draw larger than the tank is fed by the element as it flows, so the charge counts as within reach.
    drawn_kwh = min(from_hot_kwh + left_kwh * served_share(tank, tank.outlet_c), max(tank.heat_kwh + charge_kwh, 0.0))
    lost_kwh = tank.loss_kw_per_k * (mean_c(tank) - tank.room_c) * tick_h
    tank.heat_kwh += charge_kwh - drawn_kwh - lost_kwh

    if tank.buffer == MIXED:
        tank.outlet_c = mean_c(tank)
    elif tank.buffer == TWO_LAYER:
        lower_c = tank.outlet_c - (tank.outlet_c - tank.room_c) * tank.loss_kw_per_k * tick_h / tank.capacity_kwh_per_k
        if from_hot_kwh > 0:
            lower_c = tank.cold_c + (lower_c - tank.cold_c) * (1 - hot) / (1 - hot + from_hot_kwh / layer_kwh)
        tank.outlet_c = min(lower_c, mean_c(tank))
    elif tank.buffer == DIFFUSION:
        if drawn_kwh > 0 or charge_kwh > 0:
            moved_k = (charge_kwh - drawn_kwh) / (OUTLET_SHARE * tank.capacity_kwh_per_k)
            tank.outlet_c = max(min(tank.outlet_c + moved_k, tank.max_c), mean_c(tank))
            tank.rested_from_c, tank.rest_h = tank.outlet_c, 0.0
        else:
            tank.rest_h += tick_h
            # The top can be no hotter than all the heat that is left would make it.
            top_c = min(tank.max_c, tank.cold_c + (mean_c(tank) - tank.cold_c) / OUTLET_SHARE)
            tank.outlet_c = recovered_c(
                tank.rested_from_c, top_c, tank.rest_h, tank.recovery_beta, tank.recovery_gamma_hours
            )
    return drawn_kwh, lost_kwh
