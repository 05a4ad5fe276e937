"""An electric storage water heater (Häring, MSc thesis, Tallinn University of Technology, 2018)."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from ..control.setpoint_rules import WATER_HEATER, SetpointRules
from .appliance import THERMOSTAT, ApplianceSettings, count_ticks, offer_around, set_duty_range
from .buffers import (
    BUFFER_FLOATS,
    BUFFER_MODELS,
    WATER_KWH_PER_L_K,
    BufferModel,
    mean_c,
    served_share,
    step_buffer,
)
from .fleet import Fleet, Placement

_HEATER = record_type(
    BUFFER_FLOATS + " rated_kw efficiency setpoint_c band_k floor_c own_kw",
    "house buffer tick_minutes",
    "mixing_valve on",
)


class WaterHeaterSettings(ApplianceSettings):
    """An electric water heater, which then supplies all of the house's hot water."""

    rated_kw: float = Field(default=4.5, gt=0, le=1000)
    """Power of the element."""
    efficiency: float = Field(default=0.95, gt=0, le=4)
    """Heat over electricity; above 1 for a heat-pump water heater of constant COP."""
    volume_l: float = Field(default=150.0, ge=5, le=100_000)
    """About 50 litres a person. The surface is 2.493 m² at 150 litres, and scales with the volume."""
    loss_w_per_m2_k: float = Field(default=0.4, ge=0, le=5)
    """Loss through the shell; 0.2 to 0.6 is usual."""
    model: BufferModel = "mixed"
    """How hot the water leaves: at the mean temperature (mixed), at `max_c` to the last drop (linear), from a hot
    layer and then a mixed one (two-layer), or cooling in a draw and recovering at rest (diffusion)."""
    setpoint_c: float = Field(default=60.0, ge=30, le=90)
    """The thermostat switches on below this mean temperature. Under 60 °C, legionella may grow."""
    band_k: float = Field(default=5.0, gt=0, le=20)
    """It switches off this far above the set point."""
    min_c: float | None = None
    """The lowest temperature that a schedule may aim for. Left out, it is the middle of the thermostat's band, which
    keeps the service equal; lower gives more flexibility, and less hot water in store."""
    max_c: float = Field(default=75.0, le=95)
    """The highest temperature, and that of the hot layer."""
    cold_c: float = Field(default=10.0, ge=0, le=30)
    """Temperature of the mains."""
    room_c: float = Field(default=20.0, ge=0, le=40)
    """Temperature round the tank."""
    tap_c: float = Field(default=40.0, le=90)
    """Temperature wanted at the tap (assumed). What cooler water fails to deliver counts as unserved."""
    mixing_valve: bool = True
    """Hotter water is mixed down to `tap_c`. Without it a fixed volume is drawn, as published with `tap_c` 60, and
    a cooler tank seems to save energy because it delivers less."""
    recovery_beta: float = Field(default=0.25, ge=0)
    """Diffusion model: a long rest recovers 1 - exp(-1 / beta) of the outlet's fall (assumed)."""
    recovery_gamma_hours: float = Field(default=0.25, gt=0)
    """Diffusion model: the time constant with which recovery begins (assumed)."""

    @model_validator(mode="after")
    def _temperatures_are_in_order(self) -> Self:
        raised_k = 0.0
        if self.rule is not None:
            raised_k = WATER_HEATER.above_k if self.rule.above_k is None else self.rule.above_k
        if (top_c := self.setpoint_c + raised_k + self.band_k) > self.max_c:
            raise ValueError(
                f"the thermostat heats to {top_c:g} °C but max_c is {self.max_c:g}; "
                "raise max_c, or lower setpoint_c, band_k or the rule's above_k"
            )
        for name, value_c in (("tap_c", self.tap_c), ("min_c", self.floor_c)):
            if not self.cold_c < value_c < self.max_c:
                raise ValueError(
                    f"{name} is {value_c:g}; give a temperature between cold_c ({self.cold_c:g}) "
                    f"and max_c ({self.max_c:g})"
                )
        return self

    @property
    def floor_c(self) -> float:
        return self.setpoint_c + self.band_k / 2 if self.min_c is None else self.min_c

    @property
    def loss_kw_per_k(self) -> float:
        return self.loss_w_per_m2_k * 2.493 * (self.volume_l / 150) ** (2 / 3) / 1000


