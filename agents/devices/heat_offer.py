"""The planner's view of a heated house: tank and building mass as one leaky store.

Only bounds on running sums of heat come out, so temperatures, set points and presence stay in the house.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Ints, Records
from .building import capacity_kwh_per_k
from .heating import Heating
from .tank import tank_kwh

REFILL_H = 4.0
"""A tank that starts below its planning floor has this long to get back to it."""
LOST_FOR_GOOD = 0.2
"""The share of what warm rooms lose that coasting does not win back (assumed)."""
CARRY_H = 72.0
"""A plan ends with no more in store than this many hours of demand."""


@dataclass(frozen=True)
class HeatBounds:
    """Bounds [source, slot] on the heat given so far, as it stands after leaking."""

    floor_kwh: Floats
    ceiling_kwh: Floats
    default_kwh: Floats
    """Heat in each slot that just follows the demand."""
    retention: Floats
    """[source]"""
    urgency: Floats
    """[source] 1 when the tank is at its floor, 0 when it is full."""


def heat_bounds(
    heating: Heating,
    house: Ints,
    most_kwh: Floats,
    low_kwh: Floats,
    high_kwh: Floats,
    span_k: Floats,
    step_h: float,
    *,
    preheats: bool,
) -> HeatBounds:
    """Return the bounds for sources that can give `most_kwh` [source, slot] of heat.

    Their tanks are to hold `low_kwh` to `high_kwh`, which they do at `span_k` above the return. What a source cannot
    give is left to the gas boiler, in a house that has one.
    """
    outlook = heating.outlook
    return HeatBounds(
        *_bounds(
            heating.homes[house],
            heating.tanks[house],
            outlook.space_kwh[house] + outlook.tap_kwh[house],
            outlook.preheat_kwh[house] * preheats,
            np.ascontiguousarray(most_kwh),
            heating.homes["gas_efficiency"][house] > 0,
            low_kwh,
            high_kwh,
            span_k,
            step_h,
        )
    )


@njit(cache=True)
def _bounds(
    homes: Records,
    tanks: Records,
    demand_kwh: Floats,
    preheat_kwh: Floats,
    most_kwh: Floats,
    backed: Bools,
    low_kwh: Floats,
    high_kwh: Floats,
    span_k: Floats,
    step_h: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    count, slots = demand_kwh.shape
    floor_kwh, ceiling_kwh, default_kwh = np.zeros((count, slots)), np.zeros((count, slots)), np.zeros((count, slots))
    retention, urgency = np.zeros(count), np.zeros(count)
    for i in range(count):
        home, tank = homes[i], tanks[i]
        start_kwh, mass_kwh = tank_kwh(tank), preheat_kwh[i].mean()
        shell_kw_per_k = tank.layers * tank.side_kw_per_k + 2 * tank.lid_kw_per_k
        idle_kwh = shell_kw_per_k * (tank.return_c - tank.room_c) * step_h
        mass_loss_kw = mass_kwh / capacity_kwh_per_k(home) * home.loss_kw_per_k
        coasts = home.wants_warmth or home.coasting_k > 0
        full_loss_kw = shell_kw_per_k * span_k[i] + mass_loss_kw * (LOST_FOR_GOOD if coasts else 1.0)
        retention[i] = keep = np.exp(-step_h * full_loss_kw / (high_kwh[i] + mass_kwh))
        urgency[i] = min(max((high_kwh[i] - start_kwh) / (high_kwh[i] - low_kwh[i]), 0.0), 1.0)
        carried_kwh = low_kwh[i] + (demand_kwh[i].mean() + idle_kwh) * CARRY_H / step_h

        # The store if no heat is given, if all that fits is given, and if the demand is just followed.
        unfed_kwh = fullest_kwh = followed_kwh = start_kwh
        for t in range(slots):
            drawn_kwh = demand_kwh[i, t] + idle_kwh
            least_kwh = low_kwh[i] - max(low_kwh[i] - start_kwh, 0.0) * max(1 - (t + 1) * step_h / REFILL_H, 0.0)
            top_kwh = high_kwh[i] + preheat_kwh[i, t]
            if t == slots - 1:
                top_kwh = min(top_kwh, carried_kwh)
            if backed[i] and most_kwh[i, t] == 0:
                drawn_kwh = 0.0
            fullest_kwh = min(keep * fullest_kwh + most_kwh[i, t] - drawn_kwh, top_kwh)
            if backed[i] and fullest_kwh < least_kwh:
                drawn_kwh -= least_kwh - fullest_kwh
                fullest_kwh = least_kwh
            unfed_kwh = keep * unfed_kwh - drawn_kwh
            floor_kwh[i, t] = least_kwh - unfed_kwh
            ceiling_kwh[i, t] = max(top_kwh - unfed_kwh, floor_kwh[i, t], 0.0)
            followed_kwh = keep * followed_kwh - drawn_kwh
            aim_kwh = max(min(start_kwh, high_kwh[i], carried_kwh), least_kwh)
            default_kwh[i, t] = min(max(aim_kwh - followed_kwh, 0.0), most_kwh[i, t])
            followed_kwh += default_kwh[i, t]
    return floor_kwh, ceiling_kwh, default_kwh, retention, urgency
