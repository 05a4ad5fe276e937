"""How a house turns its schedules into commands."""

from numba import njit

from ..arrays import Bools, Floats, Ints, Record, Records
from ..devices.board import nearest_power_kw


@njit(cache=True)
def load_schedules(
    board: Records, planned_kw: Floats, has_schedule: Bools, from_step: Ints, linked: Bools, step: int
) -> None:
    """Write each device's schedule for this step on the board, if its house has received it."""
    for i in range(len(board)):
        row = board[i]
        row.planned_kw = planned_kw[i]
        row.scheduled = has_schedule[i] and step >= from_step[row.house]
        row.linked = linked[row.house]
        row.extra_kvar = 0.0


@njit(cache=True)
def _follow_kw(row: Record, step_h: float) -> float:
    """Return the power nearest to the schedule. A schedule below the device's least power is met by pulses."""
    wanted_kw = row.planned_kw
    if not 0 < abs(wanted_kw) < 0.999 * row.least_kw:
        return nearest_power_kw(wanted_kw, row.min_kw, row.max_kw, row.least_kw)
    sign, pulse_kwh = (1.0 if wanted_kw > 0 else -1.0), row.least_kw * max(row.hold_h, step_h)
    owed_kwh = sign * (wanted_kw * step_h - row.rounding_kwh)
    # Pulses start half a pulse late and end half a pulse early, so that on average nothing is owed.
    on = owed_kwh > -pulse_kwh / 2 + row.least_kw * step_h if row.power_kw != 0 else owed_kwh >= pulse_kwh / 2
    power_kw = nearest_power_kw(sign * row.least_kw if on else 0.0, row.min_kw, row.max_kw, row.least_kw)
    row.rounding_kwh = min(max(row.rounding_kwh + (power_kw - wanted_kw) * step_h, -pulse_kwh), pulse_kwh)
    return power_kw


@njit(cache=True)
def command(board: Records, house_kw: Floats, step_h: float) -> None:
    """Set each device's power, from its schedule or else its own rule, and sum it for each house."""
    house_kw[:] = 0.0
    for row in board:
        row.power_kw = _follow_kw(row, step_h) if row.scheduled else row.own_kw
        house_kw[row.house] += row.power_kw
