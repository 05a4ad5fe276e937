"""One step of compensation: find the residual, then ask ever wider circles of devices until it is met."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Ints, Record, Records
from .detection import expect, read_meters, split_residual
from .dispatch import NEAREST_M, NOTHING_KW, capped_inverse_distance_kw, choose_steps, transport_kw
from .records import (
    AGGREGATOR,
    GRID_OPERATOR,
    HOUSE,
    INVERSE_DISTANCE,
    KINDS,
    MERIT_ORDER,
    NEIGHBOURS,
    PAYBACK,
    QUARTER_MINUTES,
)
from .room import jump_kw, move, owed_kwh, smooth_kw, switches

_HANDICAP_M = 1e4
"""Added to the distance of an on/off device that would really switch, and again as its debt nears the limit."""


class State(NamedTuple):
    """The arrays of `records`, and the log of this step."""

    rules: Records
    devices: Records
    houses: Records
    clusters: Records
    groups: Records
    house_order: Ints
    device_order: Ints
    distances_m: Floats
    entries: Records
    moved: Ints
    moved_kw: Floats
    pv_reading_kw: Floats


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
    allowance = rules.step_minutes / rules.stagger_minutes if rules.stagger_minutes > 0.0 else np.inf
    for cluster in clusters:
        cluster.switches = min(cluster.switches + allowance, max(np.ceil(allowance), 1.0))

    holds = rules.quarterly and minute >= rules.step_minutes
    if holds:
        _hold(board, state)
    else:
        expect(minute, board, devices, state.houses, rules, planned_house_kw[step], pv_kw)
        residual_kw = split_residual(state.houses, clusters, clusters[-1].zone + 1)
        rules.direction, rules.left_kw = -1.0 if residual_kw > 0.0 else 1.0, abs(residual_kw)
        _trade_debts(board, state)
        _cascade(board, state)
    for index in state.device_order:
        device = devices[index]
        device.after_kw = board[index].power_kw
        if not holds:
            device.held_kw = device.after_kw - device.before_kw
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


@njit(cache=True)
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
                _ask(board, state, group.stage, kind, members, candidates, seen_kw - before_kw + rules.left_kw)
        if seen_kw >= rules.events_above_kw and (rules.moves > first or group.stage == GRID_OPERATOR):
            left_kw = seen_kw - before_kw + rules.left_kw
            _log(state, group.stage, worst, -rules.direction * seen_kw, -rules.direction * left_kw, first)
        else:
            rules.moves = first
        if group.stage == AGGREGATOR and rules.left_kw < -rules.tolerance_kw:
            # An on/off device overshot. The aggregator is listed twice, so that it can trim the other way.
            rules.direction, rules.left_kw = -rules.direction, -rules.left_kw


@njit(cache=True)
def _log(state: State, stage: int, house: int, seen_kw: float, left_kw: float, first: int) -> None:
    rules = state.rules[0]
    entry = state.entries[rules.entries]
    entry.stage, entry.house, entry.seen_kw, entry.left_kw = stage, house, seen_kw, left_kw
    entry.first, entry.end = first, rules.moves
    rules.entries += 1


@njit(cache=True)
def _command(board: Records, rules: Record, moved: Ints, moved_kw: Floats, index: int, change_kw: float) -> None:
    """Move a device, log the move, and count it against the residual."""
    if abs(change_kw) > NOTHING_KW:
        move(board[index], change_kw, rules.step_h)
        moved[rules.moves], moved_kw[rules.moves] = index, change_kw
        rules.moves += 1
        rules.left_kw -= rules.direction * change_kw


@njit(cache=True)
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


@njit(cache=True)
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
        _command(board, rules, state.moved, state.moved_kw, order[k], change_kw)
    if traded_kw >= rules.events_above_kw:
        _log(state, PAYBACK, -1, 0.0, 0.0, 0)
    else:
        rules.moves = 0


@njit(cache=True)
def _relieve(houses: Records, members: Ints, by_kw: float) -> None:
    """Take what was delivered for a whole group off its houses' demands, in proportion."""
    total_kw = 0.0
    for house in members:
        total_kw += houses[house].demand_kw
    if total_kw > 0.0:
        for house in members:
            houses[house].demand_kw *= max(1.0 - by_kw / total_kw, 0.0)


