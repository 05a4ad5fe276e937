"""The power balance of one island in one step. Lines are lossless and the frequency is fixed (Häring 2022)."""

from numba import njit

from ..arrays import Bools, Ints, Record, Records
from ..devices.board import BATTERY, CHP, EV, OTHER, PV

BALANCED_KW = 1e-9

_LOAD, _BATTERY, _FAST_STORE, _CAR, _WEATHER, _ENGINE = range(6)


@njit(cache=True)
def _role(row: Record) -> int:
    if row.column == BATTERY:
        return _BATTERY
    if row.column == EV:
        return _CAR
    if row.column == CHP:
        return _ENGINE
    if row.column == PV or row.own_kw < 0.0:
        return _WEATHER
    return _FAST_STORE if row.cut_min_kw < 0.0 else _LOAD


@njit(cache=True)
def forming_fill(board: Records, rows: Ints) -> float:
    """Return how full the stores are that can form the grid: the batteries, or else other stores; -1 if none can."""
    battery_kw = battery_fill_kw = 0.0
    other_fill = -1.0
    for i in rows:
        role = _role(board[i])
        if role == _BATTERY:
            battery_kw += board[i].rated_kw
            battery_fill_kw += board[i].rated_kw * board[i]["fill"]
        elif role in (_FAST_STORE, _CAR) and board[i].cut_min_kw < 0.0:
            other_fill = max(other_fill, board[i]["fill"])
    return max(other_fill, battery_fill_kw / battery_kw) if battery_kw > 0.0 else other_fill


@njit(cache=True)
def _sum_kw(board: Records, rows: Ints) -> float:
    total_kw = 0.0
    for i in rows:
        total_kw += board[i].power_kw
    return total_kw


@njit(cache=True)
def _move(row: Record, wanted_kw: float, limit_kw: float, overshoot: bool) -> None:
    """Move a device towards a power, no further than a limit. One that cannot modulate stops short or overshoots."""
    low_kw, high_kw = min(row.power_kw, limit_kw), max(row.power_kw, limit_kw)
    power_kw = min(max(wanted_kw, low_kw), high_kw)
    if 0.0 < abs(power_kw) < row.least_kw - BALANCED_KW:
        below_kw, above_kw = (0.0, row.least_kw) if power_kw > 0.0 else (-row.least_kw, 0.0)
        power_kw = below_kw if (limit_kw < row.power_kw) == overshoot else above_kw
        if not low_kw <= power_kw <= high_kw:
            power_kw = limit_kw if overshoot else row.power_kw
    row.power_kw = power_kw


@njit(cache=True)
def _limit_kw(row: Record, lowering: bool) -> float:
    if lowering:
        return min(row.power_kw, row.min_kw if row.column == CHP else row.cut_min_kw)
    return max(row.power_kw, row.max_kw if row.column == EV else row.cut_max_kw)


@njit(cache=True)
def _share(board: Records, rows: Ints, role: int, lowering: bool, stopped: Bools) -> None:
    """Let the devices of one role close the gap, each in proportion to what it can still do."""
    gap_kw = _sum_kw(board, rows) if lowering else -_sum_kw(board, rows)
    room_kw = 0.0
    for k in range(len(rows)):
        if _role(board[int(rows[k])]) == role and not stopped[k]:
            room_kw += abs(_limit_kw(board[int(rows[k])], lowering) - board[int(rows[k])].power_kw)
    for k in range(len(rows)):
        row = board[int(rows[k])]
        if gap_kw <= BALANCED_KW or room_kw <= 0.0:
            return
        if _role(row) == role and not stopped[k]:
            before_kw, limit_kw = row.power_kw, _limit_kw(row, lowering)
            _move(row, before_kw + (limit_kw - before_kw) * min(1.0, gap_kw / room_kw), limit_kw, lowering)
            room_kw -= abs(limit_kw - before_kw)
            gap_kw -= abs(row.power_kw - before_kw)


@njit(cache=True)
def _shed(board: Records, rows: Ints, rank: Ints, harmless: bool) -> None:
    """Lower loads rank by rank until the gap is closed. Within a rank, all lose the same share of their power."""
    first = 0
    while first < len(rows):
        last, room_kw = first, 0.0
        while last < len(rows) and rank[last] == rank[first]:
            row = board[int(rows[last])]
            room_kw += max(0.0, row.power_kw - max(0.0, row.min_kw if harmless else row.cut_min_kw))
            last += 1
        gap_kw = _sum_kw(board, rows)
        for k in range(first, last):
            row = board[int(rows[k])]
            before_kw, limit_kw = row.power_kw, max(0.0, row.min_kw if harmless else row.cut_min_kw)
            if before_kw > limit_kw and gap_kw > BALANCED_KW and room_kw > 0.0:
                _move(row, before_kw + (limit_kw - before_kw) * min(1.0, gap_kw / room_kw), limit_kw, True)
                room_kw -= before_kw - limit_kw
                gap_kw -= before_kw - row.power_kw
        first = last


@njit(cache=True)
def _start(board: Records, rows: Ints, supplied: Bools, stopped: Bools, can_form: bool) -> None:
    """Drop all schedules. A flywheel keeps the power of its own rule, and a car waits for a surplus while it can."""
    for k in range(len(rows)):
        row = board[int(rows[k])]
        role = _role(row)
        wish_kw = row.own_kw
        if role == _BATTERY:
            wish_kw = 0.0
        elif role == _CAR:
            wish_kw = max(0.0, row.min_kw)
        elif row.column == OTHER and row.own_kw == 0.0 and not row.scheduled and supplied[k]:
            wish_kw = row.power_kw
        if stopped[k] or not can_form or (not supplied[k] and role != _WEATHER):
            wish_kw = 0.0
        row.power_kw = min(max(wish_kw, row.cut_min_kw), row.cut_max_kw)


@njit(cache=True)
def balance(board: Records, rows: Ints, rank: Ints, supplied: Bools, stopped: Bools) -> float:
    """Set `power_kw` of an island's rows so that they add up to zero, and return what is left over, if anything.

    `rows` are in the order in which loads are shed, and `rank` is equal for those that are shed together. Loads that
    are not `supplied` stay off. `stopped` marks devices that may not run, and is added to.
    """
    can_form = forming_fill(board, rows) >= 0.0
    for _ in range(len(rows) + 1):
        _start(board, rows, supplied, stopped, can_form)
        if not can_form:
            break
        for role in (_BATTERY, _FAST_STORE, _ENGINE, _CAR):
            _share(board, rows, role, True, stopped)
        _shed(board, rows, rank, True)
        _shed(board, rows, rank, False)
        for role in (_BATTERY, _FAST_STORE, _CAR, _WEATHER, _ENGINE):
            _share(board, rows, role, False, stopped)
        if _sum_kw(board, rows) >= -BALANCED_KW:
            break
        # A source that cannot modulate gives more than anything can take: try again without it.
        for k in range(len(rows)):
            if board[int(rows[k])].power_kw < 0.0 and not stopped[k]:
                stopped[k] = True
                break
    return _sum_kw(board, rows)
