"""A freezer, modelled from its energy label (Häring, MSc thesis, Tallinn University of Technology, 2018)."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from ..control.setpoint_rules import FREEZER, SetpointRules
from ..period import Period
from .appliance import THERMOSTAT, ApplianceSettings, count_ticks, offer_around, set_duty_range
from .buffers import WATER_KWH_PER_L_K
from .fleet import Fleet, Placement

ICE_KWH_PER_KG_K = 2.3 / 3600
FREEZING_KWH_PER_KG = 334 / 3600
DOOR_KWH = 0.009
# The label's test: -18 °C in a room of 20 °C, freezing food of 25 °C; the rise time ends at -9 °C.
_LABEL_C, _LABEL_ROOM_K, _LABEL_RISE_K, _LABEL_FOOD_C, _LABEL_FOOD_KG_PER_H = -18.0, 38.0, 9.0, 25.0, 0.168

_FREEZER = record_type(
    """capacity_kwh_per_k loss_kw_per_k cooling_kw compressor_kw latent_kwh_per_kg setpoint_c band_k min_c room_c food_c
    food_kg_per_day door_openings_per_day min_run_minutes min_off_minutes temperature_c held_minutes
    own_kw""",
    "tick_minutes",
    "on",
)


@njit(cache=True)
def food_heat_kwh_per_kg(freezer_c: float, food_c: float, latent_kwh_per_kg: float) -> float:
    """Return the heat that new food, counted as water or ice, brings into a freezer."""
    if food_c > 0:
        return WATER_KWH_PER_L_K * food_c + latent_kwh_per_kg - ICE_KWH_PER_KG_K * freezer_c
    return ICE_KWH_PER_KG_K * (food_c - freezer_c)


class FreezerSettings(ApplianceSettings):
    """A freezer, on top of the house's other load. The defaults are the label of an upright unit."""

    volume_l: float = Field(default=286.0, ge=20, le=100_000)
    """Net volume."""
    rise_time_hours: float = Field(default=25.0, ge=2)
    """From the label: the time from -18 to -9 °C without power."""
    freezing_kg_per_day: float = Field(default=22.0, gt=0)
    """From the label: the freezing capacity."""
    electricity_kwh_per_year: float = Field(default=174.0, gt=0)
    """From the label: the yearly consumption."""
    running_kw: float | None = Field(default=None, gt=0)
    """Power of the running compressor. Left out, it is what gives `electricity_kwh_per_year` in the label's test."""
    physics: Literal["corrected", "published"] = "corrected"
    """As published, the cabinet is solid ice and food freezes without latent heat. Corrected, it holds 0.35 kg a
    litre (assumed), and the loss follows from the exponential rise."""
    setpoint_c: float = Field(default=-18.0, ge=-40, le=-5)
    """The thermostat's goal, and the warmest that a schedule may aim for. Food keeps less well above -18 °C."""
    band_k: float = Field(default=0.2, gt=0, le=5)
    """Width of the thermostat's band, centred on the set point."""
    min_c: float = Field(default=-23.0, ge=-50)
    """The coldest that a schedule may aim for."""
    min_run_minutes: float = Field(default=3.0, ge=0, le=60)
    """The thermostat lets the compressor run at least this long."""
    min_off_minutes: float = Field(default=5.0, ge=0, le=60)
    """And rest at least this long."""
    room_c: float = Field(default=20.0, ge=0, le=50)
    """Temperature round the cabinet."""
    food_kg_per_day: float = Field(default=3.0, ge=0)
    """Food taken out and replaced (assumed)."""
    food_c: float = Field(default=10.0, ge=-40, le=60)
    """Temperature of the new food."""
    door_openings_per_day: float = Field(default=0.0, ge=0, le=500)
    """Each lets 9 Wh into an upright unit. Leave it at 0 for a chest."""
    meal_hours: tuple[Annotated[float, Field(ge=0, lt=24)], ...] = (8.0, 13.0, 18.0)
    """Local times among which food and openings are shared (assumed); with none, they are spread over the day."""

    @model_validator(mode="after")
    def _can_hold_its_set_point(self) -> Self:
        if self.min_c >= self.setpoint_c:
            raise ValueError(f"min_c is {self.min_c:g}; give a temperature below setpoint_c ({self.setpoint_c:g})")
        if self.food_kg_per_day > self.mass_kg:
            raise ValueError(
                f"food_kg_per_day is {self.food_kg_per_day:g} but the freezer holds {self.mass_kg:g} kg; "
                "give less food or a larger volume_l"
            )
        return self

    @property
    def mass_kg(self) -> float:
        return self.volume_l * (0.35 if self.physics == "corrected" else 1.0)

    @property
    def latent_kwh_per_kg(self) -> float:
        return FREEZING_KWH_PER_KG if self.physics == "corrected" else 0.0

    @property
    def capacity_kwh_per_k(self) -> float:
        return self.mass_kg * ICE_KWH_PER_KG_K

    @property
    def loss_kw_per_k(self) -> float:
        decay = math.log(_LABEL_ROOM_K / (_LABEL_ROOM_K - _LABEL_RISE_K)) if self.physics == "corrected" else 1 / 3.6
        return self.capacity_kwh_per_k * decay / self.rise_time_hours

    @property
    def cooling_kw(self) -> float:
        return self._label_load_kw(self.freezing_kg_per_day / 24)

    @property
    def compressor_kw(self) -> float:
        duty = self._label_load_kw(_LABEL_FOOD_KG_PER_H) / self.cooling_kw
        return self.running_kw or self.electricity_kwh_per_year / (8760 * duty)

    def _label_load_kw(self, food_kg_per_h: float) -> float:
        food_kwh_per_kg = food_heat_kwh_per_kg(_LABEL_C, _LABEL_FOOD_C, self.latent_kwh_per_kg)
        return self.loss_kw_per_k * _LABEL_ROOM_K + food_kg_per_h * food_kwh_per_kg


