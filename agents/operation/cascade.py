"""One step of compensation: find the residual, then ask ever wider circles of devices until it is met."""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ..arrays import Bools, Floats, Ints, Records
from ..devices.board import BATTERY
from .detection import expect, read_meters, split_residual
from .dispatch import NOTHING_KW
from .records import (
    AGGREGATOR,
    GRID_OPERATOR,
    HOUSE,
    KINDS,
    PAYBACK,
    QUARTER_MINUTES,
    State,
)
from .responders import ask, command, relieve
from .room import book_departure, jump_kw, move, owed_kwh, smooth_kw, switches


@njit(cache=True)
def compensate(step: int, board: Records, arrays: tuple[Any, ...], planned_house_kw: Floats, pv_kw: Floats) -> int:
    """Move devices on the board, and return the number of entries in the log.

    `arrays` is the state as a plain tuple, which numba takes in several times faster than a named one.
    """
    state = State(*arrays)
    rules, devices, clusters = state.rules[0], state.devices, state.clusters
    rules.entries = rules.moves = 0
    minute = (rules.first_minute + step * rules.step_minutes) % QUARTER_MINUTES
    for index in state.device_order:
        devices[index].before_kw = board[index].power_kw
        book_departure(board[index], devices[index], rules.step_h)
    allowance = rules.step_minutes / rules.stagger_minutes if rules.stagger_minutes > 0.0 else np.inf
    for cluster in clusters:
        cluster.switches = min(cluster.switches + allowance, max(np.ceil(allowance), 1.0))

    holds = rules.quarterly and minute >= rules.step_minutes
    if holds:
        _hold(board, state)
    else:
        expect(minute, board, devices, state.houses, rules, planned_house_kw[step], pv_kw)
        can_wait = not rules.quarterly and QUARTER_MINUTES % rules.step_minutes == 0
        later = max(1 - (minute + rules.step_minutes) / QUARTER_MINUTES, 0.0) if can_wait else 0.0
        residual_kw = split_residual(state.houses, clusters, clusters[-1].zone + 1, rules.patience_kw * later)
        rules.direction, rules.left_kw = -1.0 if residual_kw > 0.0 else 1.0, abs(residual_kw)
        for index in state.device_order:
            devices[index].after_kw = board[index].power_kw
        _trade_debts(board, state)
        _cascade(board, state)
    for index in state.device_order:
        row, device = board[index], devices[index]
        if not holds:
            device.held_kw = row.power_kw - device.after_kw
        if not holds and row.column == BATTERY:
            # The command is an offset to the battery's real answer, and may run into its limit.
            row.power_kw, device.after_kw = device.before_kw, device.before_kw + device.held_kw
            row.borrowed_kwh -= device.held_kw * rules.step_h
            if device.held_kw != 0.0:
                move(row, device.held_kw, rules.step_h)
        else:
            device.after_kw = row.power_kw
    return rules.entries


@njit(cache=True)
def settle(
    step: int, board: Records, arrays: tuple[Any, ...], planned_house_kw: Floats, stuck: Bools, delivered_kw: Floats
) -> None:
    """Read the meters, and scale each logged move by the share of its device's change that was not overruled."""
    state = State(*arrays)
    rules = state.rules[0]
    minute = (rules.first_minute + step * rules.step_minutes) % QUARTER_MINUTES
    read_meters(minute, board, state.devices, state.houses, rules, planned_house_kw[step], stuck, state.pv_reading_kw)
    for k in range(len(delivered_kw)):
        device = state.devices[state.moved[k]]
        if abs(device.after_kw - device.before_kw) > NOTHING_KW:
            kept = (device.was_kw - device.before_kw) / (device.after_kw - device.before_kw)
            delivered_kw[k] = state.moved_kw[k] * min(max(kept, 0.0), 1.0)


@register_jitable
def _cascade(board: Records, state: State) -> None:
    rules, houses = state.rules[0], state.houses
    for group in state.groups:
        if rules.left_kw <= rules.tolerance_kw:
            continue
        members = state.house_order[group.first_house : group.end_house]
        candidates = state.device_order[group.first_device : group.end_device]
        seen_kw, worst = 0.0, members[0]
        for house in members:
            seen_kw += houses[house].demand_kw
            if houses[house].demand_kw > houses[worst].demand_kw:
                worst = house
        seen_kw = rules.left_kw if group.stage >= AGGREGATOR else min(seen_kw, rules.left_kw)
        if seen_kw <= NOTHING_KW:
            continue

        first, before_kw = rules.moves, rules.left_kw
        if group.stage == PAYBACK:
            _pay_back(board, state, members, candidates, seen_kw)
        elif group.stage == HOUSE:
            _ask_own_devices(board, state, candidates)
        elif group.stage != GRID_OPERATOR:
            for kind in range(KINDS):
                ask(board, state, group.stage, kind, members, candidates, seen_kw - before_kw + rules.left_kw)
        if seen_kw >= rules.events_above_kw and (rules.moves > first or group.stage == GRID_OPERATOR):
            left_kw = seen_kw - before_kw + rules.left_kw
            _log(state, group.stage, worst, -rules.direction * seen_kw, -rules.direction * left_kw, first)
        else:
            rules.moves = first
        if group.stage == AGGREGATOR and rules.left_kw < -rules.tolerance_kw:
            # An on/off device overshot. The aggregator is listed twice, so that it can trim the other way.
            rules.direction, rules.left_kw = -rules.direction, -rules.left_kw


