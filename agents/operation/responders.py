"""Which of a group's devices answer a demand: the dispatch rules, applied to the board."""

import numpy as np
from numba.extending import register_jitable

from ..arrays import Floats, Ints, Record, Records
from .dispatch import NEAREST_M, NOTHING_KW, capped_inverse_distance_kw, choose_steps, transport_kw
from .records import AGGREGATOR, INVERSE_DISTANCE, MERIT_ORDER, NEIGHBOURS, State
from .room import jump_kw, move, owed_kwh, smooth_kw, switches

_HANDICAP_M = 1e4
"""Added to the distance of an on/off device that would really switch, and again as its debt nears the limit."""


@register_jitable
def command(board: Records, rules: Record, moved: Ints, moved_kw: Floats, index: int, change_kw: float) -> None:
    """Move a device, log the move, and count it against the residual."""
    if abs(change_kw) > NOTHING_KW:
        move(board[index], change_kw, rules.step_h)
        moved[rules.moves], moved_kw[rules.moves] = index, change_kw
        rules.moves += 1
        rules.left_kw -= rules.direction * change_kw


@register_jitable
def relieve(houses: Records, members: Ints, by_kw: float) -> None:
    """Take what was delivered for a whole group off its houses' demands, in proportion."""
    total_kw = 0.0
    for house in members:
        total_kw += houses[house].demand_kw
    if total_kw > 0.0:
        for house in members:
            houses[house].demand_kw *= max(1.0 - by_kw / total_kw, 0.0)


@register_jitable
def ask(board: Records, state: State, stage: int, kind: int, members: Ints, candidates: Ints, wanted_kw: float) -> None:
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
            relieve(houses, members, before_kw - rules.left_kw)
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
            command(board, rules, state.moved, state.moved_kw, offering[n], rules.direction * power_kw)
            given_kw += power_kw
        if not len(needy):
            relieve(houses, members, given_kw)


@register_jitable
def _in_order_kw(demand_kw: float, offer_kw: Floats, distance_m: Floats) -> Floats:
    """Return the transport flows [1, n] for a single demand, which need only a sort."""
    flow_kw = np.zeros((1, len(offer_kw)))
    for n in np.argsort(distance_m, kind="mergesort"):
        if distance_m[n] < np.inf:
            flow_kw[0, n] = min(demand_kw, offer_kw[n])
            demand_kw -= flow_kw[0, n]
    return flow_kw


@register_jitable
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


@register_jitable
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
        if rank[n] < 0.0 and _books_switch(board, devices, clusters, int(offering[n]), 1.0):
            ranked[count] = n
            count += 1
    for n in ranked[:count]:
        _books_switch(board, devices, clusters, int(offering[n]), -1.0)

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
            index = int(offering[ranked[k]])
            _books_switch(board, devices, clusters, index, 1.0)
            if switches(board[index], devices[index]):
                devices[index].bound_h = board[index].hold_h - rules.step_h
            command(board, rules, state.moved, state.moved_kw, index, rules.direction * step_kw[ranked[k]])


@register_jitable
def _books_switch(board: Records, devices: Records, clusters: Records, index: int, number: float) -> bool:
    """Book a switch on the device's feeder, or give one back; return False if the feeder has none left."""
    if board[index].hold_h > 0.0 and switches(board[index], devices[index]):
        cluster = clusters[devices[index].cluster]
        if cluster.switches < number - 1e-9:
            return False
        cluster.switches -= number
    return True
