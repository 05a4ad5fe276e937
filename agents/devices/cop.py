"""Power and coefficient of performance of a heat pump (SUSTENANCE deliverable D2.2, 2023)."""

import numpy as np
from numba import njit

from ..arrays import Floats, Record

MODELS = ("constant", "carnot", "table", "points")
CONSTANT, CARNOT, TABLE, POINTS = range(len(MODELS))
MAX_POINTS = 8
LEAST_LIFT_K = 20.0
"""No real compressor gains from a smaller lift, and the Carnot ratio would grow without bound."""

_WATER_IN_C = np.array([25.0, 30.0, 35.0, 40.0, 45.0, 50.0])
_AIR_IN_C = np.array([2.2, 7.2, 12.2, 15.0, 20.0])
_HEAT_SHARE = np.array(
    [
        [0.759, 1.080, 1.137, 1.233, 1.403],
        [0.737, 1.048, 1.106, 1.199, 1.359],
        [0.714, 1.017, 1.075, 1.165, 1.314],
        [0.692, 0.986, 1.043, 1.131, 1.269],
        [0.670, 0.955, 1.012, 1.097, 1.224],
        [0.648, 0.923, 0.981, 1.062, 1.180],
    ]
)
_POWER_SHARE = np.array(
    [
        [0.787, 0.868, 0.843, 0.843, 0.844],
        [0.860, 0.938, 0.923, 0.924, 0.924],
        [0.944, 1.044, 1.016, 1.017, 1.018],
        [1.027, 1.136, 1.108, 1.109, 1.112],
        [1.132, 1.255, 1.224, 1.226, 1.229],
        [1.249, 1.385, 1.352, 1.355, 1.359],
    ]
)


@njit(cache=True)
def _locate(axis: Floats, count: int, value: float) -> tuple[int, float]:
    """Return the interval of a rising axis that holds a value, and how far into it the value lies, held at the ends."""
    i = 0
    while i < count - 2 and value > axis[i + 1]:
        i += 1
    return i, min(max((value - axis[i]) / (axis[i + 1] - axis[i]), 0.0), 1.0)


@njit(cache=True)
def _look_up(table: Floats, water_in_c: float, air_c: float) -> float:
    row, down = _locate(_WATER_IN_C, len(_WATER_IN_C), water_in_c)
    column, across = _locate(_AIR_IN_C, len(_AIR_IN_C), air_c)
    upper = table[row, column] + across * (table[row, column + 1] - table[row, column])
    lower = table[row + 1, column] + across * (table[row + 1, column + 1] - table[row + 1, column])
    return upper + down * (lower - upper)


@njit(cache=True)
def carnot_cop(supply_c: float, source_c: float) -> float:
    return (supply_c + 273.15) / max(supply_c - source_c, LEAST_LIFT_K)


@njit(cache=True)
def performance(pump: Record, outdoor_c: float, water_in_c: float) -> tuple[float, float]:
    """Return the full electric power in kW, and the COP, of a pump that takes in water at a temperature."""
    source_c = pump.ground_c if pump.from_ground else outdoor_c
    # A pump that throttles its flow to hold a supply temperature works as hard as if its water came in that warm.
    water_in_c = max(water_in_c, pump.min_supply_c - pump.lift_k)
    supply_c = water_in_c + pump.lift_k
    if pump.model == CARNOT:
        return pump.rated_kw, max(pump.carnot_efficiency * carnot_cop(supply_c, source_c), 1.0)
    if pump.model == TABLE:
        power_share = _look_up(_POWER_SHARE, water_in_c, source_c)
        cop = pump.cop * _look_up(_HEAT_SHARE, water_in_c, source_c) / power_share
        if source_c < _AIR_IN_C[0]:
            cop *= carnot_cop(supply_c, source_c) / carnot_cop(supply_c, _AIR_IN_C[0])
        return pump.rated_kw * power_share, max(cop, 1.0)
    if pump.model == POINTS:
        i, along = _locate(pump.point_c, pump.points, source_c)
        return pump.rated_kw, pump.point_cop[i] + along * (pump.point_cop[i + 1] - pump.point_cop[i])
    return pump.rated_kw, pump.cop
