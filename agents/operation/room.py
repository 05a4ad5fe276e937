"""How far compensation may move one device. `direction` is +1 to raise net load and -1 to lower it."""

from numba.extending import register_jitable

from ..arrays import Record
from ..devices.board import CHP
from .dispatch import NOTHING_KW


@register_jitable
def owed_kwh(row: Record, direction: float) -> float:
    """Return the debt that a move in this direction pays back; it is negative if the move adds to a debt."""
    return -direction * row.borrowed_kwh


@register_jitable
def credit_kwh(row: Record, direction: float, rules: Record) -> float:
    """Return the energy by which a device may still be moved."""
    if not (row.linked and row.scheduled):
        return 0.0
    # Written so that an unknown voltage, after a failed load flow, forbids the move.
    if not (row.voltage_pu >= rules.low_voltage_pu if direction > 0.0 else row.voltage_pu <= rules.high_voltage_pu):
        return 0.0
    fills = (direction > 0.0) != (row.column == CHP)
    if (1.0 - row["fill"] if fills else row["fill"]) < rules.reserve:
        return max(owed_kwh(row, direction), 0.0)
    return max(owed_kwh(row, direction) + (rules.ahead_hours if fills else rules.borrow_hours) * row.rated_kw, 0.0)


@register_jitable
def smooth_kw(row: Record, direction: float, rules: Record) -> float:
    """Return how far a device can be moved without starting or stopping it."""
    room_kw = row.max_kw - row.power_kw if direction > 0.0 else row.power_kw - row.min_kw
    if row.least_kw > 0.0 and direction * row.power_kw <= 0.0:
        room_kw = min(room_kw, abs(row.power_kw) - row.least_kw)
    if room_kw <= NOTHING_KW:
        return 0.0
    return min(room_kw, credit_kwh(row, direction, rules) / rules.step_h)


@register_jitable
def switches(row: Record, device: Record) -> bool:
    """Return whether starting or stopping a device now is a switch, and not the postponement of one."""
    return (row.power_kw == 0.0) == (device.was_kw == 0.0)


@register_jitable
def jump_kw(row: Record, device: Record, direction: float, rules: Record) -> float:
    """Return the step that starting or stopping a device would give, or zero if it may not."""
    if row.least_kw == 0.0 or direction * row.power_kw > 0.0:
        return 0.0
    target_kw = direction * row.least_kw if row.power_kw == 0.0 else 0.0
    if not row.min_kw - NOTHING_KW <= target_kw <= row.max_kw + NOTHING_KW:
        return 0.0
    step_kw = abs(target_kw - row.power_kw)
    lasts_h = max(row.hold_h, rules.step_h) if switches(row, device) else rules.step_h
    return step_kw if step_kw * lasts_h <= credit_kwh(row, direction, rules) + NOTHING_KW else 0.0


@register_jitable
def book_departure(row: Record, device: Record, step_h: float) -> None:
    """Book what a device departs from its schedule before it is asked anything, where that follows from a loan.

    A lock that compensation set adds to the debt. A store that was left short and now forces a run has paid it.
    """
    locked, device.bound_h = device.bound_h > 1e-9, device.bound_h - step_h
    if not row.scheduled or 0.0 < abs(row.planned_kw) < row.least_kw:
        return  # the house keeps its own account of a device that pulses
    forced_kwh = (min(max(row.planned_kw, row.min_kw), row.max_kw) - row.planned_kw) * step_h
    if locked:
        row.borrowed_kwh += forced_kwh
    elif forced_kwh * row.borrowed_kwh < 0.0:
        row.borrowed_kwh += min(max(forced_kwh, -abs(row.borrowed_kwh)), abs(row.borrowed_kwh))


@register_jitable
def move(row: Record, change_kw: float, step_h: float) -> None:
    """Change a device's power, and book the energy as borrowed."""
    power_kw = min(max(row.power_kw + change_kw, row.min_kw), row.max_kw)
    row.borrowed_kwh += (power_kw - row.power_kw) * step_h
    row.power_kw = power_kw if abs(power_kw) > NOTHING_KW else 0.0