@njit(cache=True)
def _use_kwh(freezer: Record, use: float) -> float:
    """Return the heat let in by this share of a day's food and openings."""
    food_kwh_per_kg = food_heat_kwh_per_kg(freezer.temperature_c, freezer.food_c, freezer.latent_kwh_per_kg)
    return use * (freezer.food_kg_per_day * food_kwh_per_kg + freezer.door_openings_per_day * DOOR_KWH)


@njit(cache=True)
def _run(freezer: Record, power_kw: float, setpoint_c: float, use: float, step_h: float) -> tuple[float, float]:
    """Run one step; return the mean power, and the heat that came in."""
    ticks = count_ticks(step_h, freezer.tick_minutes)
    tick_h = step_h / ticks
    duties = entered_kwh = 0.0
    for _ in range(ticks):
        duty = power_kw / freezer.compressor_kw
        if math.isnan(power_kw):
            on = freezer.temperature_c > setpoint_c + (-0.5 if freezer.on else 0.5) * freezer.band_k
            least_minutes = freezer.min_run_minutes if freezer.on else freezer.min_off_minutes
            if on != freezer.on and freezer.held_minutes >= least_minutes - 1e-9:
                freezer.on, freezer.held_minutes = on, 0.0
            freezer.held_minutes += 60 * tick_h
            duty = 1.0 if freezer.on else 0.0
        heat_kwh = _use_kwh(freezer, use / ticks)
        heat_kwh += freezer.loss_kw_per_k * (freezer.room_c - freezer.temperature_c) * tick_h
        freezer.temperature_c += (heat_kwh - duty * freezer.cooling_kw * tick_h) / freezer.capacity_kwh_per_k
        duties, entered_kwh = duties + duty, entered_kwh + heat_kwh
    return duties / ticks * freezer.compressor_kw, entered_kwh


@njit(cache=True)
def _hold_kw(freezer: Record, temperature_c: float, use: float, step_h: float) -> float:
    """Return the power that offsets the heat coming in at a temperature."""
    heat_kw = freezer.loss_kw_per_k * (freezer.room_c - temperature_c) + _use_kwh(freezer, use) / step_h
    return heat_kw * freezer.compressor_kw / freezer.cooling_kw


@njit(cache=True)
def _power_to_kw(freezer: Record, end_c: float, use: float, step_h: float) -> float:
    """Return the power that ends the step at a temperature."""
    kw_per_k = freezer.capacity_kwh_per_k * freezer.compressor_kw / (freezer.cooling_kw * step_h)
    return _hold_kw(freezer, freezer.temperature_c, use, step_h) + (freezer.temperature_c - end_c) * kw_per_k


@njit(cache=True)
def _observe(freezers: Records, trial: Records, rows: Records, shift_k: Floats, use: Floats, step_h: float) -> None:
    for i in range(len(freezers)):
        freezer, now_c = freezers[i], freezers[i].temperature_c
        trial[i] = freezer
        own_kw, _ = _run(trial[i], THERMOSTAT, freezer.setpoint_c + shift_k[i], use[i], step_h)
        freezer.own_kw = own_kw
        needed_kw = _power_to_kw(freezer, freezer.setpoint_c, use[i], step_h)
        room_kw = _power_to_kw(freezer, freezer.min_c, use[i], step_h)
        set_duty_range(rows[i], own_kw, needed_kw, room_kw, freezer.compressor_kw)
        rows[i]["fill"] = min(max((freezer.setpoint_c - now_c) / (freezer.setpoint_c - freezer.min_c), 0.0), 1.0)


