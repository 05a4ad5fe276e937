"""What a flywheel is asked to do: low-pass smoothing and the rule-based modes of Häring (2022).

The rules see the meter of the house without its stores, `net_kw`, and ask for a power that is positive when charging.
"""

import math

from numba import njit

from ..arrays import Floats, Record

MODES = ("average", "butterworth", "trend", "mean_trend", "balance", "daytime", "overflow")
AVERAGE, BUTTERWORTH, TREND, MEAN_TREND, BALANCE, DAYTIME, OVERFLOW = range(len(MODES))

FEWEST_WINDOW_STEPS = 10
RULE_SHARE = 0.3
"""Assumed: the share of the net load that a rule takes on, as the source gives only directions."""
DAY_BEGINS_H, DAY_ENDS_H = 8.0, 19.0

CONTROL_FLOATS = "restore_h overflow_kw net_kw total_kw output_kw earlier_output_kw"
CONTROL_INTS = "rule window_steps seen_steps"
"""The fields that the rules need in a record. `history_kw` holds the last `window_steps` readings beside it."""


@njit(cache=True)
def butterworth_coefficients(window_steps: int) -> tuple[float, float, float]:
    """Return b0, a1 and a2 of a second-order low-pass that cuts off at one over the window; b = b0 * (1, 2, 1)."""
    warped = math.tan(math.pi / window_steps)
    scale = 1.0 / (1.0 + math.sqrt(2.0) * warped + warped**2)
    return warped**2 * scale, 2.0 * (warped**2 - 1.0) * scale, (1.0 - math.sqrt(2.0) * warped + warped**2) * scale


@njit(cache=True)
def fill_history(control: Record, history_kw: Floats, net_kw: float) -> None:
    """Make the filters believe that the net load has always been `net_kw`."""
    for place in range(control.window_steps):
        history_kw[place] = net_kw
    control.total_kw = net_kw * control.window_steps
    control.output_kw = control.earlier_output_kw = net_kw
    control.seen_steps = control.window_steps


@njit(cache=True)
def _past_kw(control: Record, history_kw: Floats, steps_ago: int) -> float:
    return history_kw[int((control.seen_steps - steps_ago) % control.window_steps)]


@njit(cache=True)
def low_pass_kw(control: Record, history_kw: Floats, net_kw: float) -> float:
    """Return the smoothed net load of this step. The source's average adds one sample too many; this one does not."""
    if control.rule != BUTTERWORTH:
        return (control.total_kw + net_kw - _past_kw(control, history_kw, control.window_steps)) / control.window_steps
    b0, a1, a2 = butterworth_coefficients(control.window_steps)
    inputs_kw = net_kw + 2.0 * _past_kw(control, history_kw, 1) + _past_kw(control, history_kw, 2)
    return b0 * inputs_kw - a1 * control.output_kw - a2 * control.earlier_output_kw


@njit(cache=True)
def remember(control: Record, history_kw: Floats, net_kw: float) -> None:
    """Move the filters on by one step."""
    smooth_kw = low_pass_kw(control, history_kw, net_kw)
    control.earlier_output_kw, control.output_kw = control.output_kw, smooth_kw
    control.total_kw += net_kw - _past_kw(control, history_kw, control.window_steps)
    history_kw[control.seen_steps % control.window_steps] = net_kw
    control.seen_steps += 1


@njit(cache=True)
def wanted_kw(control: Record, history_kw: Floats, net_kw: float, below_half_kwh: float, local_hour: float) -> float:
    """Return the power that the rule asks for. `below_half_kwh` is what the store lacks to be half full."""
    if control.seen_steps == 0:
        fill_history(control, history_kw, net_kw)
    if control.rule <= BUTTERWORTH:
        return low_pass_kw(control, history_kw, net_kw) - net_kw + below_half_kwh / control.restore_h
    if control.rule <= MEAN_TREND:
        # The net load falls exactly when the slope of PV is above that of the load.
        fall_kw = _past_kw(control, history_kw, 1 if control.rule == TREND else control.window_steps) - net_kw
        return 0.0 if abs(fall_kw) < 1e-9 else math.copysign(RULE_SHARE * net_kw, fall_kw)
    if control.rule == OVERFLOW:
        return -net_kw - control.overflow_kw if net_kw < 0.0 else 0.0
    if control.rule == DAYTIME and not DAY_BEGINS_H <= local_hour < DAY_ENDS_H:
        return 0.0
    return -RULE_SHARE * net_kw
