"""The minute dispatcher of Tóth and Maslekar (2021): battery set points for the next few minutes of a home plan."""

import math
from typing import Literal

import numpy as np
from numba import njit
from pydantic import Field

from ..arrays import Floats, Ints
from ..devices.battery_settings import BatterySettings
from ..settings import Settings
from .home_planner import KW_PER_AMPERE, SMOOTHNESS, HomeProblem, battery_moves, levels_per_step

_EXCESS_PRICE = 1000.0
"""For each kW beyond the fuse in a step. The limit is soft, so that a set point always exists."""


class DispatcherSettings(Settings):
    """How a home follows its plan. The defaults are the best published ones."""

    follow: Literal["soc", "grid"] = "soc"
    """`soc` (published as A) reaches the planned charge at least cost; `grid` (B) keeps the planned exchange."""
    window_minutes: int = Field(default=10, ge=1, le=60)
    """It dispatches this often, and this far ahead."""
    soc_step: float = Field(default=0.001, ge=1e-4, le=0.1)
    """The resolution of the state of charge."""
    forecast: Literal["arma", "persistence"] = "arma"
    """How generation is forecast. Load is held at its last minute."""


@njit(cache=True)
def _recurse(series: Floats, move_kw: Floats, wear: Floats, start: int, limit_kw: float, choice: Ints) -> Floats:
    """Return the least cost of each final level. `series` is [net, import cost, export cost, planned grid, weight]."""
    steps, levels = choice.shape
    reach = move_kw.shape[1] // 2
    value = np.full(levels, np.inf)
    value[start] = 0.0
    for k in range(steps):
        ahead = np.full(levels, np.inf)
        for level in range(levels):
            if value[level] == np.inf:
                continue
            for move in range(2 * reach + 1):
                battery_kw = move_kw[level, move]
                if np.isnan(battery_kw):
                    continue
                grid_kw = series[0, k] + battery_kw
                cost = value[level] + grid_kw * (series[1, k] if grid_kw > 0.0 else series[2, k]) + wear[move]
                cost += series[4, k] * (grid_kw - series[3, k]) ** 2 + SMOOTHNESS * battery_kw**2 / 60
                cost += _EXCESS_PRICE * max(abs(grid_kw) - limit_kw, 0.0)
                if cost < ahead[level + move - reach]:
                    ahead[level + move - reach] = cost
                    choice[k, level + move - reach] = move
        value = ahead
    return value


def dispatch(
    window: HomeProblem,
    battery: BatterySettings,
    soc: float,
    soc_step: float,
    *,
    target_soc: float | None = None,
    planned_grid_kw: Floats | None = None,
) -> Floats:
    """Return the battery's power for each step of a window, whose `net_kw` includes the car as it was planned.

    Give `target_soc` to end nearest to it at least cost, or `planned_grid_kw` to keep the least squared distance from
    that. Levels are anchored at the measured `soc`. Outside its limits, the battery only holds or moves back.
    """
    if (target_soc is None) == (planned_grid_kw is None):
        raise ValueError("give either target_soc or planned_grid_kw")
    steps = len(window.net_kw)
    span = steps * levels_per_step(battery, soc_step, window.step_h)
    start, above = (min(span, math.floor(max(room, 0.0) / soc_step + 1e-6)) for room in (soc, 1 - soc))
    level_soc = soc + soc_step * np.arange(-start, above + 1, dtype=np.float64)
    move_kw, wear = battery_moves(battery, level_soc, soc_step, window.step_h)

    series = np.zeros((5, steps))
    series[0] = window.net_kw
    if planned_grid_kw is None:
        series[1], series[2] = window.import_price * window.step_h, window.export_price * window.step_h
    else:
        series[3], series[4], wear = planned_grid_kw, 1.0, np.zeros_like(wear)
    choice = np.zeros((steps, len(level_soc)), np.int64)
    value = _recurse(series, move_kw, wear, start, window.fuse_a * KW_PER_AMPERE, choice)
    if target_soc is not None:
        # The fuse outranks the target: of the levels that pass it least, the nearest one is taken.
        series[1:] = 0.0
        excess = _recurse(series, move_kw, 0 * wear, start, window.fuse_a * KW_PER_AMPERE, choice.copy())
        tie = 1e-6 + steps * SMOOTHNESS * battery.rated_kw**2
        value = np.where(excess <= excess.min() + tie, np.abs(level_soc - target_soc), np.inf)

    level, power_kw = int(value.argmin()), np.zeros(steps)
    for k in reversed(range(steps)):
        move = choice[k, level]
        level -= move - len(wear) // 2
        power_kw[k] = move_kw[level, move]
    return power_kw
