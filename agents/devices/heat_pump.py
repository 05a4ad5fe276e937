"""The heat pump, which charges the house's tank. Beside a gas boiler it is a hybrid, and the cheaper heat wins."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from pydantic import Field, field_validator

from .board import HEAT_PUMP
from .cop import MAX_POINTS, MODELS
from .fleet import Placement
from .tank_heater import TankHeaters, TankHeaterSettings


class HeatPumpSettings(TankHeaterSettings):
    """A heat pump. Power, flow and latches default to the published on/off unit of 9 kW heat for 3 kW."""

    power_factor: float = Field(default=0.95, gt=0, le=1)
    """Active over apparent power, inductive (assumed)."""
    cop_model: Literal["constant", "carnot", "table", "points"] = "carnot"
    """`table` is a published air-to-water unit; `points` follows `cop_points`."""
    cop: float = Field(default=3.0, ge=1, le=10)
    """The constant COP, or the rated one that the table scales. It also turns stored heat into electricity."""
    carnot_efficiency: float = Field(default=0.45, gt=0, lt=1)
    """Share of the Carnot COP that it reaches (assumed)."""
    cop_points: tuple[tuple[float, float], ...] = ((-7.0, 2.85), (2.0, 3.44), (7.0, 4.74))
    """Pairs of source temperature and COP from a data sheet, held beyond the ends."""
    source: Literal["air", "ground"] = "air"
    """Where it takes its heat."""
    ground_c: float = 5.0
    """Temperature of the brine from the ground (assumed)."""

    @field_validator("cop_points")
    @classmethod
    def _points_rise(cls, points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        rising = all(colder[0] < warmer[0] for colder, warmer in pairwise(points))
        if not (2 <= len(points) <= MAX_POINTS and rising and min(cop for _, cop in points) >= 1):
            raise ValueError(f"give 2 to {MAX_POINTS} pairs [temperature, COP], coldest first, each COP at least 1")
        return points


class HeatPumps(TankHeaters[HeatPumpSettings]):
    kind = "heat_pump"
    settings_type = HeatPumpSettings
    column = HEAT_PUMP

    def __init__(self, settings: Sequence[HeatPumpSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        for pump, given in zip(self.heaters, settings, strict=True):
            pump["model"], pump["from_ground"] = MODELS.index(given.cop_model), given.source == "ground"
            pump["points"] = count = len(given.cop_points)
            pump["point_c"][:count], pump["point_cop"][:count] = zip(*given.cop_points, strict=True)
