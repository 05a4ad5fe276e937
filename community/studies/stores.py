"""A flywheel and a battery behind a given meter, each by its own rule, at any step length down to a second."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ...agents.arrays import Floats, Record, Records
from ...agents.devices.battery import answer_kw, battery_cells, observe_battery, step_battery
from ...agents.devices.battery_settings import BatterySettings
from ...agents.devices.board import BOARD
from ...agents.devices.flywheel import WHEEL, FlywheelSettings, flywheels, ruled_kw, step_wheel
from ...agents.errors import InputError


@dataclass(frozen=True)
class StoreRun:
    """What the stores did. Arrays are [step]."""

    flywheel_kw: Floats
    battery_kw: Floats
    wear_cost: Floats
    cycles: float
    """Equivalent full cycles of the battery."""
    flywheel_loss_kwh: float
    flywheel_change_kwh: float
    battery_change_kwh: float


@njit(cache=True)
def _run(
    wheels: Records, history_kw: Floats, cells: Record, row: Record, net_kw: Floats, hour: Floats, step_h: float
) -> Floats:
    record = np.zeros((4, len(net_kw)))
    for k in range(len(net_kw)):
        for i in range(len(wheels)):
            record[0, k] = ruled_kw(wheels[i], history_kw[i], net_kw[k], hour[k], step_h)
            record[1, k] = step_wheel(wheels[i], history_kw[i], record[0, k], step_h)
        observe_battery(cells, row, cells.ambient_c, step_h)
        record[2, k] = answer_kw(row, net_kw[k] + record[0, k], 0.0)
        record[3, k] = step_battery(cells, record[2, k], cells.ambient_c, step_h)[1]
    return record


def refuse_outdoors(battery: BatterySettings) -> None:
    if battery.outdoors:
        raise InputError("battery.outdoors is for scenarios; in a study, give its temperature as battery.ambient_c")


def run_stores(
    net_kw: Floats,
    local_hour: Floats,
    step_h: float,
    battery: BatterySettings,
    flywheel: FlywheelSettings | None = None,
) -> StoreRun:
    """Let the flywheel act on the net load, and the battery hold what is left at zero."""
    refuse_outdoors(battery)
    wheels, history_kw = flywheels([flywheel], step_h) if flywheel else (np.zeros(0, WHEEL), np.zeros((0, 0)))
    cells = battery_cells([battery])
    wheel_kwh, cell_kwh = wheels["energy_kwh"].sum(), cells["energy_kwh"].sum()
    flywheel_kw, lost_kwh, battery_kw, wear_cost = _run(
        wheels, history_kw, cells[0], np.zeros(1, BOARD)[0], net_kw, local_hour, step_h
    )
    return StoreRun(
        flywheel_kw,
        battery_kw,
        wear_cost,
        float(cells["discharged_kwh"][0] / battery.capacity_kwh),
        float(lost_kwh.sum()),
        float(wheels["energy_kwh"].sum() - wheel_kwh),
        float(cells["energy_kwh"].sum() - cell_kwh),
    )
