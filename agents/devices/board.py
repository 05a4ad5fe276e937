"""The board: one row for every device of a community, through which devices and controllers talk.

Consumption is positive and generation negative. Within a step, the fields are written in this order.

Fixed when the plant is built
    house          index of the house
    column         index into COLUMNS: where the power is reported, and which kind of resource it is
    phase          0, 1 or 2 for a single-phase device; -1 for one spread evenly over all three
    tan_phi        reactive over active power
    rated_kw       the largest magnitude of its power
    hold_h         how long it keeps a state after it has been switched; 0 if it is free
    priority       on an island, loads of the lowest priority are shed first

Written by the house before the step
    planned_kw     the schedule for this step, or the forecast of a device that has none
    scheduled      it has a schedule to follow; otherwise it does what `own_kw` says
    linked         messages reach its house
    voltage_pu     the voltage at its terminals in the last step

Written by `Fleet.observe`
    own_kw         what it does when left alone
    min_kw, max_kw            what it can take in this step without losing service or breaking a lock
    cut_min_kw, cut_max_kw    the wider range that protection may force, at the price of service
    least_kw       the smallest magnitude at which it runs: its full power if on/off, 0 if continuous
    fill           how full its store is, from 0 to 1; read it as `row["fill"]`, since numpy has a method of that name

Written by the house, then by the operational layer
    power_kw       the mean power in this step
    extra_kvar     reactive power on top of `power_kw * tan_phi`, from volt-var
    rounding_kwh   what an on/off device has taken beyond its schedule because it cannot modulate
    borrowed_kwh   what re-dispatch has made it take beyond its schedule, and has not yet been paid back

Written by `Fleet.advance`; the first six add up from the start of the run
    in_kwh, out_kwh           all energy that entered and left the device, in any form
    fuel_kwh, unserved_kwh, curtailed_kwh, wear_cost
    stored_kwh     the energy in it, worked out from its state; in less out must equal its change
    stored_electric_kwh       the electricity that this energy stands for
"""

import numpy as np
from numba import njit

from ..arrays import Record, record_type

COLUMNS = ("base_kw", "heat_pump_kw", "ev_kw", "pv_kw", "chp_kw", "battery_kw", "other_kw")
BASE, HEAT_PUMP, EV, PV, CHP, BATTERY, OTHER = range(len(COLUMNS))

BOARD = record_type(
    floats="""tan_phi rated_kw hold_h planned_kw voltage_pu own_kw min_kw max_kw cut_min_kw cut_max_kw least_kw fill
        power_kw extra_kvar rounding_kwh borrowed_kwh in_kwh out_kwh fuel_kwh unserved_kwh curtailed_kwh wear_cost
        stored_kwh stored_electric_kwh""",
    ints="house column phase priority",
    flags="scheduled linked",
)


@njit(cache=True)
def nearest_power_kw(wanted_kw: float, low_kw: float, high_kw: float, least_kw: float) -> float:
    """Return the power nearest to a wish that lies in a range and is either zero or at least `least_kw` in size."""
    power_kw = min(max(wanted_kw, low_kw), high_kw)
    if power_kw == 0.0 or abs(power_kw) >= least_kw:
        return power_kw
    running_kw = np.sign(power_kw) * least_kw
    can_stop, can_run = low_kw <= 0.0 <= high_kw, low_kw <= running_kw <= high_kw
    if can_run and (not can_stop or abs(power_kw) >= least_kw / 2):
        return running_kw
    return 0.0 if can_stop else power_kw


@njit(cache=True)
def set_range(row: Record, own_kw: float, min_kw: float, max_kw: float, cut_min_kw: float, cut_max_kw: float) -> None:
    """Write what a device would do, and what it can do, to its row."""
    row.own_kw = own_kw
    row.min_kw, row.max_kw = min_kw, max_kw
    row.cut_min_kw, row.cut_max_kw = cut_min_kw, cut_max_kw
