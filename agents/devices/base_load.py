"""The appliances that nobody schedules."""

from numba import njit
from pydantic import Field

from ..arrays import Floats, Records
from ..conditions import Conditions
from .board import BASE, set_range
from .fleet import DeviceSettings, Fleet


class BaseLoadSettings(DeviceSettings):
    """Lights, cooking and other appliances. How much they use follows from the residents."""

    power_factor: float = Field(default=0.95, gt=0, le=1)
    """Active over apparent power, inductive (assumed)."""
    priority: int = 2
    """On an island, loads of the lowest priority are shed first."""


class BaseLoads(Fleet[BaseLoadSettings]):
    kind = "base_load"
    settings_type = BaseLoadSettings
    column = BASE

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = 0.0

    def forecast_kw(self, outlook: Conditions) -> Floats:
        return outlook.living.base_kw[:, self.house]

    def observe(self, step: int, rows: Records) -> None:
        _observe(rows, self.day.living.base_kw[step])

    def advance(self, step: int, rows: Records) -> None:
        _advance(rows, self.day.period.step_h)


@njit(cache=True)
def _observe(rows: Records, base_kw: Floats) -> None:
    for row in rows:
        power_kw = base_kw[int(row.house)]
        set_range(row, power_kw, power_kw, power_kw, min(power_kw, 0.0), max(power_kw, 0.0))


@njit(cache=True)
def _advance(rows: Records, step_h: float) -> None:
    for row in rows:
        row.in_kwh += abs(row.power_kw) * step_h
        row.out_kwh += abs(row.power_kw) * step_h
        row.unserved_kwh += max(row.own_kw - row.power_kw, 0.0) * step_h
