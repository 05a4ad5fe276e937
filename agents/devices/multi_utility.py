"""A heat pump that cools a food store and heats a dryer at once (SUSTENANCE deliverable D2.2, Hoogsteen, ed., 2023).

Its heat is its cold plus its electricity. A linear buffer on either side decouples the two uses. The source gives no
sizes, so every default is assumed.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from .appliance import THERMOSTAT, count_ticks, offer_around, set_duty_range
from .fleet import DeviceSettings, Fleet, Placement

_COLD, _HOT = 0, 1
_PUMP = record_type(
    """rated_kw start_share stop_share loss_share_per_h own_kw store_c store_loss_kw_per_k chilling_kw
    chilling_from_hour chilling_to_hour dryer_kw drying_from_hour drying_to_hour""",
    flags="on",
    cop=2,
    size_kwh=2,
    held_kwh=2,
)


class MultiUtilitySettings(DeviceSettings):
    """A multi-utility heat pump with its cold store and dryer. All defaults are assumed."""

    power_factor: float = Field(default=0.95, gt=0, le=1)
    """Active over apparent power; inductive."""
    rated_kw: float = Field(default=4.0, gt=0, le=10_000)
    """Electrical power of the compressor."""
    evaporator_c: float = Field(default=-3.0, ge=-40, le=20)
    """Temperature at which it takes up heat."""
    condenser_c: float = Field(default=60.0, ge=30, le=120)
    """Temperature at which it gives heat."""
    carnot_efficiency: float = Field(default=0.45, gt=0, le=1)
    """Its heating COP over the Carnot limit."""
    cold_buffer_kwh: float = Field(default=30.0, gt=0)
    """Cold that the ice or brine buffer holds."""
    hot_buffer_kwh: float = Field(default=45.0, gt=0)
    """Heat that the hot buffer holds."""
    loss_share_per_h: float = Field(default=0.003, ge=0, le=0.5)
    """Share of each buffer's content that leaks away in an hour."""
    start_share: float = Field(default=0.3, ge=0, lt=1)
    """Left alone, it starts when either buffer falls below this. A schedule keeps the same reserve."""
    stop_share: float = Field(default=0.7, gt=0, le=1)
    """Left alone, it stops when both buffers have reached this. What a full buffer cannot take goes to the air."""
    store_c: float = Field(default=4.0, ge=-30, le=20)
    """Temperature of the cold store."""
    store_loss_kw_per_k: float = Field(default=0.04, ge=0)
    """Heat that leaks into the cold store from outdoors."""
    chilling_kw: float = Field(default=4.0, ge=0)
    """Cold needed for fresh milk and vegetables during the chilling hours."""
    chilling_from_hour: float = Field(default=6.0, ge=0, le=24)
    """Local time at which chilling begins."""
    chilling_to_hour: float = Field(default=11.0, ge=0, le=24)
    """And ends; it may run over midnight."""
    dryer_kw: float = Field(default=7.0, ge=0)
    """Heat that the dryer needs during the drying hours."""
    drying_from_hour: float = Field(default=9.0, ge=0, le=24)
    """Local time at which drying begins."""
    drying_to_hour: float = Field(default=18.0, ge=0, le=24)
    """And ends; it may run over midnight."""

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.start_share >= self.stop_share:
            raise ValueError(f"start_share is {self.start_share:g}; give less than stop_share ({self.stop_share:g})")
        if self.evaporator_c >= self.store_c:
            raise ValueError(f"evaporator_c is {self.evaporator_c:g}; give less than store_c ({self.store_c:g})")
        if self.heating_cop <= 1:
            raise ValueError(
                f"the heating COP is {self.heating_cop:.2f}, so it would not cool; raise carnot_efficiency or "
                "bring condenser_c nearer to evaporator_c"
            )
        return self

    @property
    def heating_cop(self) -> float:
        return self.carnot_efficiency * (self.condenser_c + 273.15) / (self.condenser_c - self.evaporator_c)


@njit(cache=True)
def _share_within(hour: float, step_h: float, from_hour: float, to_hour: float) -> float:
    """Return the share of a step that lies in a daily window."""
    if from_hour > to_hour:
        return 1 - max(min(hour + step_h, from_hour) - max(hour, to_hour), 0.0) / step_h
    return max(min(hour + step_h, to_hour) - max(hour, from_hour), 0.0) / step_h


