"""Kernels that choose who moves against a violation, on a linear model of the grid.

`per_kw` is [row, device]. `limits` is [4, row]: the value, its lower and upper limit, and the margin by which a move
aims inside them. `ranges` is [3, device]: the lowest and highest power, and the least at which it runs. The kernels
change `power_kw` and the values in place.
"""

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Ints

VALUE, LOWER, UPPER, MARGIN = range(4)
LOW, HIGH, LEAST = range(3)
SMALLEST_KW = 1e-6
FAINTEST = 0.02
"""A device with less than this share of the strongest effect on a violation is not worth moving."""


@njit(cache=True)
def _worst(limits: Floats, hopeless: Bools) -> tuple[int, float]:
    """Return the row that is most margins beyond a limit, or -1, and the change that brings it a margin inside."""
    worst, need, depth = -1, 0.0, 0.0
    for row in range(limits.shape[1]):
        below, above = limits[LOWER, row] - limits[VALUE, row], limits[VALUE, row] - limits[UPPER, row]
        margin = limits[MARGIN, row]
        if not hopeless[row] and max(below, above) > depth * margin:
            worst, depth = row, max(below, above) / margin
            need = below + margin if below > 0 else -above - margin
    return worst, need


@njit(cache=True)
def _strongest(slopes: Floats) -> float:
    strongest = 0.0
    for slope in slopes:
        strongest = max(strongest, abs(slope))
    return strongest


@njit(cache=True)
def _harmless_kw(per_kw: Floats, limits: Floats, device: int, sign: float) -> float:
    """Return how far a device can move one way without taking a row beyond a limit, or much further beyond."""
    most_kw = np.inf
    for row in range(limits.shape[1]):
        slope = sign * per_kw[row, device]
        if slope != 0:
            room = limits[UPPER, row] - limits[VALUE, row] if slope > 0 else limits[VALUE, row] - limits[LOWER, row]
            most_kw = min(most_kw, (room if room >= 0 else limits[MARGIN, row]) / abs(slope))
    return most_kw


@njit(cache=True)
def _move_kw(power_kw: float, sign: float, wanted_kw: float, most_kw: float, least_kw: float) -> float:
    """Return the smallest move of at least the wanted size that a device can make, or else its largest."""
    move_kw = min(wanted_kw, most_kw)
    start_kw = sign * power_kw
    end_kw = start_kw + move_kw
    if SMALLEST_KW < abs(end_kw) < least_kw - SMALLEST_KW:
        further_kw, shorter_kw = (least_kw, 0.0) if end_kw > 0 else (0.0, -least_kw)
        move_kw = (further_kw if further_kw - start_kw <= most_kw + SMALLEST_KW else shorter_kw) - start_kw
    return move_kw if move_kw > SMALLEST_KW else 0.0


@njit(cache=True)
def _apply(per_kw: Floats, limits: Floats, ranges: Floats, power_kw: Floats, device: int, change_kw: float) -> None:
    moved_kw = power_kw[device] + change_kw
    power_kw[device] = 0.0 if abs(moved_kw) <= SMALLEST_KW else moved_kw
    # A device moves one way only, so that two violations cannot pass it back and forth.
    ranges[LOW if change_kw > 0 else HIGH, device] = power_kw[device]
    for row in range(limits.shape[1]):
        limits[VALUE, row] += per_kw[row, device] * change_kw