@njit(cache=True)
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
            _command(board, rules, state.moved, state.moved_kw, candidates[k], rules.direction * share * offer_kw[k])
        _relieve(state.houses, members, share * total_kw)


@njit(cache=True)
def _ask_own_devices(board: Records, state: State, candidates: Ints) -> None:
    """Let each house meet its own demand, without starting or stopping anything."""
    rules = state.rules[0]
    for index in candidates:
        house = state.houses[board[index].house]
        if house.demand_kw > NOTHING_KW:
            power_kw = min(house.demand_kw, smooth_kw(board[index], rules.direction, rules))
            _command(board, rules, state.moved, state.moved_kw, index, rules.direction * power_kw)
            house.demand_kw -= power_kw


@njit(cache=True)
def _ask(
    board: Records, state: State, stage: int, kind: int, members: Ints, candidates: Ints, wanted_kw: float
) -> None:
    """Ask one kind of device in a group: first to modulate, then to start or stop."""
    rules, devices, houses = state.rules[0], state.devices, state.houses
    end_kw = rules.left_kw - wanted_kw
    offering, offer_kw = np.empty(len(candidates), np.int64), np.empty(len(candidates))
    for jumps in (False, True):
        wanted_kw = rules.left_kw - end_kw
        if wanted_kw <= NOTHING_KW or rules.left_kw <= rules.tolerance_kw or (jumps and stage == NEIGHBOURS):
            return
        count = 0
        for index in candidates:
            if devices[index].kind == kind:
                if jumps:
                    offer_kw[count] = jump_kw(board[index], devices[index], rules.direction, rules)
                    if offer_kw[count] >= (2 * wanted_kw if stage == AGGREGATOR else wanted_kw + rules.tolerance_kw):
                        continue
                else:
                    offer_kw[count] = smooth_kw(board[index], rules.direction, rules)
                if offer_kw[count] > NOTHING_KW:
                    offering[count] = index
                    count += 1
        if count == 0:
            continue
        needy, demand_kw, distance_m = _market(state, stage, members, offering[:count], wanted_kw)
        if jumps:
            before_kw = rules.left_kw
            _switch(board, state, offering[:count], offer_kw[:count], demand_kw, distance_m, stage == AGGREGATOR)
            _relieve(houses, members, before_kw - rules.left_kw)
            return
        if rules.rule == INVERSE_DISTANCE:
            flow_kw = capped_inverse_distance_kw(demand_kw, offer_kw[:count], distance_m)
        elif len(demand_kw) > 1:
            flow_kw = transport_kw(demand_kw, offer_kw[:count], distance_m)
        else:
            flow_kw = _in_order_kw(demand_kw[0], offer_kw[:count], distance_m[0])
        given_kw = 0.0
        for n in range(count):
            power_kw = 0.0
            for m in range(len(demand_kw)):
                power_kw += flow_kw[m, n]
                if len(needy):
                    houses[needy[m]].demand_kw -= flow_kw[m, n]
            _command(board, rules, state.moved, state.moved_kw, offering[n], rules.direction * power_kw)
            given_kw += power_kw
        if not len(needy):
            _relieve(houses, members, given_kw)


@njit(cache=True)
def _in_order_kw(demand_kw: float, offer_kw: Floats, distance_m: Floats) -> Floats:
    """Return the transport flows [1, n] for a single demand, which need only a sort."""
    flow_kw = np.zeros((1, len(offer_kw)))
    for n in np.argsort(distance_m, kind="mergesort"):
        if distance_m[n] < np.inf:
            flow_kw[0, n] = min(demand_kw, offer_kw[n])
            demand_kw -= flow_kw[0, n]
    return flow_kw