@njit(cache=True)
def _demand_kw(pump: Record, hour: float, outdoor_c: float, step_h: float) -> tuple[float, float]:
    cold_kw = pump.store_loss_kw_per_k * max(outdoor_c - pump.store_c, 0.0)
    cold_kw += pump.chilling_kw * _share_within(hour, step_h, pump.chilling_from_hour, pump.chilling_to_hour)
    return cold_kw, pump.dryer_kw * _share_within(hour, step_h, pump.drying_from_hour, pump.drying_to_hour)


@njit(cache=True)
def _lowest_share(pump: Record) -> float:
    return min(pump.held_kwh[_COLD] / pump.size_kwh[_COLD], pump.held_kwh[_HOT] / pump.size_kwh[_HOT])


@njit(cache=True)
def _power_to_kw(pump: Record, side: int, share: float, demand_kw: tuple[float, float], step_h: float) -> float:
    """Return the power that leaves a buffer at a share of its size after the step."""
    held_kwh = pump.held_kwh[side]
    drain_kw = demand_kw[side] + pump.loss_share_per_h * held_kwh
    return (drain_kw + (share * pump.size_kwh[side] - held_kwh) / step_h) / pump.cop[side]


@njit(cache=True)
def _both_to_kw(pump: Record, share: float, demand_kw: tuple[float, float], step_h: float) -> float:
    return max(_power_to_kw(pump, _COLD, share, demand_kw, step_h), _power_to_kw(pump, _HOT, share, demand_kw, step_h))


@njit(cache=True)
def _run(
    pump: Record, power_kw: float, demand_kw: tuple[float, float], step_h: float
) -> tuple[float, float, float, float]:
    """Run one step; return the mean power, the heat taken from store and air, the heat given, and what was lacking."""
    ticks = count_ticks(step_h, 1)
    tick_h = step_h / ticks
    used_kw = taken_kwh = given_kwh = lacking_kwh = 0.0
    for _ in range(ticks):
        now_kw = power_kw
        if np.isnan(power_kw):
            pump.on = _lowest_share(pump) < (pump.stop_share if pump.on else pump.start_share)
            now_kw = pump.rated_kw if pump.on else 0.0
        used_kw += now_kw
        for side in range(2):
            lost_kwh = pump.held_kwh[side] * pump.loss_share_per_h * tick_h
            at_hand_kwh = pump.held_kwh[side] - lost_kwh + now_kw * pump.cop[side] * tick_h
            served_kwh = min(demand_kw[side] * tick_h, at_hand_kwh)
            dumped_kwh = max(at_hand_kwh - served_kwh - pump.size_kwh[side], 0.0)
            pump.held_kwh[side] = at_hand_kwh - served_kwh - dumped_kwh
            lacking_kwh += demand_kw[side] * tick_h - served_kwh
            if side == _COLD:
                taken_kwh += served_kwh + lost_kwh + dumped_kwh
            else:
                given_kwh += served_kwh + lost_kwh + dumped_kwh
    return used_kw / ticks, taken_kwh, given_kwh, lacking_kwh


@njit(cache=True)
def _write_stored(pumps: Records, rows: Records) -> None:
    for i in range(len(pumps)):
        held_kwh, cop = pumps[i].held_kwh, pumps[i].cop
        rows[i].stored_kwh = held_kwh[_HOT] - held_kwh[_COLD]
        # One kWh of electricity fills both buffers at once, so each side stands for half.
        rows[i].stored_electric_kwh = (held_kwh[_COLD] / cop[_COLD] + held_kwh[_HOT] / cop[_HOT]) / 2


@njit(cache=True)
def _observe(pumps: Records, trial: Records, rows: Records, hour: float, outdoor_c: float, step_h: float) -> None:
    for i in range(len(pumps)):
        pump = pumps[i]
        demand_kw = _demand_kw(pump, hour, outdoor_c, step_h)
        trial[i] = pump
        pump.own_kw = _run(trial[i], THERMOSTAT, demand_kw, step_h)[0]
        needed_kw = _both_to_kw(pump, pump.start_share, demand_kw, step_h)
        set_duty_range(rows[i], pump.own_kw, needed_kw, _both_to_kw(pump, 1.0, demand_kw, step_h), pump.rated_kw)
        rows[i]["fill"] = max(_lowest_share(pump) - pump.start_share, 0.0) / (1 - pump.start_share)