@njit(cache=True)
def call_offers(per_kw: Floats, limits: Floats, ranges: Floats, power_kw: Floats, fill: Floats, lots: Floats) -> None:
    """Move one device after the other against the worst violation, each no further than is needed.

    The best has the most effect for each kW that it moves, and the fullest store if it is to take less or the emptiest
    if it is to take more. With `lots` [device] not empty, the highest lot is taken instead.
    """
    hopeless = np.zeros(limits.shape[1], np.bool_)
    room_kw = np.empty((2, len(power_kw)))
    for device in range(len(power_kw)):
        room_kw[0, device] = room_kw[1, device] = np.inf
    for _ in range(4 * len(power_kw) + len(hopeless)):
        row, need = _worst(limits, hopeless)
        if row < 0:
            return
        faintest = FAINTEST * _strongest(per_kw[row])
        best, best_merit, best_kw = -1, 0.0, 0.0
        for device in range(len(power_kw)):
            slope = per_kw[row, device]
            if abs(slope) <= faintest:
                continue
            up = slope * need > 0
            sign = 1.0 if up else -1.0
            most_kw = ranges[HIGH, device] - power_kw[device] if up else power_kw[device] - ranges[LOW, device]
            wanted_kw = abs(need / slope)
            most_kw = min(most_kw, room_kw[int(up), device])
            move_kw = _move_kw(power_kw[device], sign, wanted_kw, most_kw, ranges[LEAST, device])
            if move_kw == 0:
                continue
            willing = 0.25 + (1 - fill[device] if up else fill[device])
            merit = lots[device] if len(lots) else abs(slope) * willing * min(1.0, wanted_kw / move_kw)
            if merit > best_merit:
                best, best_merit, best_kw = device, merit, sign * move_kw
        if best < 0:
            hopeless[row] = True
            continue
        # Only the winner is checked for harm elsewhere, as that takes a pass over all rows.
        harmless_kw = _harmless_kw(per_kw, limits, best, 1.0 if best_kw > 0 else -1.0)
        if abs(best_kw) <= harmless_kw + SMALLEST_KW:
            _apply(per_kw, limits, ranges, power_kw, best, best_kw)
            harmless_kw -= abs(best_kw)
        room_kw[int(best_kw > 0), best] = harmless_kw


@njit(cache=True)
def curtail(per_kw: Floats, limits: Floats, ranges: Floats, power_kw: Floats, circle: float) -> None:
    """Take the same share from all who add to the worst violation with at least `circle` of the strongest effect.

    Once these have nothing left, the next circle follows. An on/off device stops when the shares before it add up.
    """
    hopeless = np.zeros(limits.shape[1], np.bool_)
    room_kw = np.zeros(len(power_kw))
    for _ in range(len(power_kw) + len(hopeless)):
        row, need = _worst(limits, hopeless)
        if row < 0:
            return
        faintest, strongest = FAINTEST * _strongest(per_kw[row]), 0.0
        for device in range(len(power_kw)):
            slope = per_kw[row, device]
            up = slope * need > 0
            most_kw = ranges[HIGH, device] - power_kw[device] if up else power_kw[device] - ranges[LOW, device]
            can_kw = _move_kw(power_kw[device], 1.0 if up else -1.0, np.inf, most_kw, ranges[LEAST, device])
            room_kw[device] = can_kw if abs(slope) > faintest else 0.0
            if room_kw[device] > 0:
                strongest = max(strongest, abs(slope))
        if strongest == 0:
            hopeless[row] = True
            continue
        relief = 0.0
        for device in range(len(power_kw)):
            if abs(per_kw[row, device]) < circle * strongest:
                room_kw[device] = 0.0
            relief += abs(per_kw[row, device]) * room_kw[device]
        share, owed = min(1.0, abs(need) / relief), 0.0
        for device in range(len(power_kw)):
            if room_kw[device] > 0:
                slope = per_kw[row, device]
                sign = 1.0 if slope * need > 0 else -1.0
                owed += share * room_kw[device] * abs(slope)
                if owed > 0:
                    move_kw = _move_kw(
                        power_kw[device], sign, owed / abs(slope), room_kw[device], ranges[LEAST, device]
                    )
                    _apply(per_kw, limits, ranges, power_kw, device, sign * move_kw)
                    owed -= move_kw * abs(slope)


@njit(cache=True)
def fill_room(per_kw: Floats, limits: Floats, ranges: Floats, power_kw: Floats, wanted_kw: Floats, order: Ints) -> None:
    """Raise one device after the other by what it wants, as far as no row goes beyond a limit."""
    for turn in range(len(order)):
        device = int(order[turn])
        most_kw = min(ranges[HIGH, device] - power_kw[device], _harmless_kw(per_kw, limits, device, 1.0))
        move_kw = _move_kw(power_kw[device], 1.0, wanted_kw[device], most_kw, ranges[LEAST, device])
        if move_kw > 0:
            _apply(per_kw, limits, ranges, power_kw, device, move_kw)
