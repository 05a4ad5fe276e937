"""The controller at a heat pump, which has the last word (SUSTENANCE deliverable D2.2, 2023).

on = not U and (P or L or (V and scheduled))
"""

from numba import njit

from ..arrays import Record

BLOCKED, NORMAL, RAISED, FORCED = range(1, 5)
"""The SG Ready states. FORCED is the manual boost P."""
SG_READY = {"blocked": BLOCKED, "normal": NORMAL, "raised": RAISED, "forced": FORCED}
RAISE_K = 5.0


@njit(cache=True)
def update_latches(pump: Record, top_c: float, voltage_pu: float) -> None:
    """Set and reset U (store full), L (store empty) and V (voltage good)."""
    raise_k = RAISE_K if pump.sg_state == RAISED else 0.0
    if top_c >= pump.full_c:
        pump.full = True
    elif top_c <= pump.resume_c:
        pump.full = False
    if top_c <= pump.empty_c + raise_k:
        pump.empty = True
    elif top_c >= min(pump.refill_c + raise_k, pump.full_c):
        pump.empty = False
    if not pump.voltage_latch or voltage_pu >= pump.voltage_good_pu:
        pump.voltage_good = True
    elif voltage_pu < pump.voltage_low_pu:
        pump.voltage_good = False


@njit(cache=True)
def runs(pump: Record, scheduled: bool) -> bool:
    """Return whether the latches let the pump run, given whether its house wants it to."""
    if pump.full or pump.sg_state == BLOCKED:
        return False
    return pump.sg_state == FORCED or pump.empty or (pump.voltage_good and scheduled)
