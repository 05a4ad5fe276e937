"""What the freezer, the water heater and the room unit share: a thermostat on one thermal node, and its offer."""

import math

import numpy as np
from numba import njit
from pydantic import Field

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record
from ..control.setpoint_rules import RuleSettings
from .board import set_range
from .fleet import DeviceSettings

THERMOSTAT = math.nan
"""In place of a power: the thermostat decides."""


class ApplianceSettings(DeviceSettings):
    """What every appliance with a thermostat has."""

    rule: RuleSettings | None = None
    """A rule that moves the set point while the appliance has no schedule."""
    tick_minutes: int = Field(default=1, ge=1, le=5)
    """The thermostat and the physics are worked out this often within a step. The published models use 5."""


@njit(cache=True)
def count_ticks(step_h: float, tick_minutes: int) -> int:
    """Return the number of equal parts of a step that are no longer than a tick."""
    return math.ceil(step_h * 60 / tick_minutes - 1e-9)


@njit(cache=True)
def set_duty_range(row: Record, own_kw: float, needed_kw: float, room_kw: float, cut_max_kw: float) -> None:
    """Write the range of a relay that may close for any part of a step.

    `needed_kw` ends the step at the limit of service and `room_kw` at the opposite limit. Without a schedule the
    thermostat may pass either, as its band and its rule let it.
    """
    high_kw = min(max(room_kw, 0.0), cut_max_kw)
    low_kw = min(max(needed_kw, 0.0), high_kw)
    if row.scheduled:
        own_kw = min(max(own_kw, low_kw), high_kw)
    set_range(row, own_kw, min(low_kw, own_kw), max(high_kw, own_kw), 0.0, max(cut_max_kw, own_kw))


@njit(cache=True)
def _running_level_kwh(change_kwh: Floats, retention: Floats) -> Floats:
    level_kwh = change_kwh.copy()
    for i in range(len(level_kwh)):
        for slot in range(1, level_kwh.shape[1]):
            level_kwh[i, slot] += retention[i] * level_kwh[i, slot - 1]
    return level_kwh


def offer_around(
    default_kwh: Floats,
    upper_kwh: Floats,
    gain: Floats,
    retention: Floats,
    spare_kwh: Floats,
    room_kwh: Floats,
    fill: Floats,
) -> OfferBatch:
    """Return the offers of stores from the smooth course that holds their set points; arrays are [device, slot].

    Under `default_kwh` a store ends each slot `spare_kwh` above its limit of service and `room_kwh` below full.
    Where that course itself passes a limit, the offer allows as much, so the default always fits.
    """
    level_kwh = _running_level_kwh(np.ascontiguousarray(gain * default_kwh), np.ascontiguousarray(retention))
    return OfferBatch.of(
        0.0,
        np.maximum(upper_kwh, default_kwh),
        default_kwh=default_kwh,
        floor_kwh=level_kwh - np.maximum(spare_kwh, 0.0),
        ceiling_kwh=level_kwh + np.maximum(room_kwh, 0.0),
        charge_gain=gain,
        retention=retention,
        urgency=np.clip(1.0 - fill, 0.0, 1.0),
    )
