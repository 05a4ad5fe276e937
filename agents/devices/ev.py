"""The electric car and its charger, which may also feed the house."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Bools, Floats, Record, Records, record_type
from ..conditions import Conditions
from .board import EV, set_range
from .fleet import DeviceSettings, Fleet, Placement
from .storage import charge_limit_kw, conversion_loss_kwh, discharge_limit_kw, stored_change_kwh

READY_HOURS = (2.0, 15.0)
"""A car that leaves between these local hours must be at its target. Later errands need only the reserve."""


class EvSettings(DeviceSettings):
    """An electric car. Its trips follow from the residents. Left alone, it charges on arrival."""

    capacity_kwh: float = Field(default=60.0, gt=0)
    """Usable size of its battery."""
    kwh_per_km: float = Field(default=0.17, gt=0)
    """Taken from the battery."""
    charger_kw: float = Field(default=11.0, gt=0)
    """Largest charging power."""
    discharge_kw: float = Field(default=0.0, ge=0)
    """Largest power that it feeds back; 0 unless the charger is bidirectional."""
    min_share: float = Field(default=0.0, ge=0, le=1)
    """The lowest share of `charger_kw` at which it charges, as a mean over a step; 1 is on/off."""
    efficiency: float = Field(default=0.92, gt=0, le=1)
    """Of the charger, each way (assumed)."""
    target_soc: float = Field(default=0.9, gt=0, le=1)
    """It starts each day's driving this full, under every strategy, and is never charged further."""
    reserve_soc: float = Field(default=0.4, ge=0, le=1)
    """Below this it charges at once, and it never feeds back below it (assumed)."""
    initial_soc: float | None = Field(default=None, ge=0, le=1)
    """At the start; by default the target."""
    wear_per_kwh: float = Field(default=0.04, ge=0)
    """Cost of each kWh that it feeds back (assumed)."""

    @model_validator(mode="after")
    def _reserve_is_below_target(self) -> Self:
        if self.reserve_soc > self.target_soc:
            raise ValueError(f"reserve_soc is {self.reserve_soc:g} but target_soc is {self.target_soc:g}; lower it")
        return self


CAR = record_type(
    floats="""capacity_kwh kwh_per_km charger_kw discharge_kw min_share efficiency target_soc reserve_soc wear_per_kwh
        energy_kwh"""
)


