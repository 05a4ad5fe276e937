"""A flywheel as a store of energy, after Häring (2022).

The source subtracts a speed for each step's energy. Energy is quadratic in speed, so the state here is the energy.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ..arrays import Floats, Record, Records, record_type
from ..conditions import Conditions
from ..control.smoothing import CONTROL_FLOATS, CONTROL_INTS, FEWEST_WINDOW_STEPS, MODES, remember, wanted_kw
from ..errors import InputError
from .board import set_range
from .fleet import DeviceSettings, Fleet, Placement
from .storage import charge_limit_kw, conversion_loss_kwh, discharge_limit_kw, stored_change_kwh

WHEEL = record_type(
    floats=f"capacity_kwh rated_kw efficiency loss_share_per_h energy_kwh {CONTROL_FLOATS}", ints=CONTROL_INTS
)

_LAB = {"capacity_kwh": 300 / 3600, "rated_kw": 15.0, "efficiency": 0.881, "loss_share_per_h": 0.10}


class FlywheelSettings(DeviceSettings):
    """A flywheel that acts on the meter of its house, ahead of any battery. The defaults are an assumed home unit."""

    preset: Literal["home", "lab"] = "home"
    """`lab` fills the keys that are left out with the published laboratory unit: 300 kJ and 15 kW."""
    capacity_kwh: float = Field(default=10.0, gt=0, le=1e5)
    """Usable energy between the lowest and the highest speed."""
    rated_kw: float = Field(default=5.0, gt=0, le=1e5)
    """The largest power, either way."""
    efficiency: float = Field(default=0.94, gt=0, le=1)
    """Each way."""
    loss_share_per_h: float = Field(default=0.05, ge=0, lt=1)
    """Share of the usable energy that friction takes in an hour."""
    initial_soc: float = Field(default=0.5, ge=0, le=1)
    """Share of the usable energy at the start."""
    min_rpm: float = Field(default=500.0, ge=0)
    """Speed when empty. Speed is only reported."""
    max_rpm: float = Field(default=6000.0, gt=0)
    """Speed when full."""
    mode: Literal["average", "butterworth", "trend", "mean_trend", "balance", "daytime", "overflow"] = "average"
    """`average` and `butterworth` smooth the meter; the others are the published rules."""
    window_minutes: float = Field(default=60.0, gt=0, le=1440)
    """The window of the filters and of `mean_trend`. A filter needs at least ten steps in it."""
    restore_windows: float = Field(default=5.0, ge=0)
    """While smoothing, it returns to half charge with a time constant of this many windows; 0 lets it run down."""
    overflow_kw: float = Field(default=5.0, ge=0)
    """In mode `overflow`, the battery's charging limit: the flywheel takes the surplus above it and passes it on."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        return _LAB | given if isinstance(given, dict) and given.get("preset") == "lab" else given

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if self.min_rpm >= self.max_rpm:
            raise ValueError(f"min_rpm is {self.min_rpm:g} but max_rpm is {self.max_rpm:g}; put min_rpm below max_rpm")
        return self

    def speed_rpm(self, soc: float) -> float:
        return math.sqrt(self.min_rpm**2 + soc * (self.max_rpm**2 - self.min_rpm**2))

    def window_steps(self, step_h: float) -> int:
        """Return the window in steps, and refuse one that is too short to smooth."""
        steps = self.window_minutes / (60 * step_h)
        if self.mode in ("average", "butterworth") and steps < FEWEST_WINDOW_STEPS - 1e-9:
            raise InputError(
                f"flywheel.window_minutes is {self.window_minutes:g}, fewer than the {FEWEST_WINDOW_STEPS} steps that "
                f"smoothing needs; make it {FEWEST_WINDOW_STEPS * 60 * step_h:g} or more, or shorten the step"
            )
        return max(1, round(steps))

    def largest_jump_kw(self, step_h: float) -> float:
        """Return the largest step in the load that the moving average rides out, starting half full."""
        return self.capacity_kwh / (max(1, self.window_steps(step_h) - 1) * step_h)


@njit(cache=True)
def wheel_range_kw(wheel: Record, step_h: float) -> tuple[float, float]:
    """Return the lowest and highest power that it can hold for one step."""
    energy_kwh = wheel.energy_kwh * (1.0 - wheel.loss_share_per_h) ** step_h
    return (
        -discharge_limit_kw(energy_kwh, wheel.rated_kw, wheel.efficiency, step_h),
        charge_limit_kw(wheel.capacity_kwh - energy_kwh, wheel.rated_kw, wheel.efficiency, step_h),
    )


