"""The gas boiler: a house's only heat source, the burner of a micro-CHP, or the other half of a hybrid heat pump."""

from collections.abc import Sequence

from numba import njit
from pydantic import Field

from ..arrays import Records, record_type
from .fleet import DeviceSettings, Fleet, Placement
from .tank import WATER_KJ_PER_KG_K, tank_kwh, tank_kwh_at

ALONE_ON_C, ALONE_BAND_K = 50.0, 10.0
HELPING_BAND_K, STANDING_IN_K = 2.0, 5.0
LIFT_K = 10.0


class GasBoilerSettings(DeviceSettings):
    """A burner on the house's tank. It uses no electricity."""

    heat_kw: float = Field(default=20.0, gt=0)
    """Largest heat output."""
    efficiency: float = Field(default=0.92, gt=0, le=1.1)
    """Heat over fuel (assumed)."""
    on_c: float | None = Field(default=None, gt=0, le=85)
    """It lights when the top of the tank is below this: by default 50 °C, or just below a heat pump's L latch."""
    band_k: float | None = Field(default=None, gt=0, le=40)
    """It goes out this much higher: by default 10 K, or 2 K where it only helps out a heat pump."""


BOILER = record_type(floats="heat_kw efficiency lights_c rise_k", flags="lit helps_out")


class GasBoilers(Fleet[GasBoilerSettings]):
    kind = "gas_boiler"
    settings_type = GasBoilerSettings

    def __init__(self, settings: Sequence[GasBoilerSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = heating = placement.heating
        self.boilers = self.records(BOILER)
        heating.homes["gas_efficiency"][self.house] = self.boilers["efficiency"]
        for boiler, house, given in zip(self.boilers, self.house, settings, strict=True):
            boiler["lights_c"] = on_c = given.on_c or heating.homes["backup_c"][house] or ALONE_ON_C
            boiler["helps_out"] = helps_out = 0 < heating.homes["backup_c"][house] < ALONE_ON_C
            boiler["rise_k"] = rise_k = given.band_k or (HELPING_BAND_K if helps_out else ALONE_BAND_K)
            heating.connect(house, float(on_c), float(on_c + rise_k))

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = 0.0

    def observe(self, step: int, rows: Records) -> None:
        """A boiler draws nothing, so its range stays at zero."""

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.boilers, rows, self.heating.homes, self.heating.tanks, self.day.period.step_h)


@njit(cache=True)
def _advance(boilers: Records, rows: Records, homes: Records, tanks: Records, step_h: float) -> None:
    for i in range(len(boilers)):
        boiler, row = boilers[i], rows[i]
        home, tank = homes[row.house], tanks[row.house]
        # Where it stands in for a heat pump, it keeps the tank as warm as the pump would.
        on_c = boiler.lights_c + (STANDING_IN_K if home.gas_first else 0.0)
        off_c, short_kw = on_c + boiler.rise_k, home.space_kw + home.tap_kw - home.source_kw
        # A long step can empty the tank unseen. Beside a heat pump, the pump's own latch has the first turn.
        least_kwh = 0.0 if boiler.helps_out and not home.gas_first else tank_kwh_at(tank, on_c) / 2
        runs_dry = tank_kwh(tank) - short_kw * step_h < least_kwh
        if tank.water_c[0] < on_c or runs_dry:
            boiler.lit = True
        elif tank.water_c[0] >= off_c:
            boiler.lit = False
        wanted_kw = 0.0
        if boiler.lit:
            wanted_kw = short_kw + (tank_kwh_at(tank, off_c + 1) - tank_kwh(tank)) / step_h
        elif home.gas_first:
            wanted_kw = short_kw
        heat_kw = min(wanted_kw, boiler.heat_kw)
        if heat_kw > 0:
            home.source_kw += heat_kw
            home.source_kg_s += heat_kw / (LIFT_K * WATER_KJ_PER_KG_K)
            home.supply_c = max(home.supply_c, off_c)
            fuel_kwh = heat_kw / boiler.efficiency * step_h
            row.fuel_kwh += fuel_kwh
            row.in_kwh += fuel_kwh
            row.out_kwh += heat_kw * step_h + fuel_kwh * (1 - boiler.efficiency)