class Evs(Fleet[EvSettings]):
    kind = "ev"
    settings_type = EvSettings
    column = EV

    def __init__(self, settings: Sequence[EvSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.cars = self.records(CAR)
        initial_soc = [car.target_soc if car.initial_soc is None else car.initial_soc for car in settings]
        self.cars["energy_kwh"] = self.cars["capacity_kwh"] * initial_soc

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = self.cars["charger_kw"]
        rows["stored_kwh"] = self.cars["energy_kwh"]
        rows["stored_electric_kwh"] = self.cars["energy_kwh"] / self.cars["efficiency"]

    def offer(self, outlook: Conditions) -> OfferBatch:
        cars, living, period = self.cars, outlook.living, outlook.period
        home = np.ascontiguousarray(living.car_home[:, self.house].T)
        drive_km = np.ascontiguousarray(living.drive_km[:, self.house].T)
        floor_kwh, ceiling_kwh, default_kwh = _bounds(cars, home, drive_km, period.local_hour, period.step_h)
        efficiency, lacking = cars["efficiency"], cars["target_soc"] - cars["energy_kwh"] / cars["capacity_kwh"]
        return OfferBatch.of(
            -period.step_h * cars["discharge_kw"][:, None] * home,
            period.step_h * cars["charger_kw"][:, None] * home,
            default_kwh=default_kwh,
            floor_kwh=floor_kwh,
            ceiling_kwh=ceiling_kwh,
            charge_gain=efficiency[:, None],
            discharge_gain=np.where(cars["discharge_kw"] > 0, 1 / efficiency, efficiency)[:, None],
            discharge_cost=cars["wear_per_kwh"],
            end_value=np.quantile(outlook.import_price, 0.1) / efficiency,
            urgency=np.clip(lacking / cars["target_soc"], 0, 1),
        )

    def observe(self, step: int, rows: Records) -> None:
        living, period = self.day.living, self.day.period
        _observe(self.cars, rows, living.car_home[step], living.car_due_h[step], period.local_hour[step], period.step_h)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.cars, rows, self.day.living.drive_km[step], self.day.period.step_h)

    def readings(self) -> dict[str, Floats]:
        return {"ev_kwh": self.cars["energy_kwh"]}


@njit(cache=True)
def _needed_kwh(car: Record, leaves_hour: float) -> float:
    starts_day = READY_HOURS[0] <= leaves_hour % 24 <= READY_HOURS[1]
    return car.capacity_kwh * (car.target_soc if starts_day else car.reserve_soc)


@njit(cache=True)
def _bounds(cars: Records, home: Bools, drive_km: Floats, hour: Floats, step_h: float) -> tuple[Floats, Floats, Floats]:
    floor_kwh, ceiling_kwh, default_kwh = np.zeros(home.shape), np.zeros(home.shape), np.zeros(home.shape)
    slots = home.shape[1]
    for i in range(len(cars)):
        car = cars[i]
        target_kwh, gain_kwh = car.capacity_kwh * car.target_soc, car.charger_kw * car.efficiency * step_h
        # The battery if it is never charged, and if it is charged on arrival.
        uncharged_kwh = eager_kwh = car.energy_kwh
        for t in range(slots):
            driven_kwh = min(drive_km[i, t] * car.kwh_per_km, eager_kwh)
            uncharged_kwh -= driven_kwh
            charged_kwh = min(max(target_kwh - eager_kwh, 0.0), gain_kwh) if home[i, t] else 0.0
            eager_kwh += charged_kwh - driven_kwh
            default_kwh[i, t] = charged_kwh / car.efficiency
            least_kwh = min(car.capacity_kwh * car.reserve_soc, eager_kwh) if home[i, t] else 0.0
            if home[i, t] and t + 1 < slots and not home[i, t + 1]:
                least_kwh = _needed_kwh(car, hour[t + 1])
            floor_kwh[i, t] = least_kwh - uncharged_kwh
            ceiling_kwh[i, t] = max(target_kwh, eager_kwh) - uncharged_kwh
    return floor_kwh, ceiling_kwh, default_kwh


@njit(cache=True)
def _observe(cars: Records, rows: Records, home: Bools, due_h: Floats, hour: float, step_h: float) -> None:
    for i in range(len(cars)):
        car, row = cars[i], rows[i]
        target_kwh, reserve_kwh = car.capacity_kwh * car.target_soc, car.capacity_kwh * car.reserve_soc
        row["fill"] = min(car.energy_kwh / target_kwh, 1.0)
        if not home[row.house]:
            set_range(row, 0.0, 0.0, 0.0, 0.0, 0.0)
            continue
        max_kw = charge_limit_kw(target_kwh - car.energy_kwh, car.charger_kw, car.efficiency, step_h)
        row.least_kw = min(car.charger_kw * car.min_share, max_kw)
        # The least that it may hold after this step, if full power from then on is to be enough.
        later_kwh = car.charger_kw * car.efficiency * max(due_h[row.house] - step_h, 0.0)
        least_kwh = max(_needed_kwh(car, hour + due_h[int(row.house)]) - later_kwh, reserve_kwh)
        if least_kwh > car.energy_kwh:
            min_kw = charge_limit_kw(least_kwh - car.energy_kwh, max_kw, car.efficiency, step_h)
        else:
            min_kw = -discharge_limit_kw(car.energy_kwh - least_kwh, car.discharge_kw, car.efficiency, step_h)
        cut_min_kw = -discharge_limit_kw(car.energy_kwh - reserve_kwh, car.discharge_kw, car.efficiency, step_h)
        set_range(row, max_kw, min_kw, max_kw, cut_min_kw, max_kw)


@njit(cache=True)
def _advance(cars: Records, rows: Records, drive_km: Floats, step_h: float) -> None:
    for i in range(len(cars)):
        car, row = cars[i], rows[i]
        wanted_kwh = drive_km[row.house] * car.kwh_per_km
        driven_kwh, given_kwh = min(wanted_kwh, car.energy_kwh), max(-row.power_kw, 0.0) * step_h
        car.energy_kwh += stored_change_kwh(row.power_kw, car.efficiency, car.efficiency, step_h) - driven_kwh
        row.in_kwh += max(row.power_kw, 0.0) * step_h
        row.out_kwh += (
            driven_kwh + given_kwh + conversion_loss_kwh(row.power_kw, car.efficiency, car.efficiency, step_h)
        )
        row.unserved_kwh += wanted_kwh - driven_kwh
        row.wear_cost += given_kwh * car.wear_per_kwh
        row.stored_kwh, row.stored_electric_kwh = car.energy_kwh, car.energy_kwh / car.efficiency
