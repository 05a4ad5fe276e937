"""The stationary battery: an energy model with losses, limits and wear.

After Tóth and Maslekar (2021) for wear and health, and Häring (2018, 2022) for the efficiency curves, self-discharge
and temperature. Häring multiplies by the efficiency in both directions, which creates energy; discharge divides here.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from .battery_settings import DISCHARGE_LINES, BatterySettings
from .board import BATTERY, set_range
from .fleet import Fleet, Placement
from .storage import charge_limit_kw, conversion_loss_kwh, stored_change_kwh, tapered_kw

MONTH_H = 730.0
RECOVERY_SHARE = 0.25
"""Assumed: the share of its power at which a battery outside its limits returns to them."""
BALANCED_KW = 0.05
"""A planned exchange smaller than this means that the battery is to hold the meter."""
MARGIN_REFILL_H = 5.0
"""Assumed: a plan restores a spent margin within this time, which from midnight spans the cheap hours."""
SURPLUS_MEMORY_H = 48.0
_HASTE_PER_H = 1e-4
"""An offer understates later charging by this share an hour. At equal prices a plan then takes the first sun, where
self-discharge alone would make it wait for the last, which may not come."""

CELLS = record_type(
    floats="""capacity_kwh rated_kw charge_power_share min_soc max_soc charge_efficiency discharge_efficiency
        inverter_efficiency taper_soc self_discharge_per_month ambient_c wear_per_kwh rest_efficiency rate_loss_h
        margin_share energy_kwh charged_kwh discharged_kwh surplus_kw mean_surplus_kw""",
    flags="self_discharge_table outdoors lead_acid",
)


@njit(cache=True)
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@njit(cache=True)
def table_self_discharge_per_month(soc: float, ambient_c: float) -> float:
    """Return the share lost in a month: bilinear in the table of Häring (2022), and constant beyond its edges."""
    mild, hot = _ramp(ambient_c, 0.0, 25.0), _ramp(ambient_c, 25.0, 60.0)
    half, full = 0.02 + 0.02 * mild + 0.11 * hot, 0.06 + 0.14 * mild + 0.15 * hot
    return half + (full - half) * _ramp(soc, 0.5, 1.0)


@njit(cache=True)
def retention(cells: Record, ambient_c: float, step_h: float) -> float:
    """Return the share of the charge that self-discharge leaves after one step."""
    lost = cells.self_discharge_per_month
    if cells.self_discharge_table:
        lost = table_self_discharge_per_month(cells.energy_kwh / cells.capacity_kwh, ambient_c)
    return (1.0 - lost) ** (step_h / MONTH_H)


@njit(cache=True)
def floor_kwh(cells: Record, ambient_c: float) -> float:
    """Return the energy below which it gives nothing. Cold raises it by an assumed curve, until it warms again."""
    warm = 0.05 * _ramp(ambient_c, 10.0, 20.0) + 0.07 * _ramp(ambient_c, 0.0, 10.0)
    locked = 0.30 - warm - 0.08 * _ramp(ambient_c, -10.0, 0.0) - 0.10 * _ramp(ambient_c, -20.0, -10.0)
    return (cells.min_soc + max(locked, 0.0) * (cells.max_soc - cells.min_soc)) * cells.capacity_kwh


@njit(cache=True)
def rated_charge_kw(cells: Record, ambient_c: float) -> float:
    """Return the charging power that the temperature allows."""
    derating = 0.3 if ambient_c <= 10.0 else 0.5 if ambient_c >= 30.0 else 1.0
    return cells.rated_kw * cells.charge_power_share * derating


@njit(cache=True)
def charge_efficiency(cells: Record, energy_kwh: float) -> float:
    """Return the efficiency from the AC terminals into the cells."""
    efficiency = cells.charge_efficiency
    if cells.lead_acid:
        soc = energy_kwh / cells.capacity_kwh
        efficiency = min(efficiency, 0.99 - soc / 15 if soc < 0.6 else 2.3 - 2.25 * soc)
    return efficiency * cells.inverter_efficiency


@njit(cache=True)
def discharge_efficiency(cells: Record, power_kw: float) -> float:
    """Return the efficiency from the cells to the AC terminals."""
    at_rate = cells.rest_efficiency - cells.rate_loss_h * abs(power_kw) / cells.capacity_kwh
    return min(cells.discharge_efficiency, at_rate) * cells.inverter_efficiency


@njit(cache=True)
def power_for_kw(cells: Record, change_kwh: float, step_h: float) -> float:
    """Return the power that changes the stored energy by this much in one step."""
    if change_kwh >= 0.0:
        return change_kwh / (charge_efficiency(cells, cells.energy_kwh) * step_h)
    # The efficiency depends on the power sought, so this solves power = draw * efficiency(power).
    draw_kw = -change_kwh * cells.inverter_efficiency / step_h
    on_line = cells.rest_efficiency / (1.0 + draw_kw * cells.rate_loss_h / cells.capacity_kwh)
    return -draw_kw * min(on_line, cells.discharge_efficiency)


@njit(cache=True)
def power_range_kw(cells: Record, ambient_c: float, step_h: float) -> tuple[float, float]:
    """Return the lowest and highest power that it can hold for one step without passing a limit."""
    energy_kwh = cells.energy_kwh * retention(cells, ambient_c, step_h)
    efficiency = charge_efficiency(cells, energy_kwh)
    taper_kwh = (1.0 - cells.taper_soc) * cells.capacity_kwh
    high_kw = rated_charge_kw(cells, ambient_c)
    high_kw = tapered_kw(cells.capacity_kwh - energy_kwh, taper_kwh, high_kw, efficiency, step_h)
    high_kw = charge_limit_kw(cells.max_soc * cells.capacity_kwh - energy_kwh, high_kw, efficiency, step_h)

    usable_kwh = max(0.0, energy_kwh - floor_kwh(cells, ambient_c))
    return max(power_for_kw(cells, -usable_kwh, step_h), -cells.rated_kw), high_kw


@njit(cache=True)
def step_battery(cells: Record, power_kw: float, ambient_c: float, step_h: float) -> tuple[float, float]:
    """Run one step, self-discharge first. Return the energy lost as heat, in kWh, and the cost of wear."""
    leaked_kwh = cells.energy_kwh * (1.0 - retention(cells, ambient_c, step_h))
    cells.energy_kwh -= leaked_kwh
    inward, outward = charge_efficiency(cells, cells.energy_kwh), discharge_efficiency(cells, power_kw)
    change_kwh = stored_change_kwh(power_kw, inward, outward, step_h)
    cells.energy_kwh += change_kwh
    cells.charged_kwh += max(change_kwh, 0.0)
    cells.discharged_kwh += max(-change_kwh, 0.0)
    return leaked_kwh + conversion_loss_kwh(power_kw, inward, outward, step_h), abs(change_kwh) * cells.wear_per_kwh


@njit(cache=True)
def _recovery_kwh(cells: Record, energy_kwh: float, charge_kw: float, step_h: float) -> float:
    """Return the change of energy by which a battery outside its limits moves back in one step."""
    lacking_kwh = cells.min_soc * cells.capacity_kwh - energy_kwh
    excess_kwh = energy_kwh - cells.max_soc * cells.capacity_kwh
    if lacking_kwh > 0.0:
        return min(lacking_kwh, RECOVERY_SHARE * charge_kw * step_h)
    return -min(excess_kwh, RECOVERY_SHARE * cells.rated_kw * step_h) if excess_kwh > 0.0 else 0.0


@njit(cache=True)
def observe_battery(cells: Record, row: Record, ambient_c: float, step_h: float) -> None:
    """Write what a battery would do and can do in this step to its row."""
    low_kw, high_kw = power_range_kw(cells, ambient_c, step_h)
    recovery_kw = power_for_kw(cells, _recovery_kwh(cells, cells.energy_kwh, high_kw, step_h), step_h)
    set_range(row, min(max(recovery_kw, low_kw), high_kw), low_kw, high_kw, low_kw, high_kw)
    row["fill"] = _ramp(cells.energy_kwh / cells.capacity_kwh, cells.min_soc, cells.max_soc)


@njit(cache=True)
def _observe(fleet: Records, rows: Records, outdoor_c: float, step_h: float) -> None:
    for i in range(len(fleet)):
        observe_battery(fleet[i], rows[i], outdoor_c if fleet[i].outdoors else fleet[i].ambient_c, step_h)


@njit(cache=True)
def answer_kw(row: Record, others_kw: float, planned_meter_kw: float) -> float:
    """Return the power with which a battery answers the rest of its house.

    Without a schedule it holds the meter at zero. With one, it keeps the schedule's purpose when the house departs
    from its forecast: it holds a meter that was to be held, keeps any other from turning the opposite way, and buys
    or sells no more for itself than was planned.
    """
    if not row.scheduled:
        wanted_kw = -others_kw
        if row.own_kw != 0.0:
            wanted_kw = max(wanted_kw, row.own_kw) if row.own_kw > 0.0 else min(wanted_kw, row.own_kw)
    elif abs(planned_meter_kw) < BALANCED_KW and abs(row.planned_kw) > 1e-6:
        wanted_kw = planned_meter_kw - others_kw
    elif planned_meter_kw > 0.0:
        wanted_kw = max(min(row.planned_kw, planned_meter_kw + max(-others_kw, 0.0)), -others_kw)
    elif planned_meter_kw < 0.0:
        wanted_kw = min(max(row.planned_kw, planned_meter_kw - max(others_kw, 0.0)), -others_kw)
    else:
        wanted_kw = 0.0
    return min(max(wanted_kw, row.min_kw), row.max_kw)


@njit(cache=True)
def _react(fleet: Records, rows: Records, house_kw: Floats, planned_house_kw: Floats) -> None:
    for i in range(len(fleet)):
        row = rows[i]
        others_kw = house_kw[row.house] - row.power_kw
        row.power_kw = answer_kw(row, others_kw, planned_house_kw[int(row.house)])
        house_kw[row.house] = others_kw + row.power_kw
        fleet[i].surplus_kw = max(-others_kw, 0.0)


@njit(cache=True)
def _advance(fleet: Records, rows: Records, outdoor_c: float, step_h: float) -> None:
    for i in range(len(fleet)):
        cells, row = fleet[i], rows[i]
        lost_kwh, wear_cost = step_battery(
            cells, row.power_kw, outdoor_c if cells.outdoors else cells.ambient_c, step_h
        )
        row.in_kwh += max(row.power_kw, 0.0) * step_h
        row.out_kwh += max(-row.power_kw, 0.0) * step_h + lost_kwh
        row.wear_cost += wear_cost
        row.stored_kwh = cells.energy_kwh
        row.stored_electric_kwh = cells.energy_kwh * discharge_efficiency(cells, 0.0)
        cells.mean_surplus_kw += (cells.surplus_kw - cells.mean_surplus_kw) * step_h / SURPLUS_MEMORY_H


@njit(cache=True)
def _summarise(fleet: Records, outdoor_c: Floats, slot_h: float, by_slot: Floats, by_offer: Floats) -> None:
    """Write the linear summary: [upper, floor, ceiling, default] by slot, and [retention, efficiency in, out]."""
    for i in range(len(fleet)):
        cells = fleet[i]
        kept = retention(cells, outdoor_c[0] if cells.outdoors else cells.ambient_c, slot_h)
        inward = charge_efficiency(cells, (cells.min_soc + cells.max_soc) / 2 * cells.capacity_kwh)
        outward = discharge_efficiency(cells, cells.rated_kw / 2)
        by_offer[0, i], by_offer[1, i], by_offer[2, i] = kept, inward, outward
        idle_kwh = recovering_kwh = cells.energy_kwh
        margin_kwh = cells.margin_share * (cells.max_soc - cells.min_soc) * cells.capacity_kwh
        for t in range(len(outdoor_c)):
            ambient_c = outdoor_c[t] if cells.outdoors else cells.ambient_c
            high_kw = rated_charge_kw(cells, ambient_c)
            idle_kwh *= kept
            recovering_kwh *= kept
            change_kwh = _recovery_kwh(cells, recovering_kwh, high_kw * inward, slot_h)
            if margin_kwh > 0.0 and change_kwh == 0.0:
                lacking_kwh = max(cells.min_soc * cells.capacity_kwh + margin_kwh - recovering_kwh, 0.0)
                change_kwh = min(lacking_kwh, min(margin_kwh / MARGIN_REFILL_H, high_kw * inward) * slot_h)
            recovering_kwh += change_kwh
            by_slot[0, i, t] = high_kw * slot_h
            by_slot[1, i, t] = min(floor_kwh(cells, ambient_c) + margin_kwh, recovering_kwh) - idle_kwh
            by_slot[2, i, t] = max(cells.max_soc * cells.capacity_kwh, recovering_kwh) - idle_kwh
            by_slot[3, i, t] = change_kwh / inward if change_kwh > 0.0 else change_kwh * outward


def battery_cells(settings: Sequence[BatterySettings]) -> Records:
    """Return the parameters and starting state of each battery, as `power_range_kw` and `step_battery` take them."""
    cells = np.zeros(len(settings), CELLS)
    for name in set(CELLS.names or ()) & {*BatterySettings.model_fields, "wear_per_kwh"}:
        cells[name] = [getattr(battery, name) for battery in settings]
    cells["rest_efficiency"] = [DISCHARGE_LINES[battery.efficiency_curve][0] for battery in settings]
    cells["rate_loss_h"] = [DISCHARGE_LINES[battery.efficiency_curve][1] for battery in settings]
    cells["lead_acid"] = [battery.efficiency_curve == "agm" for battery in settings]
    cells["energy_kwh"] = [battery.initial_soc * battery.capacity_kwh for battery in settings]
    return cells


class Batteries(Fleet[BatterySettings]):
    """Stationary batteries. Left alone, each holds the meter of its house at zero."""

    kind = "battery"
    settings_type = BatterySettings
    column = BATTERY

    def __init__(self, settings: Sequence[BatterySettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.cells = battery_cells(settings)

    @property
    def soc(self) -> Floats:
        return self.cells["energy_kwh"] / self.cells["capacity_kwh"]

    @property
    def cycles(self) -> Floats:
        """Equivalent full cycles of the nominal capacity so far, counted on discharge."""
        return self.cells["discharged_kwh"] / self.cells["capacity_kwh"]

    @property
    def health(self) -> Floats:
        """State of health, which falls from 1 with every kWh that enters or leaves the cells."""
        moved = (self.cells["charged_kwh"] + self.cells["discharged_kwh"]) / self.cells["capacity_kwh"]
        return 1 - moved * np.array([(1 - one.end_of_life_health) / (2 * one.rated_cycles) for one in self.settings])

    def install(self, rows: Records) -> None:
        cells = self.cells
        rows["rated_kw"] = cells["rated_kw"]
        rows["stored_kwh"] = cells["energy_kwh"]
        rows["stored_electric_kwh"] = [one["energy_kwh"] * discharge_efficiency(one, 0.0) for one in cells]

    def offer(self, outlook: Conditions) -> OfferBatch:
        cells, slot_h = self.cells, outlook.period.step_h
        by_slot, by_offer = np.empty((4, len(cells), outlook.period.steps)), np.empty((3, len(cells)))
        _summarise(cells, outlook.weather.outdoor_c, slot_h, by_slot, by_offer)
        upper_kwh, floor_kwh, ceiling_kwh, default_kwh = by_slot
        kept, inward, outward = by_offer
        return OfferBatch.of(
            -cells["rated_kw"][:, None] * slot_h,
            upper_kwh,
            default_kwh=default_kwh,
            floor_kwh=floor_kwh,
            ceiling_kwh=ceiling_kwh,
            charge_gain=np.outer(inward, 1 - _HASTE_PER_H * slot_h * np.arange(outlook.period.steps)),
            discharge_gain=1 / outward[:, None],
            retention=kept,
            charge_cost=cells["wear_per_kwh"] * inward,
            discharge_cost=cells["wear_per_kwh"] / outward,
            end_value=self._end_value(outlook, outward),
        )

    def _end_value(self, outlook: Conditions, outward: Floats) -> Floats:
        """Return the worth of a kWh left in store: the price of the cheap hours, in which it would be put back.

        At a flat price that pays for neither charging nor discharging. A house that has had a surplus of late puts it
        back for less, so there it is worth a little less than its own use, and makes room for tomorrow's sun.
        """
        cells = self.cells
        cheap_import, cheap_export = np.quantile([outlook.import_price, outlook.export_price], 0.25, axis=1)
        own_use = 0.9 * (outward * cheap_import - cells["wear_per_kwh"])
        has_surplus = cells["mean_surplus_kw"] * SURPLUS_MEMORY_H > 0.1 * cells["capacity_kwh"]
        return np.maximum(np.where(has_surplus, own_use, cheap_import), max(min(cheap_export, cheap_import), 0.0))

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.cells, rows, self.day.weather.outdoor_c[step], self.day.period.step_h)

    def react(self, step: int, rows: Records, house_kw: Floats, planned_house_kw: Floats) -> None:
        _react(self.cells, rows, house_kw, planned_house_kw)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.cells, rows, self.day.weather.outdoor_c[step], self.day.period.step_h)

    def readings(self) -> dict[str, Floats]:
        return {"battery_soc": self.soc}