@njit(cache=True)
def _advance(freezers: Records, trial: Records, rows: Records, shift_k: Floats, use: Floats, step_h: float) -> None:
    for i in range(len(freezers)):
        freezer, row = freezers[i], rows[i]
        cop = freezer.cooling_kw / freezer.compressor_kw
        power_kw = THERMOSTAT if row.power_kw == freezer.own_kw else row.power_kw
        _, entered_kwh = _run(freezer, power_kw, freezer.setpoint_c + shift_k[i], use[i], step_h)
        freezer.on, freezer.held_minutes = trial[i].on, trial[i].held_minutes
        if row.power_kw < row.min_kw:
            missed_kw = min(row.min_kw, _hold_kw(freezer, freezer.setpoint_c, use[i], step_h)) - row.power_kw
            row.unserved_kwh += max(missed_kw, 0.0) * step_h
        row.in_kwh += row.power_kw * step_h + entered_kwh
        row.out_kwh += row.power_kw * step_h * (1 + cop)
        row.stored_kwh = freezer.capacity_kwh_per_k * freezer.temperature_c
        row.stored_electric_kwh = -row.stored_kwh / cop


@njit(cache=True)
def _expect(freezers: Records, use: Floats, step_h: float, used_kwh: Floats, end_c: Floats) -> None:
    for i in range(len(freezers)):
        freezer = freezers[i]
        for slot in range(len(use)):
            power_kw = _power_to_kw(freezer, freezer.setpoint_c, use[slot, i], step_h)
            power_kw = min(max(power_kw, 0.0), freezer.compressor_kw)
            used_kwh[i, slot] = _run(freezer, power_kw, freezer.setpoint_c, use[slot, i], step_h)[0] * step_h
            end_c[i, slot] = freezer.temperature_c


class Freezers(Fleet[FreezerSettings]):
    """All freezers. The compressor may run for any part of a step."""

    kind = "freezer"
    settings_type = FreezerSettings

    def __init__(self, settings: Sequence[FreezerSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = placement.heating
        self.rules = SetpointRules([freezer.rule for freezer in settings], self.house, FREEZER)
        self.freezers = self.records(_FREEZER)
        for name in ("capacity_kwh_per_k", "loss_kw_per_k", "cooling_kw", "compressor_kw", "latent_kwh_per_kg"):
            self.freezers[name] = [getattr(freezer, name) for freezer in settings]
        self.freezers["temperature_c"] = self.freezers["setpoint_c"]
        self.freezers["held_minutes"] = self.freezers["min_off_minutes"]
        self._trial = self.freezers.copy()
        habits: dict[tuple[float, ...], int] = {}
        self._habit = np.array([habits.setdefault(freezer.meal_hours, len(habits)) for freezer in settings], np.int64)
        self._meal_hours = list(habits)

    def install(self, rows: Records) -> None:
        freezers = self.freezers
        rows["rated_kw"] = freezers["compressor_kw"]
        rows["stored_kwh"] = freezers["capacity_kwh_per_k"] * freezers["temperature_c"]
        rows["stored_electric_kwh"] = -rows["stored_kwh"] * freezers["compressor_kw"] / freezers["cooling_kw"]

    def offer(self, outlook: Conditions) -> OfferBatch:
        step_h, now, freezers = outlook.period.step_h, self.freezers, self.freezers[:, None]
        used_kwh, end_c = np.zeros((2, len(now), outlook.period.steps))
        _expect(now.copy(), self._use(outlook.period), step_h, used_kwh, end_c)
        return offer_around(
            used_kwh,
            upper_kwh=freezers["compressor_kw"] * step_h,
            gain=freezers["cooling_kw"] / freezers["compressor_kw"],
            retention=np.exp(-step_h * now["loss_kw_per_k"] / now["capacity_kwh_per_k"]),
            spare_kwh=(freezers["setpoint_c"] - end_c) * freezers["capacity_kwh_per_k"],
            room_kwh=(end_c - freezers["min_c"]) * freezers["capacity_kwh_per_k"],
            fill=(now["setpoint_c"] - now["temperature_c"]) / (now["setpoint_c"] - now["min_c"]),
        )

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        self._day_use = self._use(day.period)

    def observe(self, step: int, rows: Records) -> None:
        step_h = self.day.period.step_h
        self.rules.update(self.heating.signals, step_h)
        _observe(self.freezers, self._trial, rows, self.rules.cooling_shift_k, self._day_use[step], step_h)

    def advance(self, step: int, rows: Records) -> None:
        step_h = self.day.period.step_h
        _advance(self.freezers, self._trial, rows, self.rules.cooling_shift_k, self._day_use[step], step_h)

    def readings(self) -> dict[str, Floats]:
        return {"freezer_c": self.freezers["temperature_c"].copy()}

    def _use(self, period: Period) -> Floats:
        """Return the share [step, device] of a day's food and openings that falls in each step."""
        use = np.full((period.steps, len(self._meal_hours)), period.step_h / 24)
        for habit, hours in enumerate(self._meal_hours):
            if hours:
                ahead_h = np.array(hours) - period.local_hour[:, None] + 1e-9
                use[:, habit] = ((ahead_h >= 0) & (ahead_h < period.step_h)).mean(axis=1)
        return np.ascontiguousarray(use[:, self._habit])