@njit(cache=True)
def _run(tank: Record, power_kw: float, setpoint_c: float, draw_kw: float, step_h: float) -> tuple[float, float, float]:
    """Run one step; return the mean power, the heat drawn and the heat lost."""
    ticks = count_ticks(step_h, tank.tick_minutes)
    tick_h = step_h / ticks
    used_kw = drawn_kwh = lost_kwh = 0.0
    for _ in range(ticks):
        now_kw = power_kw
        if math.isnan(power_kw):
            now_c = mean_c(tank)
            tank.on = now_c < setpoint_c or (tank.on and now_c < setpoint_c + tank.band_k - 1e-9)
            # The cut-out opens within the tick, which matters in a tank of a few litres.
            room_kw = (tank.max_c - now_c) * tank.capacity_kwh_per_k / tick_h + draw_kw
            now_kw = min(tank.rated_kw, max(room_kw, 0.0) / tank.efficiency) if tank.on else 0.0
        drawn, lost = step_buffer(tank, now_kw * tank.efficiency * tick_h, draw_kw * tick_h, tick_h)
        used_kw, drawn_kwh, lost_kwh = used_kw + now_kw, drawn_kwh + drawn, lost_kwh + lost
    return used_kw / ticks, drawn_kwh, lost_kwh


@njit(cache=True)
def _power_to_kw(tank: Record, end_c: float, draw_kw: float, step_h: float) -> float:
    """Return the power that ends the step at a mean temperature."""
    now_c = mean_c(tank)
    out_kw = draw_kw * (1.0 if tank.mixing_valve else served_share(tank, now_c))
    out_kw += tank.loss_kw_per_k * (now_c - tank.room_c)
    return (out_kw + (end_c - now_c) * tank.capacity_kwh_per_k / step_h) / tank.efficiency


@njit(cache=True)
def _observe(tanks: Records, trial: Records, rows: Records, shift_k: Floats, draw_kw: Floats, step_h: float) -> None:
    for i in range(len(tanks)):
        tank, now_c, tap_kw = tanks[i], mean_c(tanks[i]), float(draw_kw[tanks[i].house])
        trial[i] = tank
        own_kw, _, _ = _run(trial[i], THERMOSTAT, tank.setpoint_c + shift_k[i], tap_kw, step_h)
        tank.own_kw = own_kw
        needed_kw = _power_to_kw(tank, tank.floor_c, tap_kw, step_h)
        room_kw = _power_to_kw(tank, tank.max_c, tap_kw, step_h)
        set_duty_range(rows[i], own_kw, needed_kw, room_kw, min(max(room_kw, 0.0), tank.rated_kw))
        rows[i]["fill"] = min(max((now_c - tank.floor_c) / (tank.max_c - tank.floor_c), 0.0), 1.0)


@njit(cache=True)
def _advance(tanks: Records, trial: Records, rows: Records, shift_k: Floats, draw_kw: Floats, step_h: float) -> None:
    for i in range(len(tanks)):
        tank, row, tap_kw = tanks[i], rows[i], float(draw_kw[tanks[i].house])
        power_kw = THERMOSTAT if row.power_kw == tank.own_kw else row.power_kw
        _, drawn_kwh, lost_kwh = _run(tank, power_kw, tank.setpoint_c + shift_k[i], tap_kw, step_h)
        tank.on = trial[i].on
        used_kwh = row.power_kw * step_h
        ambient_kwh = used_kwh * (tank.efficiency - 1)
        row.in_kwh += used_kwh + max(ambient_kwh, 0.0)
        row.out_kwh += drawn_kwh + lost_kwh + max(-ambient_kwh, 0.0)
        row.unserved_kwh += max(tap_kw * step_h - drawn_kwh, 0.0)
        row.stored_kwh, row.stored_electric_kwh = tank.heat_kwh, tank.heat_kwh / tank.efficiency


