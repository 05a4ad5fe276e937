"""The interface between a home's dispatcher and its devices, and a simulated plant behind it.

After the laboratory of Tóth and Maslekar (2021), who publish no register map: no driver for real hardware is included.
"""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..devices.battery import battery_cells, power_range_kw, step_battery
from ..devices.battery_settings import BatterySettings
from ..errors import InputError
from ..forecasting.arma import arma_forecast
from .dispatcher import DispatcherSettings, dispatch
from .home_planner import KW_PER_AMPERE, HomePlan, HomeProblem

SAMPLE_S = 4
MISSED_READS_ALLOWED = 2


@dataclass(frozen=True, slots=True)
class Reading:
    """Means over the last sample, and the state of charge at its end."""

    grid_kw: float
    load_kw: float
    """All loads but the car and the battery."""
    generation_kw: float
    """PV and wind, as a positive number."""
    battery_kw: float
    soc: float

    @property
    def current_a(self) -> float:
        """In each of three balanced phases."""
        return self.grid_kw / KW_PER_AMPERE


class DeviceInterface(Protocol):
    """What a driver must offer."""

    def read(self) -> Reading | None:
        """Return the newest reading, or None if the devices did not answer."""
        ...

    def set_battery_power(self, power_kw: float) -> None:
        """Hold this power until further notice; charging is positive."""
        ...


class SimulatedPlant:
    """Plays back load, generation and car, a value for each sample, around the battery model.

    The battery keeps its own limits whatever it is told, and follows with an error of `tracking_kw` (one standard
    deviation). In the samples listed in `silent`, `read` gets no answer.
    """

    def __init__(
        self,
        battery: BatterySettings,
        load_kw: Floats,
        generation_kw: Floats,
        car_kw: Floats,
        *,
        sample_s: int = SAMPLE_S,
        tracking_kw: float = 0.0035,
        silent: Collection[int] = (),
        seed: int = 0,
    ) -> None:
        if (
            not len(load_kw) == len(generation_kw) == len(car_kw)
            or not np.isfinite([load_kw, generation_kw, car_kw]).all()
        ):
            raise InputError("load, generation and car differ in length or hold NaN; give one value for each sample")
        self.sample = 0
        self.battery_kw, self.grid_kw, self.wear_cost = np.zeros((3, len(load_kw)))
        """[sample] What happened."""
        self._cells = battery_cells([battery])[0]
        self._load_kw, self._generation_kw, self._car_kw = load_kw, generation_kw, car_kw
        self._step_h, self._silent, self._setpoint_kw = sample_s / 3600, frozenset(silent), 0.0
        self._error_kw = np.random.default_rng(seed).normal(0.0, tracking_kw, len(load_kw))

    @property
    def soc(self) -> float:
        return float(self._cells["energy_kwh"] / self._cells["capacity_kwh"])

    def read(self) -> Reading | None:
        if self.sample in self._silent:
            return None
        if self.sample == 0:
            load_kw, generation_kw = self._load_kw[0], self._generation_kw[0]
            return Reading(load_kw - generation_kw + self._car_kw[0], load_kw, generation_kw, 0.0, self.soc)
        last = self.sample - 1
        return Reading(
            self.grid_kw[last], self._load_kw[last], self._generation_kw[last], self.battery_kw[last], self.soc
        )

    def set_battery_power(self, power_kw: float) -> None:
        self._setpoint_kw = power_kw

    def advance(self) -> None:
        """Let one sample pass."""
        now, ambient_c = self.sample, self._cells["ambient_c"]
        low_kw, high_kw = power_range_kw(self._cells, ambient_c, self._step_h)
        asked_kw = self._setpoint_kw + self._error_kw[now] if self._setpoint_kw else 0.0
        self.battery_kw[now] = min(max(asked_kw, low_kw), high_kw)
        self.wear_cost[now] = step_battery(self._cells, self.battery_kw[now], ambient_c, self._step_h)[1]
        self.grid_kw[now] = self._load_kw[now] - self._generation_kw[now] + self._car_kw[now] + self.battery_kw[now]
        self.sample += 1


