"""What compensation expects of a step before it happens, and what it learns from the meters afterwards."""

import numpy as np
from numba.extending import register_jitable

from ..arrays import Bools, Floats, Record, Records
from ..devices.battery import answer_kw
from ..devices.board import BASE, BATTERY, EV, HEAT_PUMP, PV
from .records import QUARTER_MINUTES

_SLOW_H = 0.5
"""Time constant of the running mean of a load's deviation."""
_MEMORY_H = 48.0
"""Time constant with which the fit of the two weights forgets."""


@register_jitable
def announces(row: Record) -> bool:
    """Return whether the house can tell a device's power before the step. Of the others it has only past readings."""
    return row.column in (HEAT_PUMP, EV, BATTERY) or (row.scheduled and row.column not in (BASE, PV))


@register_jitable
def expect(
    minute: int,
    board: Records,
    devices: Records,
    houses: Records,
    rules: Record,
    planned_house_kw: Floats,
    pv_kw: Floats,
) -> None:
    """Write each house's residual: its expected deviation, plus that of this quarter-hour so far, spread over the rest.

    A house without a link is not heard of, and is taken to be on plan. A battery's power gives away the real
    load of this step, so it is overwritten with its answer to the expected load; the caller puts it back.
    """
    expected_kw, array = np.zeros(len(houses)), 0
    for index in range(len(board)):
        row, device = board[index], devices[index]
        if row.column == PV:
            # An inverter that its schedule holds back says so.
            expected_kw[row.house] += max(-pv_kw[array], row.planned_kw) if row.min_kw > row.own_kw else -pv_kw[array]
            array += 1
        elif not announces(row):
            off_kw = rules.last_weight * device.last_kw + rules.slow_weight * device.slow_kw
            expected_kw[row.house] += row.planned_kw + off_kw
        elif row.column != BATTERY:
            expected_kw[row.house] += row.power_kw
    for row in board:
        if row.column == BATTERY:
            own = int(row.house)
            row.power_kw = answer_kw(row, expected_kw[own], planned_house_kw[own])
            expected_kw[own] += row.power_kw
    remaining_h = max(QUARTER_MINUTES - minute, rules.step_minutes) / 60
    for index in range(len(houses)):
        house = houses[index]
        house.residual_kw = expected_kw[index] - planned_house_kw[index] + house.quarter_kwh / remaining_h
    for row in board:
        if not row.linked:
            houses[row.house].residual_kw = 0.0


@register_jitable
def split_residual(houses: Records, clusters: Records, zones: int, waiting_kw: float) -> float:
    """Return the community's residual less what may wait, and write each house's share of it to `demand_kw`.

    Opposite deviations cancel first. What is left goes to the zones that deviate its way, in proportion; in each
    zone to such clusters; and in each cluster to such houses.
    """
    for cluster in clusters:
        cluster.residual_kw = cluster.same_way_kw = 0.0
    residual_kw, zone_kw, zone_same_way_kw = 0.0, np.zeros(zones), np.zeros(zones)
    for house in houses:
        residual_kw += house.residual_kw
    sign = 1.0 if residual_kw > 0.0 else -1.0
    residual_kw = sign * max(abs(residual_kw) - waiting_kw, 0.0)
    for house in houses:
        clusters[house.cluster].residual_kw += sign * house.residual_kw
        clusters[house.cluster].same_way_kw += max(sign * house.residual_kw, 0.0)
    for cluster in clusters:
        zone_kw[cluster.zone] += cluster.residual_kw
        zone_same_way_kw[cluster.zone] += max(cluster.residual_kw, 0.0)
    same_way_kw = 0.0
    for zone in range(zones):
        same_way_kw += max(zone_kw[zone], 0.0)
    for house in houses:
        cluster = clusters[house.cluster]
        house.demand_kw = 0.0
        if sign * house.residual_kw > 0.0 and cluster.residual_kw > 0.0 and zone_kw[cluster.zone] > 0.0:
            share = zone_kw[cluster.zone] / same_way_kw * cluster.residual_kw / zone_same_way_kw[cluster.zone]
            house.demand_kw = residual_kw * share * house.residual_kw / cluster.same_way_kw
    return residual_kw


@register_jitable
def read_meters(
    minute: int,
    board: Records,
    devices: Records,
    houses: Records,
    rules: Record,
    planned_house_kw: Floats,
    stuck: Bools,
    pv_reading_kw: Floats,
) -> None:
    """Take the readings of a finished step, and add them to the account of the quarter-hour."""
    deviation_kw = np.empty(len(houses))
    for house in range(len(houses)):
        deviation_kw[house] = -planned_house_kw[house]
    moments, keep = rules.moments, np.exp(-rules.step_h / _MEMORY_H)
    for k in range(len(moments)):
        moments[k] *= keep
    follow = 1.0 - np.exp(-rules.step_h / _SLOW_H)
    array = 0
    for index in range(len(board)):
        row, device = board[index], devices[index]
        if announces(row):
            device.reading_kw = row.power_kw
        elif row.linked:
            if not stuck[row.house]:
                device.reading_kw = row.power_kw
            off_kw = device.reading_kw - row.planned_kw
            if row.column != PV and device.seen:
                moments[0] += device.last_kw**2
                moments[1] += device.last_kw * device.slow_kw
                moments[2] += device.slow_kw**2
                moments[3] += device.last_kw * off_kw
                moments[4] += device.slow_kw * off_kw
            device.last_kw = off_kw
            device.slow_kw += follow * (off_kw - device.slow_kw)
        if row.column == PV:
            usable = row.linked and row.curtailed_kwh <= device.curtailed_kwh + 1e-9
            pv_reading_kw[array], device.curtailed_kwh = -device.reading_kw if usable else np.nan, row.curtailed_kwh
            array += 1
        device.seen, device.was_kw = row.linked, row.power_kw
        deviation_kw[row.house] += device.reading_kw
    for index in range(len(board)):
        if not board[index].linked:
            deviation_kw[board[index].house] = 0.0

    # Least squares for the two weights, drawn towards persistence while there are few readings.
    prior = 0.1 + 1e-3 * moments[0]
    last, both, slow = moments[0] + prior, moments[1], moments[2] + prior
    determinant = last * slow - both**2
    rules.last_weight = (slow * (moments[3] + prior) - both * moments[4]) / determinant
    rules.slow_weight = (last * moments[4] - both * (moments[3] + prior)) / determinant

    end = minute + rules.step_minutes
    for house in range(len(houses)):
        if end < QUARTER_MINUTES:
            houses[house].quarter_kwh += deviation_kw[house] * rules.step_h
        else:
            houses[house].quarter_kwh = deviation_kw[house] * (end % QUARTER_MINUTES) / 60
