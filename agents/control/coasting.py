"""Under a schedule, rooms may coast below their set point, but only by the warmth that preheating gave them before.

The warmth is counted against a twin of the building that just follows its thermostat. So the lower part of the comfort
band serves as a store, and over a run the rooms are not colder on average than that twin.
"""

import numpy as np
from numba import njit

from ..arrays import Floats, Record, Records
from ..devices.building import exposure, step_home
from .thermostat import space_heat_kw, track_need

SPEND_H = 30.0
"""A plan lowers the thermostat so far that the warmth in hand would last this long."""
KEEP_H = 96.0
"""No more warmth is kept than would pay for this long at `coast_k`."""
FLOOR_FIRST = 1.5
"""The floor cools before the zone does, so the thermostat may be lowered by this many times `coast_k`."""
GIVING_WAY = 3.0
"""The thermostat rises by this much for each kelvin that the zone falls, which holds the zone at `coast_k`."""


def choose_coasting(homes: Records, setpoint_c: Floats) -> None:
    """Set how far each home may lower its thermostat until the next plan, given its set points [slot, house].

    A home with a set-back does not coast, since it would wake up colder.
    """
    deepest_k = np.where(np.ptp(setpoint_c, axis=0) == 0, FLOOR_FIRST * homes["coast_k"], 0.0)
    homes["coasting_k"] = np.clip(homes["warmth_kh"] / SPEND_H, 0.0, deepest_k)
    homes["wants_warmth"] = homes["coasting_k"] < deepest_k


@njit(cache=True)
def coasting_goal_c(home: Record, setpoint_c: float) -> float:
    """Return what the thermostat aims at now."""
    left_k = home.coast_k - (setpoint_c - home.zone_c)
    return setpoint_c - max(min(home.coasting_k, home.coast_k + GIVING_WAY * left_k), 0.0)


@njit(cache=True)
def count_warmth(
    home: Record,
    twin: Record,
    setpoint_c: float,
    outdoor_c: float,
    air_m3_h: float,
    sun_kw: float,
    gain_kw: float,
    step_h: float,
) -> None:
    """Step the twin beside a home that has taken its step, and add what the home was warmer to its account."""
    loss_kw_per_k, let_in_kw = exposure(twin, twin.zone_c, outdoor_c, air_m3_h, sun_kw)
    free_kw = gain_kw + let_in_kw
    track_need(twin, loss_kw_per_k * (setpoint_c - outdoor_c) - free_kw, step_h)
    space_kw = space_heat_kw(twin, setpoint_c, step_h)
    twin.floor_c, twin.zone_c, twin.indoor_c = step_home(
        twin, twin.floor_c, twin.zone_c, outdoor_c, space_kw, free_kw + home.extra_kw, loss_kw_per_k, step_h
    )
    most_kh = home.coast_k * KEEP_H if home.scheduled else 0.0
    home.warmth_kh = min(home.warmth_kh + (home.indoor_c - twin.indoor_c) * step_h, most_kh)
    if home.warmth_kh <= 0:
        home.coasting_k = 0.0