@register_jitable
def _log(state: State, stage: int, house: int, seen_kw: float, left_kw: float, first: int) -> None:
    rules = state.rules[0]
    entry = state.entries[rules.entries]
    entry.stage, entry.house, entry.seen_kw, entry.left_kw = stage, house, seen_kw, left_kw
    entry.first, entry.end = first, rules.moves
    rules.entries += 1


@register_jitable
def _hold(board: Records, state: State) -> None:
    """Keep up the changes of the quarter-hour's first step, as far as each device still can."""
    rules = state.rules[0]
    for index in state.device_order:
        row, device = board[index], state.devices[index]
        direction, wanted_kw = np.sign(device.held_kw), abs(device.held_kw)
        if wanted_kw == 0.0:
            continue
        step_kw = 0.0 if switches(row, device) else jump_kw(row, device, direction, rules)
        if 0.0 < step_kw <= 2 * wanted_kw:
            move(row, direction * step_kw, rules.step_h)
            wanted_kw -= step_kw
        if wanted_kw > 0.0:
            move(row, direction * min(wanted_kw, smooth_kw(row, direction, rules)), rules.step_h)


@register_jitable
def _trade_debts(board: Records, state: State) -> None:
    """Let devices that are behind catch up exactly as fast as those that are ahead fall back: nothing rebounds."""
    rules, order = state.rules[0], state.device_order
    wish_kw = np.empty(len(order))
    up_kw = down_kw = 0.0
    for k in range(len(order)):
        row = board[order[k]]
        wish_kw[k] = 0.0
        if row.borrowed_kwh != 0.0:
            direction = -np.sign(row.borrowed_kwh)
            rate_kw = abs(row.borrowed_kwh) / max(rules.payback_hours, rules.step_h, 0.25)
            wish_kw[k] = direction * min(rate_kw, smooth_kw(row, direction, rules))
        up_kw += max(wish_kw[k], 0.0)
        down_kw -= min(wish_kw[k], 0.0)
    traded_kw = min(up_kw, down_kw)
    if traded_kw <= rules.tolerance_kw:
        return
    for k in range(len(order)):
        change_kw = wish_kw[k] * traded_kw / (up_kw if wish_kw[k] > 0.0 else down_kw)
        command(board, rules, state.moved, state.moved_kw, order[k], change_kw)
    if traded_kw >= rules.events_above_kw:
        _log(state, PAYBACK, -1, 0.0, 0.0, 0)
    else:
        rules.moves = 0


@register_jitable
def _pay_back(board: Records, state: State, members: Ints, candidates: Ints, wanted_kw: float) -> None:
    """Meet the residual with moves that pay a debt, which cost nobody anything."""
    rules = state.rules[0]
    offer_kw, total_kw = np.zeros(len(candidates)), 0.0
    for k in range(len(candidates)):
        row = board[candidates[k]]
        owed_kw = owed_kwh(row, rules.direction) / (0.25 if rules.quarterly and rules.step_h < 0.25 else rules.step_h)
        if owed_kw > NOTHING_KW:
            offer_kw[k] = min(owed_kw, smooth_kw(row, rules.direction, rules))
            total_kw += offer_kw[k]
    if total_kw > NOTHING_KW:
        share = min(wanted_kw / total_kw, 1.0)
        for k in range(len(candidates)):
            command(board, rules, state.moved, state.moved_kw, candidates[k], rules.direction * share * offer_kw[k])
        relieve(state.houses, members, share * total_kw)


@register_jitable
def _ask_own_devices(board: Records, state: State, candidates: Ints) -> None:
    """Let each house meet its own demand, without starting or stopping anything."""
    rules = state.rules[0]
    for index in candidates:
        house = state.houses[board[index].house]
        if house.demand_kw > NOTHING_KW:
            power_kw = min(house.demand_kw, smooth_kw(board[index], rules.direction, rules))
            command(board, rules, state.moved, state.moved_kw, index, rules.direction * power_kw)
            house.demand_kw -= power_kw