@njit(cache=True)
def _market(state: State, stage: int, members: Ints, offering: Ints, wanted_kw: float) -> tuple[Ints, Floats, Floats]:
    """Return the houses in need, their demands, and their distances to the offers.

    Where distance plays no part there is one pooled demand and no house, and rank stands in for distance.
    """
    rules, devices, houses = state.rules[0], state.devices, state.houses
    needy, count, total_kw = np.empty(len(members), np.int64), 0, 0.0
    if rules.rule != MERIT_ORDER and stage != AGGREGATOR:
        for house in members:
            if houses[house].demand_kw > NOTHING_KW:
                needy[count] = house
                total_kw += houses[house].demand_kw
                count += 1
    demand_kw, distance_m = np.empty(max(count, 1)), np.empty((max(count, 1), len(offering)))
    if count == 0:
        demand_kw[0] = wanted_kw
        for n in range(len(offering)):
            distance_m[0, n] = _HANDICAP_M * (1.0 - rules.direction * devices[offering[n]].merit / 2)
    reach_m = rules.radius_m if stage == NEIGHBOURS else np.inf
    for m in range(count):
        house = houses[needy[m]]
        demand_kw[m] = house.demand_kw * wanted_kw / total_kw
        for n in range(len(offering)):
            length_m = state.distances_m[house.row + houses[devices[offering[n]].house].column]
            distance_m[m, n] = max(length_m, NEAREST_M) if length_m <= reach_m else np.inf
    return needy[:count], demand_kw, distance_m


@njit(cache=True)
def _switch(
    board: Records,
    state: State,
    offering: Ints,
    step_kw: Floats,
    demand_kw: Floats,
    distance_m: Floats,
    overshoot: bool,
) -> None:
    """Start or stop devices: the best ranked one by one while the need is large, then the best subset of the next."""
    rules, devices, clusters = state.rules[0], state.devices, state.clusters
    wanted_kw, rank = 0.0, np.zeros(len(offering))
    for m in range(len(demand_kw)):
        wanted_kw += demand_kw[m]
    for n in range(len(offering)):
        row = board[offering[n]]
        debt = -owed_kwh(row, rules.direction) / (rules.borrow_hours * max(row.rated_kw, step_kw[n]))
        handicap_m = _HANDICAP_M * (1.0 + max(debt, -1.0) + switches(row, devices[offering[n]]))
        for m in range(len(demand_kw)):
            distance_m[m, n] += handicap_m
            rank[n] += demand_kw[m] / distance_m[m, n]
        rank[n] = -rank[n]

    # Keep to the stagger: of the devices on one feeder that would really switch, only the best few stay in.
    ranked, count = np.argsort(rank, kind="mergesort"), 0
    for n in ranked:
        if rank[n] < 0.0 and _books_switch(board, devices, clusters, offering[n], 1.0):
            ranked[count] = n
            count += 1
    for n in ranked[:count]:
        _books_switch(board, devices, clusters, offering[n], -1.0)

    start, left_kw = 0, wanted_kw
    while count - start > rules.compared_devices:
        next_kw = 0.0
        for n in ranked[start : start + rules.compared_devices]:
            next_kw += step_kw[n]
        if next_kw >= left_kw:
            break
        left_kw -= step_kw[ranked[start]]
        start += 1
    compared = min(count - start, rules.compared_devices)
    few_kw, few_m = np.empty(compared), np.empty((len(demand_kw), compared))
    for k in range(compared):
        few_kw[k] = step_kw[ranked[start + k]]
        for m in range(len(demand_kw)):
            few_m[m, k] = distance_m[m, ranked[start + k]]
    for m in range(len(demand_kw)):
        demand_kw[m] *= left_kw / wanted_kw
    best = choose_steps(demand_kw, few_kw, few_m, rules.tolerance_kw, overshoot)
    for k in range(start + compared):
        if k < start or best[k - start]:
            index = offering[ranked[k]]
            _books_switch(board, devices, clusters, index, 1.0)
            _command(board, rules, state.moved, state.moved_kw, index, rules.direction * step_kw[ranked[k]])


@njit(cache=True)
def _books_switch(board: Records, devices: Records, clusters: Records, index: int, number: float) -> bool:
    """Book a switch on the device's feeder, or give one back; return False if the feeder has none left."""
    if board[index].hold_h > 0.0 and switches(board[index], devices[index]):
        cluster = clusters[devices[index].cluster]
        if cluster.switches < number - 1e-9:
            return False
        cluster.switches -= number
    return True