@njit(cache=True)
def _advance(pumps: Records, trial: Records, rows: Records, hour: float, outdoor_c: float, step_h: float) -> None:
    for i in range(len(pumps)):
        pump, row = pumps[i], rows[i]
        power_kw = THERMOSTAT if row.power_kw == pump.own_kw else row.power_kw
        _, taken_kwh, given_kwh, lacking_kwh = _run(pump, power_kw, _demand_kw(pump, hour, outdoor_c, step_h), step_h)
        pump.on = trial[i].on
        row.in_kwh += row.power_kw * step_h + taken_kwh
        row.out_kwh += given_kwh
        row.unserved_kwh += lacking_kwh
    _write_stored(pumps, rows)


@njit(cache=True)
def _expect(
    pumps: Records, hours: Floats, outdoor_c: Floats, step_h: float, used_kwh: Floats, early_kwh: Floats
) -> None:
    """Fill [device, slot] with the energy that just keeps the reserve, and how much more may have been used by then."""
    held_kwh, dumped_kwh = np.zeros((2, len(hours))), np.zeros((2, len(hours)))
    for i in range(len(pumps)):
        pump = pumps[i]
        for slot in range(len(hours)):
            demand_kw = _demand_kw(pump, hours[slot], outdoor_c[slot], step_h)
            power_kw = min(max(_both_to_kw(pump, pump.start_share, demand_kw, step_h), 0.0), pump.rated_kw)
            for side in range(2):
                over_kw = max(power_kw - _power_to_kw(pump, side, 1.0, demand_kw, step_h), 0.0)
                dumped_kwh[side, slot] = over_kw * pump.cop[side] * step_h
            _run(pump, power_kw, demand_kw, step_h)
            used_kwh[i, slot], early_kwh[i, slot] = power_kw * step_h, np.inf
            held_kwh[_COLD, slot], held_kwh[_HOT, slot] = pump.held_kwh[_COLD], pump.held_kwh[_HOT]
        # Running early may overfill one buffer, but only by what that side will not miss later.
        for side in range(2):
            unmissed_kwh = np.inf
            for slot in range(len(hours) - 1, -1, -1):
                spare_kwh = max(held_kwh[side, slot] - pump.start_share * pump.size_kwh[side], 0.0)
                unmissed_kwh = min(unmissed_kwh, spare_kwh)
                room_kwh = pump.size_kwh[side] - held_kwh[side, slot] + unmissed_kwh
                early_kwh[i, slot] = min(early_kwh[i, slot], room_kwh / pump.cop[side])
                unmissed_kwh += dumped_kwh[side, slot]


class MultiUtilityPumps(Fleet[MultiUtilitySettings]):
    """All multi-utility heat pumps. The compressor may run for any part of a step."""

    kind = "multi_utility"
    settings_type = MultiUtilitySettings

    def __init__(self, settings: Sequence[MultiUtilitySettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        pumps = self.pumps = self.records(_PUMP)
        pumps["cop"] = [(pump.heating_cop - 1, pump.heating_cop) for pump in settings]
        pumps["size_kwh"] = [(pump.cold_buffer_kwh, pump.hot_buffer_kwh) for pump in settings]
        pumps["held_kwh"] = pumps["size_kwh"] * (pumps["start_share"] + pumps["stop_share"])[:, None] / 2
        self._trial = pumps.copy()

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = self.pumps["rated_kw"]
        _write_stored(self.pumps, rows)

    def offer(self, outlook: Conditions) -> OfferBatch:
        period, pumps = outlook.period, self.pumps
        used_kwh, early_kwh = np.zeros((2, len(pumps), period.steps))
        _expect(pumps.copy(), period.local_hour, outlook.weather.outdoor_c, period.step_h, used_kwh, early_kwh)
        return offer_around(
            used_kwh,
            upper_kwh=pumps["rated_kw"][:, None] * period.step_h,
            gain=np.ones_like(used_kwh),
            retention=np.exp(-period.step_h * pumps["loss_share_per_h"]),
            spare_kwh=np.zeros_like(used_kwh),
            room_kwh=early_kwh,
            fill=(pumps["held_kwh"] / pumps["size_kwh"]).min(axis=1),
        )

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.pumps, self._trial, rows, *self._now(step))

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.pumps, self._trial, rows, *self._now(step))

    def readings(self) -> dict[str, Floats]:
        held_kwh = self.pumps["held_kwh"].copy()
        return {"cold_buffer_kwh": held_kwh[:, _COLD], "hot_buffer_kwh": held_kwh[:, _HOT]}

    def _now(self, step: int) -> tuple[float, float, float]:
        return self.day.period.local_hour[step], self.day.weather.outdoor_c[step], self.day.period.step_h
