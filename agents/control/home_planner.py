"""The dynamic-programming home planner of Tóth and Maslekar (2021): a battery and a car under a fuse limit.

The state is the battery's level and the number of blocks that the car has received. The plan is the exact optimum on
that grid of states. Power is active only, and balanced over three phases.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from ..arrays import Floats, Ints, Record
from ..devices.battery import battery_cells, power_for_kw, power_range_kw
from ..devices.battery_settings import BatterySettings
from ..errors import InputError

KW_PER_AMPERE = math.sqrt(3) * 0.4
"""Three phases at 400 V."""
TOLERANCE = 1e-9
SMOOTHNESS = 1e-7
"""Among plans of equal cost, the one with the least squared battery power wins."""
_EARLINESS = 1e-10
"""After that, the one that charges the car first."""
_MOST_STATES = 100_000_000


class NoPlanError(InputError):
    """No plan keeps every rule. `step` is the first step that fails, and `rule` is "fuse" or "final_soc"."""

    def __init__(self, step: int, rule: str) -> None:
        super().__init__(step, rule)
        self.step, self.rule = step, rule

    def __str__(self) -> str:
        if self.rule == "fuse":
            return f"the plan is infeasible: in step {self.step} house and car need more than the fuse gives; raise it"
        return f"the plan is infeasible: by step {self.step} the battery cannot reach its final charge; plan for longer"


@dataclass(frozen=True)
class CarStay:
    """The car is at home from `first_step` until just before `end_step`, and leaves with `need_kwh` more."""

    first_step: int
    end_step: int
    need_kwh: float


@dataclass(frozen=True)
class HomeProblem:
    """What the planner is told. Arrays are [step], and prices are per kWh."""

    net_kw: Floats
    """All that is not scheduled: household and heat pump, less PV and wind."""
    import_price: Floats
    export_price: Floats
    step_h: float
    fuse_a: float = 25.0
    """For each phase, and both ways."""
    stays: Sequence[CarStay] = ()
    charger_kw: float = 11.0
    """The charger is on or off. Its last block may be short, but counts in full against the fuse."""

    def __post_init__(self) -> None:
        series = (self.net_kw, self.import_price, self.export_price)
        if len({len(values) for values in series}) != 1 or not len(self.net_kw) or not np.isfinite(series).all():
            raise InputError("net_kw and the two prices differ in length, are empty or hold NaN; give a value a step")
        if not min(self.step_h, self.fuse_a, self.charger_kw) > 0:
            raise InputError("step_h, fuse_a and charger_kw must all be above 0")
        free_from = 0
        for stay in self.stays:
            if not (free_from <= stay.first_step < stay.end_step <= len(self.net_kw) and 0 <= stay.need_kwh < math.inf):
                raise InputError(f"{stay} is empty, overlaps another or lies outside the plan; give the stays in order")
            free_from = stay.end_step

    def grid_cost(self, grid_kw: Floats) -> Floats:
        """Return what this exchange with the grid costs in each step."""
        return grid_kw * self.step_h * np.where(grid_kw > 0, self.import_price, self.export_price)


@dataclass(frozen=True)
class HomePlan:
    """The cheapest plan. Arrays are [step]; `soc` has one more value, as it begins with the start."""

    soc: Floats
    battery_kw: Floats
    car_kw: Floats
    grid_kw: Floats
    curtailed_kw: Floats
    grid_cost: Floats
    wear_cost: Floats
    shortfall_kwh: float
    """What the car lacks because a stay was too short."""

    @property
    def current_a(self) -> Floats:
        return self.grid_kw / KW_PER_AMPERE

    @property
    def cost(self) -> float:
        return float(self.grid_cost.sum() + self.wear_cost.sum())


@njit(cache=True)
def _fill_moves(cells: Record, level_kwh: Floats, spacing_kwh: float, step_h: float, move_kw: Floats) -> None:
    reach = move_kw.shape[1] // 2
    for level in range(len(level_kwh)):
        cells.energy_kwh = level_kwh[level]
        low_kw, high_kw = power_range_kw(cells, cells.ambient_c, step_h)
        for move in range(max(-reach, -level), min(reach, len(level_kwh) - 1 - level) + 1):
            power_kw = power_for_kw(cells, move * spacing_kwh, step_h)
            if low_kw - TOLERANCE <= power_kw <= high_kw + TOLERANCE:
                move_kw[level, reach + move] = power_kw


def levels_per_step(battery: BatterySettings, soc_step: float, step_h: float) -> int:
    """Return the most levels that the battery crosses in one step, and refuse levels that it could never cross."""
    cells = battery_cells([battery])[0]
    slowest_kw = battery.rated_kw * battery.charge_power_share
    if not (soc_step > 0 and power_for_kw(cells, soc_step * battery.capacity_kwh, step_h) <= slowest_kw + TOLERANCE):
        raise InputError(
            f"the battery cannot charge by a level of {soc_step:g} in {60 * step_h:g} minutes, so it would never move; "
            f"choose a step of the state of charge above 0 and below {slowest_kw * step_h / battery.capacity_kwh:.3g}"
        )
    reach = 1
    while reach * soc_step < 1:
        if -power_for_kw(cells, -(reach + 1) * soc_step * battery.capacity_kwh, step_h) > battery.rated_kw + TOLERANCE:
            break
        reach += 1
    return reach


def battery_moves(battery: BatterySettings, level_soc: Floats, soc_step: float, step_h: float) -> tuple[Floats, Floats]:
    """Return the power [level, move] of each move, NaN where the battery cannot make it, and its wear [move].

    The middle move stays at its level. Self-discharge is left to the plant.
    """
    reach = min(levels_per_step(battery, soc_step, step_h), len(level_soc) - 1)
    cells = battery_cells([battery])
    cells["self_discharge_per_month"], cells["self_discharge_table"] = 0.0, False
    move_kw = np.full((len(level_soc), 2 * reach + 1), np.nan)
    spacing_kwh = soc_step * battery.capacity_kwh
    _fill_moves(cells[0], level_soc * battery.capacity_kwh, spacing_kwh, step_h, move_kw)
    return move_kw, np.abs(np.arange(-reach, reach + 1)) * spacing_kwh * battery.wear_per_kwh


@njit(cache=True)
def _recurse(
    series: Floats, car: Floats, move_kw: Floats, wear: Floats, start: int, limits: Floats, choice: Ints
) -> tuple[Floats, int]:
    """Return the least cost of each final level, and the first step with no state left (-1 if there is none).

    `series` is [net, import price, export price] by step. `car` is [need, blocks, steps gone, steps left] of the stay
    that a step lies in. `choice[step, level, blocks]` takes 2 * move + charging of the best way into that state.
    """
    limit_kw, charger_kw, step_h = limits[0], limits[1], limits[2]
    steps, levels, most_blocks = choice.shape
    reach = move_kw.shape[1] // 2
    value = np.full((levels, most_blocks), np.inf)
    value[start, 0] = 0.0
    for k in range(steps):
        net_kw, need_kwh, blocks, steps_left = series[0, k], car[0, k], int(car[1, k]), int(car[3, k])
        ahead = np.full((levels, most_blocks), np.inf)
        reached = False
        for done in range(blocks + 1):
            for charging in range(2):
                if done + charging > blocks or blocks - done - charging > steps_left:
                    continue
                car_kw = charging * min(charger_kw, need_kwh / step_h - done * charger_kw)
                after = done + charging if steps_left > 0 else 0
                for level in range(levels):
                    if value[level, done] == np.inf:
                        continue
                    for move in range(2 * reach + 1):
                        battery_kw = move_kw[level, move]
                        if not net_kw + battery_kw + charging * charger_kw <= limit_kw + TOLERANCE:
                            continue
                        if max(net_kw, 0.0) + battery_kw + car_kw < -limit_kw - TOLERANCE:
                            continue
                        grid_kw = max(net_kw + battery_kw + car_kw, -limit_kw)
                        cost = grid_kw * step_h * (series[1, k] if grid_kw > 0.0 else series[2, k]) + wear[move]
                        cost += SMOOTHNESS * battery_kw**2 * step_h + _EARLINESS * charging * car[2, k]
                        if value[level, done] + cost < ahead[level + move - reach, after]:
                            ahead[level + move - reach, after] = value[level, done] + cost
                            choice[k, level + move - reach, after] = 2 * move + charging
                            reached = True
        if not reached:
            return value[:, 0], k
        value = ahead
    return value[:, 0], -1


def _car_table(problem: HomeProblem) -> tuple[Floats, float]:
    car, shortfall_kwh = np.zeros((4, len(problem.net_kw))), 0.0
    block_kwh = problem.charger_kw * problem.step_h
    for stay in problem.stays:
        length = stay.end_step - stay.first_step
        need_kwh = min(stay.need_kwh, length * block_kwh)
        shortfall_kwh += stay.need_kwh - need_kwh
        within = slice(stay.first_step, stay.end_step)
        car[0, within], car[1, within] = need_kwh, math.ceil(need_kwh / block_kwh - TOLERANCE)
        car[2, within], car[3, within] = np.arange(length), np.arange(length)[::-1]
    return car, shortfall_kwh


def plan_home(
    problem: HomeProblem, battery: BatterySettings | None, soc_step: float = 0.01, final_soc: float | None = None
) -> HomePlan:
    """Return the cheapest plan, counting wear, or raise `NoPlanError`. Without a battery only the car is planned.

    Levels lie `soc_step` apart from the battery's `min_soc` up. Its `initial_soc` and `final_soc`, which is by default
    the same, are moved to the nearest level.
    """
    level_soc, move_kw, wear, first, last = np.zeros(1), np.zeros((1, 1)), np.zeros(1), 0, 0
    if battery is not None:
        levels_per_step(battery, soc_step, problem.step_h)
        levels = math.floor((battery.max_soc - battery.min_soc) / soc_step + 1e-6) + 1
        level_soc = battery.min_soc + soc_step * np.arange(levels, dtype=np.float64)
        move_kw, wear = battery_moves(battery, level_soc, soc_step, problem.step_h)
        first = int(np.abs(level_soc - battery.initial_soc).argmin())
        last = first if final_soc is None else int(np.abs(level_soc - final_soc).argmin())
    car, shortfall_kwh = _car_table(problem)
    steps, reach, limit_kw = len(problem.net_kw), len(wear) // 2, problem.fuse_a * KW_PER_AMPERE
    shape = (steps, len(level_soc), int(car[1].max()) + 1)
    if math.prod(shape) > _MOST_STATES:
        raise InputError(f"the plan has {math.prod(shape):,} states; take longer steps, coarser levels or fewer days")
    choice = np.zeros(shape, np.int64)
    series = np.array([problem.net_kw, problem.import_price, problem.export_price], np.float64)
    limits = np.array([limit_kw, problem.charger_kw, problem.step_h])
    value, failed_step = _recurse(series, car, move_kw, wear, first, limits, choice)
    if failed_step >= 0:
        raise NoPlanError(failed_step, "fuse")
    if value[last] == np.inf:
        raise NoPlanError(steps - 1, "final_soc")

    path, moves, car_kw, done = np.full(steps + 1, last), np.zeros(steps, np.int64), np.zeros(steps), 0
    for k in reversed(range(steps)):
        moves[k], charging = divmod(int(choice[k, path[k + 1], done]), 2)
        done = (done if car[3, k] > 0 else int(car[1, k])) - charging
        path[k] = path[k + 1] - moves[k] + reach
        car_kw[k] = charging * min(problem.charger_kw, car[0, k] / problem.step_h - done * problem.charger_kw)
    battery_kw = move_kw[path[:-1], moves]
    uncurtailed_kw = series[0] + battery_kw + car_kw
    grid_kw = np.maximum(uncurtailed_kw, -limit_kw)
    curtailed_kw = grid_kw - uncurtailed_kw
    return HomePlan(
        level_soc[path],
        battery_kw,
        car_kw,
        grid_kw,
        curtailed_kw,
        problem.grid_cost(grid_kw),
        wear[moves],
        shortfall_kwh,
    )
