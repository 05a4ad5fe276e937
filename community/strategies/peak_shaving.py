"""The lowest peak."""

from dataclasses import replace

import numpy as np

from ...agents.arrays import Ints, Records
from ...agents.conditions import Conditions
from ...agents.devices.board import EV, HEAT_PUMP
from ...agents.operation.auction import serve_emptiest_first
from ...flexoffers.problem import Limit, Plan, Problem
from ..scenario import Scenario
from .strategy import PlanRequest, Strategy

PEAK_PRICE = 200.0
"""A kWh in the highest slot costs this many times the dearest energy, so the peak comes first and the bill second."""


class PeakShaving(Strategy):
    """The plan finds the lowest peak that keeps the service. Under that cap, the emptiest stores are served first."""

    name = "peak-shaving"
    cooperative = True

    def __init__(self, scenario: Scenario, house_zone: Ints) -> None:
        super().__init__(scenario, house_zone)
        self._pumps_only = scenario.planning.peak_of == "heat_pumps"
        self._cap_kw = np.zeros(house_zone.max() + 1)

    def plan(self, request: PlanRequest) -> Plan:
        problem, step_h = request.problem, request.period.step_h
        counted = np.flatnonzero((request.column == HEAT_PUMP) | (not self._pumps_only))
        meters = problem.meters
        if self._pumps_only:
            meters = replace(meters, fixed_kwh=np.zeros_like(meters.fixed_kwh))
        houses, slots = meters.fixed_kwh.shape
        price = np.full(slots, PEAK_PRICE * max(np.abs(meters.import_price).max(), 1e-3))
        peak = Limit("peak", np.ones(houses), np.full(slots, -np.inf), np.zeros(slots), price, on_peak=True)
        shaved = request.negotiate(Problem(problem.offers.take(counted), problem.house[counted], meters, [peak]))
        self._cap_kw[request.zone] = shaved.net_kwh.sum(axis=0).max() / step_h

        energy_kwh, delay_slots = problem.offers.default_kwh.copy(), np.zeros(len(problem.offers), np.int64)
        energy_kwh[counted] = shaved.energy_kwh
        if shaved.delay_slots is not None:
            delay_slots[counted] = shaved.delay_slots
        return problem.plan(energy_kwh, delay_slots, warnings=shaved.warnings)

    def begin(self, day: Conditions, board: Records) -> None:
        zone = self.house_zone[board["house"]]
        self._zone_rows = [np.flatnonzero(zone == z) for z in range(len(self._cap_kw))]

    def act(self, step: int, board: Records) -> None:
        for rows, cap_kw in zip(self._zone_rows, self._cap_kw, strict=True):
            part = board[rows]
            served = (part["column"] == HEAT_PUMP) | ((part["column"] == EV) & (not self._pumps_only))
            if self._pumps_only:
                # On/off pumps cannot use part of a pump's power.
                pump_kw = part["least_kw"][served].max(initial=1e-9)
                cap_kw = np.ceil(cap_kw / pump_kw - 1e-6) * pump_kw
            else:
                cap_kw -= part["power_kw"][~served].sum()
            serve_emptiest_first(part, served, cap_kw)
            board["power_kw"][rows] = part["power_kw"]