@njit(cache=True)
def ruled_kw(wheel: Record, history_kw: Floats, net_kw: float, local_hour: float, step_h: float) -> float:
    """Return the power that its rule asks for, within what it can do, and note the reading for `step_wheel`."""
    wheel.net_kw = net_kw
    low_kw, high_kw = wheel_range_kw(wheel, step_h)
    asked_kw = wanted_kw(wheel, history_kw, net_kw, wheel.capacity_kwh / 2 - wheel.energy_kwh, local_hour)
    return min(max(asked_kw, low_kw), high_kw)


@njit(cache=True)
def step_wheel(wheel: Record, history_kw: Floats, power_kw: float, step_h: float) -> float:
    """Run one step, friction first, and return the energy lost as heat."""
    remember(wheel, history_kw, wheel.net_kw)
    friction_kwh = wheel.energy_kwh * (1.0 - (1.0 - wheel.loss_share_per_h) ** step_h)
    wheel.energy_kwh += stored_change_kwh(power_kw, wheel.efficiency, wheel.efficiency, step_h) - friction_kwh
    return friction_kwh + conversion_loss_kwh(power_kw, wheel.efficiency, wheel.efficiency, step_h)


def flywheels(settings: Sequence[FlywheelSettings], step_h: float) -> tuple[Records, Floats]:
    """Return the record of each flywheel, and the history [flywheel, step] of its filter."""
    wheels = np.zeros(len(settings), WHEEL)
    for name in ("capacity_kwh", "rated_kw", "efficiency", "loss_share_per_h", "overflow_kw"):
        wheels[name] = [getattr(one, name) for one in settings]
    wheels["energy_kwh"] = [one.initial_soc * one.capacity_kwh for one in settings]
    wheels["rule"] = [MODES.index(one.mode) for one in settings]
    wheels["window_steps"] = [one.window_steps(step_h) for one in settings]
    wheels["restore_h"] = [one.restore_windows * one.window_minutes / 60 or math.inf for one in settings]
    return wheels, np.zeros((len(wheels), wheels["window_steps"].max()))


@njit(cache=True)
def _observe(wheels: Records, rows: Records, step_h: float) -> None:
    for i in range(len(wheels)):
        low_kw, high_kw = wheel_range_kw(wheels[i], step_h)
        set_range(rows[i], 0.0, low_kw, high_kw, low_kw, high_kw)
        rows[i]["fill"] = wheels[i].energy_kwh / wheels[i].capacity_kwh


@njit(cache=True)
def _react(wheels: Records, history_kw: Floats, rows: Records, house_kw: Floats, hour: float, step_h: float) -> None:
    for i in range(len(wheels)):
        row = rows[i]
        net_kw = house_kw[row.house] - row.power_kw
        row.power_kw = ruled_kw(wheels[i], history_kw[i], net_kw, hour, step_h)
        house_kw[row.house] = net_kw + row.power_kw


@njit(cache=True)
def _advance(wheels: Records, history_kw: Floats, rows: Records, step_h: float) -> None:
    for i in range(len(wheels)):
        wheel, row = wheels[i], rows[i]
        lost_kwh = step_wheel(wheel, history_kw[i], row.power_kw, step_h)
        row.in_kwh += max(row.power_kw, 0.0) * step_h
        row.out_kwh += max(-row.power_kw, 0.0) * step_h + lost_kwh
        row.stored_kwh = wheel.energy_kwh
        row.stored_electric_kwh = wheel.energy_kwh * wheel.efficiency


class Flywheels(Fleet[FlywheelSettings]):
    """Flywheels. They lose too much for a day-ahead offer, but re-dispatch and islands may use them."""

    kind = "flywheel"
    settings_type = FlywheelSettings

    def __init__(self, settings: Sequence[FlywheelSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.wheels, self._history_kw = np.zeros(0, WHEEL), np.zeros((0, 0))

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = [one.rated_kw for one in self.settings]
        rows["stored_kwh"] = [one.initial_soc * one.capacity_kwh for one in self.settings]
        rows["stored_electric_kwh"] = rows["stored_kwh"] * [one.efficiency for one in self.settings]

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        if not len(self.wheels):  # The windows are counted in steps, whose length the first day brings.
            self.wheels, self._history_kw = flywheels(self.settings, day.period.step_h)

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.wheels, rows, self.day.period.step_h)

    def react(self, step: int, rows: Records, house_kw: Floats, planned_house_kw: Floats) -> None:
        period = self.day.period
        _react(self.wheels, self._history_kw, rows, house_kw, period.local_hour[step], period.step_h)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.wheels, self._history_kw, rows, self.day.period.step_h)

    def readings(self) -> dict[str, Floats]:
        return {"flywheel_soc": self.wheels["energy_kwh"] / self.wheels["capacity_kwh"]}
