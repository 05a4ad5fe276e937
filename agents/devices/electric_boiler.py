"""The electric boiler: Q = efficiency * (V / V_rated)² * P_rated (SUSTENANCE deliverable D2.2, 2023)."""

from collections.abc import Sequence

from pydantic import Field

from .fleet import Placement
from .tank_heater import TankHeaters, TankHeaterSettings


class ElectricBoilerSettings(TankHeaterSettings):
    """A resistance heater on the house's tank. Its power follows the square of the last step's voltage."""

    rated_kw: float = Field(default=9.0, gt=0)
    """Electric power at 1 pu."""
    hold_minutes: float = Field(default=0.0, ge=0)
    """It stays on, or off, at least this long."""
    efficiency: float = Field(default=0.99, gt=0, le=1)
    """Heat over electricity (assumed)."""


class ElectricBoilers(TankHeaters[ElectricBoilerSettings]):
    kind = "electric_boiler"
    settings_type = ElectricBoilerSettings

    def __init__(self, settings: Sequence[ElectricBoilerSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heaters["cop"] = [boiler.efficiency for boiler in settings]
        self.heaters["resistive"] = True