@njit(cache=True)
def _expect(tanks: Records, draw_kw: Floats, step_h: float, used_kwh: Floats, end_c: Floats) -> None:
    for i in range(len(tanks)):
        tank = tanks[i]
        for slot in range(len(draw_kw)):
            power_kw = _power_to_kw(tank, tank.setpoint_c + tank.band_k / 2, draw_kw[slot, tank.house], step_h)
            power_kw = min(max(power_kw, 0.0), tank.rated_kw)
            used_kwh[i, slot] = _run(tank, power_kw, tank.setpoint_c, draw_kw[slot, tank.house], step_h)[0] * step_h
            end_c[i, slot] = mean_c(tank)


class WaterHeaters(Fleet[WaterHeaterSettings]):
    """All electric water heaters. The element may run for any part of a step."""

    kind = "water_heater"
    settings_type = WaterHeaterSettings

    def __init__(self, settings: Sequence[WaterHeaterSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = placement.heating
        self.heating.serves_hot_water[self.house] = False
        self.rules = SetpointRules([heater.rule for heater in settings], self.house, WATER_HEATER)
        tanks = self.tanks = self.records(_HEATER)
        tanks["house"] = self.house
        tanks["buffer"] = [BUFFER_MODELS.index(heater.model) for heater in settings]
        tanks["capacity_kwh_per_k"] = [heater.volume_l * WATER_KWH_PER_L_K for heater in settings]
        tanks["loss_kw_per_k"] = [heater.loss_kw_per_k for heater in settings]
        tanks["floor_c"] = [heater.floor_c for heater in settings]
        self.fill_to(tanks["setpoint_c"])
        self._trial = tanks.copy()

    def fill_to(self, temperature_c: Floats | float) -> None:
        """Set the mean temperature of each tank, before `install`."""
        tanks = self.tanks
        tanks["heat_kwh"] = (temperature_c - tanks["cold_c"]) * tanks["capacity_kwh_per_k"]
        linear = tanks["buffer"] == BUFFER_MODELS.index("linear")
        tanks["outlet_c"] = tanks["rested_from_c"] = np.where(linear, tanks["cold_c"], temperature_c)

    def install(self, rows: Records) -> None:
        rows["rated_kw"], rows["stored_kwh"] = self.tanks["rated_kw"], self.tanks["heat_kwh"]
        rows["stored_electric_kwh"] = self.tanks["heat_kwh"] / self.tanks["efficiency"]

    def offer(self, outlook: Conditions) -> OfferBatch:
        step_h, tanks = outlook.period.step_h, self.tanks[:, None]
        used_kwh, end_c = np.zeros((2, len(tanks), outlook.period.steps))
        _expect(self.tanks.copy(), outlook.living.hot_water_kw, step_h, used_kwh, end_c)
        return offer_around(
            used_kwh,
            upper_kwh=tanks["rated_kw"] * step_h,
            gain=tanks["efficiency"],
            retention=np.exp(-step_h * self.tanks["loss_kw_per_k"] / self.tanks["capacity_kwh_per_k"]),
            spare_kwh=(end_c - tanks["floor_c"]) * tanks["capacity_kwh_per_k"],
            room_kwh=(tanks["max_c"] - end_c) * tanks["capacity_kwh_per_k"],
            fill=(self._mean_c() - self.tanks["floor_c"]) / (self.tanks["max_c"] - self.tanks["floor_c"]),
        )

    def observe(self, step: int, rows: Records) -> None:
        step_h = self.day.period.step_h
        self.rules.update(self.heating.signals, step_h)
        _observe(self.tanks, self._trial, rows, self.rules.heating_shift_k, self.day.living.hot_water_kw[step], step_h)

    def advance(self, step: int, rows: Records) -> None:
        draw_kw = self.day.living.hot_water_kw[step]
        _advance(self.tanks, self._trial, rows, self.rules.heating_shift_k, draw_kw, self.day.period.step_h)

    def readings(self) -> dict[str, Floats]:
        return {"water_heater_c": self._mean_c()}

    def _mean_c(self) -> Floats:
        return self.tanks["cold_c"] + self.tanks["heat_kwh"] / self.tanks["capacity_kwh_per_k"]