class HomeController:
    """Follows a home plan through a device interface. Call `sample` every `sample_s` seconds from the plan's start.

    It commands 0 kW after three missed reads, until it has a reading and dispatches anew, and for a window whose
    forecast and dispatch took longer than one sample by `clock_s`. `faults` lists each case with its minute.
    """

    def __init__(
        self,
        device: DeviceInterface,
        settings: DispatcherSettings,
        battery: BatterySettings,
        problem: HomeProblem,
        plan: HomePlan,
        *,
        sample_s: int = SAMPLE_S,
        clock_s: Callable[[], float] = time.monotonic,
    ) -> None:
        if sample_s < 1 or 60 % sample_s:
            raise InputError(f"sample_s is {sample_s}; choose a number of seconds that divides a minute")
        self.faults: list[tuple[int, str]] = []
        self._device, self._settings, self._battery = device, settings, battery
        self._fuse_a, self._sample_s, self._clock_s = problem.fuse_a, sample_s, clock_s
        minutes = round(60 * problem.step_h)
        by_step = [problem.import_price, problem.export_price, plan.car_kw, plan.grid_kw]
        self._import_price, self._export_price, self._car_kw, self._grid_kw = np.repeat(by_step, minutes, axis=1)
        self._soc = np.interp(np.arange(len(self._grid_kw) + 1), minutes * np.arange(len(plan.soc)), plan.soc)
        self._seconds = self._missed = 0
        self._readings: list[Reading] = []
        self._generation_kw: list[float] = []
        self._setpoints_kw: list[float] = []
        self._load_kw = self._measured_soc = np.nan

    def sample(self) -> None:
        """Read the devices; at each full minute, send a set point."""
        minute, second = divmod(self._seconds, 60)
        self._seconds += self._sample_s
        reading = self._device.read()
        if reading and np.isfinite([reading.load_kw, reading.generation_kw, reading.soc]).all():
            self._missed = 0
            self._readings.append(reading)
        else:
            self._missed += 1
        if self._missed == MISSED_READS_ALLOWED + 1:
            self.faults.append((minute, "three missed reads"))
            self._setpoints_kw = []
            self._device.set_battery_power(0.0)
        if second == 0:
            self._close_minute()
            can_dispatch = self._generation_kw and self._missed <= MISSED_READS_ALLOWED and minute < len(self._grid_kw)
            if can_dispatch and not self._setpoints_kw:
                self._setpoints_kw = self._dispatch(minute)
            self._device.set_battery_power(self._setpoints_kw.pop(0) if self._setpoints_kw else 0.0)

    def _close_minute(self) -> None:
        if readings := self._readings:
            self._generation_kw.append(sum(one.generation_kw for one in readings) / len(readings))
            self._load_kw = sum(one.load_kw for one in readings) / len(readings)
            self._measured_soc, self._readings = readings[-1].soc, []

    def _dispatch(self, minute: int) -> list[float]:
        started_s, settings = self._clock_s(), self._settings
        end = min((minute // settings.window_minutes + 1) * settings.window_minutes, len(self._grid_kw))
        ahead = slice(minute, end)
        generation_kw = self._generation_kw[-1]
        if settings.forecast == "arma":
            generation_kw = arma_forecast(self._generation_kw, end - minute)
        net_kw = self._load_kw - generation_kw + self._car_kw[ahead]
        window = HomeProblem(net_kw, self._import_price[ahead], self._export_price[ahead], 1 / 60, self._fuse_a)
        power_kw = dispatch(
            window,
            self._battery,
            self._measured_soc,
            settings.soc_step,
            target_soc=self._soc[end] if settings.follow == "soc" else None,
            planned_grid_kw=self._grid_kw[ahead] if settings.follow == "grid" else None,
        )
        if self._clock_s() - started_s > self._sample_s:
            self.faults.append((minute, "missed deadline"))
            power_kw[:] = 0.0
        return power_kw.tolist()


def play_back(plant: SimulatedPlant, controller: HomeController) -> None:
    """Run a controller against a simulated plant until its series end."""
    while plant.sample < len(plant.grid_kw):
        controller.sample()
        plant.advance()
