"""The houses of a scenario: their settings, and how a few groups grow into any number of houses."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import Field, model_validator

from ..agents.devices.base_load import BaseLoads, BaseLoadSettings
from ..agents.devices.battery import Batteries
from ..agents.devices.battery_settings import BatterySettings
from ..agents.devices.chp import Chps, ChpSettings
from ..agents.devices.cooling import Coolers, CoolingSettings
from ..agents.devices.electric_boiler import ElectricBoilers, ElectricBoilerSettings
from ..agents.devices.ev import Evs, EvSettings
from ..agents.devices.fleet import Fleet
from ..agents.devices.flywheel import Flywheels, FlywheelSettings
from ..agents.devices.freezer import Freezers, FreezerSettings
from ..agents.devices.gas_boiler import ALONE_ON_C, GasBoilers, GasBoilerSettings
from ..agents.devices.heat_pump import HeatPumps, HeatPumpSettings
from ..agents.devices.heating import HeatingSettings
from ..agents.devices.multi_utility import MultiUtilityPumps, MultiUtilitySettings
from ..agents.devices.pv import PvSettings, PvSystems
from ..agents.devices.room_unit import RoomUnits, RoomUnitSettings
from ..agents.devices.shiftable import Shiftables, ShiftableSettings
from ..agents.devices.tank import WATER_KJ_PER_KG_K
from ..agents.devices.water_heater import WaterHeaters, WaterHeaterSettings
from ..agents.devices.wind import WindSettings, WindTurbines
from ..agents.errors import InputError
from ..agents.residents.settings import Household, ResidentSettings
from ..agents.settings import Settings
from .measured import MeasuredSettings

MAX_HOUSES = 1_000_000
USUAL_LIFT_K = 6.0

FLEETS: tuple[type[Fleet[Any]], ...] = (
    BaseLoads,
    PvSystems,
    WindTurbines,
    HeatPumps,
    ElectricBoilers,
    Chps,
    GasBoilers,
    Coolers,
    RoomUnits,
    WaterHeaters,
    Freezers,
    MultiUtilityPumps,
    Shiftables,
    Evs,
    Flywheels,
    Batteries,
)
"""Every kind of device, in the order of a step: a boiler adds to what other sources give, and stores answer last."""


class HouseSettings(Settings):
    """One house, or a group of like houses. It has the devices whose tables it gives; `ev = {}` takes the defaults."""

    name: str = Field(default="house", min_length=1, max_length=200)
    """The houses of a group are numbered: `name-1`, `name-2`."""
    count: int = Field(default=1, ge=1, le=MAX_HOUSES)
    """Houses in this group. Groups are mixed evenly along the grid."""
    bus: int | None = Field(default=None, ge=0)
    """The pandapower bus. By default, the grid's connection points are taken in turn."""
    single_phase: bool = False
    """The whole house hangs on one phase. Only the three-phase load flow sees this."""
    households: tuple[Household, ...] = ()
    """Types of household that the group's houses take in turn, in place of `residents.household`."""
    size_spread: float = Field(default=0.0, ge=0, le=0.9)
    """The group's buildings are up to this share larger or smaller, in heat loss and in mass."""
    residents: ResidentSettings = ResidentSettings()
    """Who lives there."""
    heating: HeatingSettings = HeatingSettings()
    """Building, tank and heating loop."""
    base_load: BaseLoadSettings = BaseLoadSettings()
    """The appliances that nobody schedules."""
    heat_pump: HeatPumpSettings | None = None
    """A heat pump on the tank."""
    electric_boiler: ElectricBoilerSettings | None = None
    """A resistance heater on the tank."""
    chp: ChpSettings | None = None
    """A micro-CHP on the tank."""
    gas_boiler: GasBoilerSettings | None = None
    """A gas burner on the tank, alone or as a back-up."""
    cooling: CoolingSettings | None = None
    """Summer cooling."""
    room_unit: RoomUnitSettings | None = None
    """An air-to-air unit that heats or cools the rooms."""
    water_heater: WaterHeaterSettings | None = None
    """An electric water heater, which then serves the taps."""
    freezer: FreezerSettings | None = None
    """A freezer."""
    multi_utility: MultiUtilitySettings | None = None
    """A heat pump that cools a store and heats a dryer at once."""
    shiftable: ShiftableSettings | None = None
    """A dishwasher or washing machine whose start can wait."""
    ev: EvSettings | None = None
    """An electric car."""
    pv: PvSettings | None = None
    """Solar panels."""
    wind: WindSettings | None = None
    """A small wind turbine."""
    battery: BatterySettings | None = None
    """A home battery."""
    flywheel: FlywheelSettings | None = None
    """A flywheel."""
    measured: MeasuredSettings | None = None
    """Measured series, in place of generated ones."""
    custom: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Tables for devices of your own, by their `kind`. Pass their classes to the run as `devices`."""

    @model_validator(mode="after")
    def _one_device_offers_the_tank(self) -> Self:
        sources = [fleet.kind for fleet in FLEETS if fleet.heats_tank and getattr(self, fleet.kind)]
        if len(sources) > 1:
            raise ValueError(f"{' and '.join(sources)} would both offer the same tank; keep one of them")
        return self

    @model_validator(mode="after")
    def _the_source_starts_in_time(self) -> Self:
        if heater := self.heat_pump or self.electric_boiler:
            key, start_c = f"{'heat_pump' if self.heat_pump else 'electric_boiler'}.empty_c", heater.empty_c
        elif self.chp:
            key, start_c = "chp.low_c", self.chp.low_c
        elif self.gas_boiler:
            key, start_c = "gas_boiler.on_c", self.gas_boiler.on_c or ALONE_ON_C
        else:
            return self
        if start_c <= self.heating.tap_min_c + 1:
            raise ValueError(
                f"{key} is {start_c:g}, but the rooms are cut off below {self.heating.tap_min_c + 1:g} °C, "
                "so it would start too late; raise it, or lower heating.tap_min_c"
            )
        return self

    @model_validator(mode="after")
    def _the_flow_carries_the_heat(self) -> Self:
        if self.heat_pump:
            kind, heater, heat_per_kwh = "heat_pump", self.heat_pump, self.heat_pump.cop
        elif self.electric_boiler:
            kind, heater, heat_per_kwh = "electric_boiler", self.electric_boiler, self.electric_boiler.efficiency
        else:
            return self
        kg_k_per_s = heater.rated_kw * heat_per_kwh / WATER_KJ_PER_KG_K
        if (outlet_c := self.heating.tank.return_c + kg_k_per_s / heater.flow_kg_s) >= heater.full_c:
            raise ValueError(
                f"{kind}.flow_kg_s is {heater.flow_kg_s:g}, so {heater.rated_kw:g} kW would take even the return to "
                f"{outlet_c:.0f} °C, above full_c; give about {kg_k_per_s / USUAL_LIFT_K:.2g}, for a rise of "
                f"{USUAL_LIFT_K:g} K"
            )
        return self

    @model_validator(mode="after")
    def _cooling_does_not_fight_the_heating(self) -> Self:
        if self.cooling and self.heating.emitter_kw and self.cooling.setpoint_c <= self.residents.comfort_c:
            raise ValueError(
                f"cooling.setpoint_c is {self.cooling.setpoint_c:g} but residents.comfort_c is "
                f"{self.residents.comfort_c:g}, so the house would heat and cool at once; raise the set point"
            )
        return self

    @model_validator(mode="after")
    def _measured_pv_has_its_table(self) -> Self:
        if self.measured and self.measured.pv and not self.pv:
            raise ValueError("measured.pv needs the rating of the panels; add a pv table with their peak_kw")
        return self

    @model_validator(mode="after")
    def _rules_have_their_signal(self) -> Self:
        for table in ("heating", *(fleet.kind for fleet in FLEETS)):
            rule = getattr(getattr(self, table), "rule", None)
            if rule and rule.needs and getattr(self, rule.needs) is None:
                raise ValueError(f"{table}.rule {rule.name} follows the house's {rule.needs}; give the house one")
        return self


def expand(groups: Sequence[HouseSettings], total: int | None) -> list[HouseSettings]:
    """Return single houses. Any first part of the list keeps the mix of the groups, and a larger total repeats it."""
    turns = sorted(((k + 0.5) / group.count, g) for g, group in enumerate(groups) for k in range(group.count))
    order = [turns[i % len(turns)][1] for i in range(total or len(turns))]
    houses, made = [], [0] * len(groups)
    for g in order:
        houses.append(_member(groups[g], made[g], g))
        made[g] += 1
    names: set[str] = set()
    for house in houses:
        if house.name in names:
            raise InputError(f"houses: two houses are called {house.name!r}; give each group a name of its own")
        names.add(house.name)
    return houses


def _member(group: HouseSettings, number: int, group_number: int) -> HouseSettings:
    changes: dict[str, Any] = {"count": 1, "households": (), "size_spread": 0.0}
    if group.count > 1 or number > 0:
        changes["name"] = f"{group.name}-{number + 1}"
    if number >= group.count:
        changes["bus"] = None
    if group.households:
        household = group.households[number % len(group.households)]
        changes["residents"] = group.residents.model_copy(update={"household": household})
    if group.size_spread:
        # Steps of the golden ratio fill the range evenly, whatever the number of houses.
        size = 1 + group.size_spread * (2 * ((0.5 + 0.618034 * (number + 3 * group_number)) % 1) - 1)
        building = group.heating.building
        sized = {
            "envelope_resistance_k_per_kw": building.envelope_resistance_k_per_kw / size,
            "floor_resistance_k_per_kw": building.floor_resistance_k_per_kw / size,
            "floor_capacity_kwh_per_k": building.floor_capacity_kwh_per_k * size,
            "zone_capacity_kwh_per_k": building.zone_capacity_kwh_per_k * size,
            "volume_m3": building.volume_m3 * size,
        }
        changes["heating"] = group.heating.model_copy(update={"building": building.model_copy(update=sized)})
    if group.measured and group.measured.heat:
        changes["heating"] = changes.get("heating", group.heating).model_copy(update={"emitter_kw": 0.0})
    return group.model_copy(update=changes)
