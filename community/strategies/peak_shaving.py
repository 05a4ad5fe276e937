"""The lowest peak."""

import numpy as np
from numba import njit

from ...agents.arrays import Bools, Floats, Ints, Records
from ...agents.conditions import Conditions
from ...agents.devices.board import EV, HEAT_PUMP
from ...agents.operation.auction import serve_emptiest_first
from ...flexoffers.opening import level_bounds
from ...flexoffers.problem import Plan
from ..scenario import Scenario
from .strategy import PlanRequest, Strategy

USUAL_FILL, TIGHT_FILL = (0.4, 0.75), (0.7, 1.0)
"""A heat pump starts below the first fill and stops at the second. Full stores leak, so only tight days fill them."""
TIGHT_SHARE = 0.7
"""A day is tight if its cap is this near to the highest so far."""
URGENT_FILL = 0.25
"""A pump with a tank this empty may pass the day's cap, up to the highest so far, lest several be forced on at once."""
RUNNING_BONUS = 0.3
"""A running heat pump gives way only to one whose tank is this much emptier."""


class PeakShaving(Strategy):
    """Each day finds the lowest cap under which the offers can be served emptiest first, and runs that way."""

    name = "peak-shaving"
    cooperative = True

    def __init__(self, scenario: Scenario, house_zone: Ints) -> None:
        super().__init__(scenario, house_zone)
        self._pumps_only = scenario.planning.peak_of == "heat_pumps"
        self._cap_kw = np.zeros(house_zone.max() + 1)
        self._highest_kw = self._cap_kw.copy()

    def plan(self, request: PlanRequest) -> Plan:
        problem, offers = request.problem, request.problem.offers
        stores = offers.has_level & (offers.delay_slots == 0) & ((request.column == HEAT_PUMP) | (not self._pumps_only))
        other_kwh = problem.meters.fixed_kwh.sum(axis=0) + offers.default_kwh[~stores].sum(axis=0)
        other_kwh *= not self._pumps_only
        store = offers.take(np.flatnonzero(stores))
        tables = (store.lower_kwh, store.upper_kwh, *level_bounds(store), store.charge_gain, store.discharge_gain)
        served_kwh = np.zeros_like(store.lower_kwh)
        low_kwh, high_kwh = 0.0, max((other_kwh + store.upper_kwh.sum(axis=0)).max(), 0.0)
        for _ in range(16):
            cap_kwh = (low_kwh + high_kwh) / 2
            holds = _serve(*tables, store.retention, cap_kwh - other_kwh, served_kwh)
            low_kwh, high_kwh = (low_kwh, cap_kwh) if holds else (cap_kwh, high_kwh)
        _serve(*tables, store.retention, high_kwh - other_kwh, served_kwh)
        self._cap_kw[request.zone] = high_kwh / request.period.step_h
        energy_kwh = offers.default_kwh.copy()
        energy_kwh[stores] = served_kwh
        return problem.plan(offers.fitted(energy_kwh), np.zeros(len(offers), np.int64))

    def begin(self, day: Conditions, board: Records) -> None:
        zone = self.house_zone[board["house"]]
        self._zone_rows = [np.flatnonzero(zone == z) for z in range(len(self._cap_kw))]
        self._last_kw = board["power_kw"].copy()
        self._highest_kw = np.maximum(self._highest_kw, self._cap_kw)
        self._fills = [TIGHT_FILL if tight else USUAL_FILL for tight in self._cap_kw >= TIGHT_SHARE * self._highest_kw]

    def act(self, step: int, board: Records) -> None:
        for zone, rows in enumerate(self._zone_rows):
            part, caps_kw = board[rows], (self._cap_kw[zone], self._highest_kw[zone])
            served, cap_kw = _queue(part, self._last_kw[rows], *caps_kw, *self._fills[zone], self._pumps_only)
            serve_emptiest_first(part, served, cap_kw)
            board["power_kw"][rows] = self._last_kw[rows] = part["power_kw"]


@njit(cache=True)
def _queue(
    part: Records,
    last_kw: Floats,
    cap_kw: float,
    highest_kw: float,
    start_fill: float,
    stop_fill: float,
    pumps_only: bool,
) -> tuple[Bools, float]:
    """Return which of some copied rows share the cap, and how much is theirs. Running pumps move up the queue."""
    served, pump_kw = np.zeros(len(part), np.bool_), 1e-9
    spare_kw = max(highest_kw - cap_kw, 0.0)
    for i in range(len(part)):
        row = part[i]
        served[i] = row.column == HEAT_PUMP or (row.column == EV and not pumps_only)
        if row.column == HEAT_PUMP:
            pump_kw = max(pump_kw, row.least_kw)
            if row["fill"] < URGENT_FILL and row.max_kw > 0:
                cap_kw, spare_kw = cap_kw + min(row.rated_kw, spare_kw), max(spare_kw - row.rated_kw, 0.0)
            if row["fill"] > (stop_fill if last_kw[i] > 0 else start_fill):
                row.max_kw = row.min_kw
            elif last_kw[i] > 0:
                row["fill"] -= RUNNING_BONUS
        elif not served[i] and not pumps_only:
            cap_kw -= row.power_kw
    # On/off pumps cannot use part of a pump's power.
    return served, np.ceil(cap_kw / pump_kw - 1e-6) * pump_kw if pumps_only else cap_kw


@njit(cache=True)
def _serve(
    lower_kwh: Floats,
    upper_kwh: Floats,
    floor_kwh: Floats,
    ceiling_kwh: Floats,
    charge_gain: Floats,
    discharge_gain: Floats,
    retention: Floats,
    room_kwh: Floats,
    energy_kwh: Floats,
) -> bool:
    """Fill `energy_kwh` slot by slot, emptiest store first, and return whether it always stays within `room_kwh`."""
    count, holds = len(retention), True
    level_kwh, least_kwh, most_kwh, fill = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for t in range(len(room_kwh)):
        left_kwh = room_kwh[t]
        for i in range(count):
            level_kwh[i] *= retention[i]
            down_kwh, up_kwh = floor_kwh[i, t] - level_kwh[i], ceiling_kwh[i, t] - level_kwh[i]
            least_kwh[i] = max(
                down_kwh / (charge_gain[i, t] if down_kwh > 0 else discharge_gain[i, t]), lower_kwh[i, t]
            )
            most_kwh[i] = min(up_kwh / (charge_gain[i, t] if up_kwh > 0 else discharge_gain[i, t]), upper_kwh[i, t])
            fill[i] = -down_kwh / max(up_kwh - down_kwh, 1e-9)
            energy_kwh[i, t] = min(max(0.0, least_kwh[i]), most_kwh[i])
            left_kwh -= energy_kwh[i, t]
        # Room goes to the emptiest stores, and a lack of it is made up by the fullest.
        for i in np.argsort(fill if left_kwh > 0 else -fill, kind="mergesort"):
            change_kwh = min(max(left_kwh, least_kwh[i] - energy_kwh[i, t]), most_kwh[i] - energy_kwh[i, t])
            energy_kwh[i, t] += change_kwh
            left_kwh -= change_kwh
            level_kwh[i] += energy_kwh[i, t] * (charge_gain[i, t] if energy_kwh[i, t] > 0 else discharge_gain[i, t])
        holds = holds and left_kwh > -1e-9
    return holds
