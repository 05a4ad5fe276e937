"""Summer cooling, from a reversible heat pump or straight from the ground."""

from collections.abc import Sequence

import numpy as np
from numba import njit
from pydantic import Field

from ...flexoffers.batch import OfferBatch
from ..arrays import Records, record_type
from ..conditions import Conditions
from .board import HEAT_PUMP, set_range
from .fleet import DeviceSettings, Fleet, Placement

PULL_DOWN_H = 2.0


class CoolingSettings(DeviceSettings):
    """Cooling of the building. Its electricity is reported with that of the heat pumps. All defaults are assumed."""

    power_factor: float = Field(default=0.95, gt=0, le=1)
    """Active over apparent power, inductive."""
    cooling_kw: float = Field(default=3.0, gt=0)
    """The most heat that it removes."""
    cop: float = Field(default=4.0, gt=0)
    """Heat removed over electricity; 15 or more for passive cooling from the ground."""
    setpoint_c: float = 24.0
    """It keeps the house from getting warmer than this."""
    precool_k: float = Field(default=1.0, ge=0)
    """How far below that a schedule may cool the building."""


COOLER = record_type(floats="cooling_kw cop setpoint_c precool_k capacity_kwh_per_k")


class Coolers(Fleet[CoolingSettings]):
    kind = "cooling"
    settings_type = CoolingSettings
    column = HEAT_PUMP

    def __init__(self, settings: Sequence[CoolingSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = placement.heating
        self.coolers = self.records(COOLER)
        homes = self.heating.homes[self.house]
        self.coolers["capacity_kwh_per_k"] = homes["floor_capacity_kwh_per_k"] + homes["zone_capacity_kwh_per_k"]

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = self.coolers["cooling_kw"] / self.coolers["cop"]

    def offer(self, outlook: Conditions) -> OfferBatch:
        """Offer to remove, up to `precool_k` early, the heat that would take the uncooled house above the set point."""
        coolers = self.coolers[:, None]
        kwh_per_k = coolers["capacity_kwh_per_k"] / coolers["cop"]
        most_kwh = coolers["cooling_kw"] / coolers["cop"] * outlook.period.step_h
        excess_k = self.heating.outlook.zone_c[self.house] - coolers["setpoint_c"]
        needed_kwh = np.maximum.accumulate(np.maximum(excess_k, 0) * kwh_per_k, axis=1)
        default_kwh = np.minimum(np.diff(needed_kwh, axis=1, prepend=0), most_kwh)
        floor_kwh = default_kwh.cumsum(axis=1)
        early_kwh = np.clip((excess_k + coolers["precool_k"]) * kwh_per_k, 0, floor_kwh[:, -1:])
        ceiling_kwh = np.maximum(np.maximum.accumulate(early_kwh, axis=1), floor_kwh)
        return OfferBatch.of(0.0, most_kwh, default_kwh=default_kwh, floor_kwh=floor_kwh, ceiling_kwh=ceiling_kwh)

    def observe(self, step: int, rows: Records) -> None:
        _observe(self.coolers, rows, self.heating.homes, self.day.period.step_h)

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.coolers, rows, self.heating.homes, self.day.period.step_h)


@njit(cache=True)
def _observe(coolers: Records, rows: Records, homes: Records, step_h: float) -> None:
    for i in range(len(coolers)):
        cooler, row = coolers[i], rows[i]
        home = homes[row.house]
        kw_per_k = home.zone_capacity_kwh_per_k / max(PULL_DOWN_H, step_h) / cooler.cop
        over_k = home.zone_c - cooler.setpoint_c
        own_kw = min(max(over_k * kw_per_k, 0.0), row.rated_kw)
        max_kw = min(max((over_k + cooler.precool_k) * kw_per_k, 0.0), row.rated_kw)
        row["fill"] = min(max(-over_k / max(cooler.precool_k, 1e-9), 0.0), 1.0)
        set_range(row, own_kw, own_kw, max_kw, 0.0, max_kw)


@njit(cache=True)
def _advance(coolers: Records, rows: Records, homes: Records, step_h: float) -> None:
    for i in range(len(coolers)):
        row = rows[i]
        removed_kw = row.power_kw * coolers[i].cop
        homes[row.house].extra_kw -= removed_kw
        row.in_kwh += (row.power_kw + removed_kw) * step_h
        row.out_kwh += row.power_kw * (1 + coolers[i].cop) * step_h
