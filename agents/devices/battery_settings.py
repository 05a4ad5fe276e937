"""The settings of a stationary battery, and the published batteries as presets."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from .fleet import DeviceSettings

CALENDAR_LIFE_YEARS = 15.0
"""Assumed: no battery outlives this, however little it cycles."""

DISCHARGE_LINES = {"flat": (1.0, 0.0), "li-ion": (1.055, 0.35), "agm": (1.0, 1.5)}
"""Discharge efficiency at a rate of zero, and its fall for each capacity an hour (Häring 2018)."""

_SIMPLE = {
    "capacity_kwh": 1.28,
    "max_soc": 1.0,
    "initial_soc": 1.0,
    "discharge_efficiency": 1.0,
    "self_discharge_per_month": 0.0,
}
_BYD = {
    "capacity_kwh": 6.4,
    "rated_kw": 6.4,
    "min_soc": 0.2,
    "max_soc": 0.9,
    "self_discharge_per_month": 0.0,
    # Tóth and Maslekar (2021): 27,000 DKK, and 1.529 DKK of wear for each unit of state of charge, either way.
    "replacement_price_per_kwh": 27_000 / 6.4,
    "rated_cycles": 27_000 / (2 * 1.529),
}
PRESETS: dict[str, dict[str, Any]] = {
    "home": {},
    "byd": _BYD,
    "byd-lossless": _BYD | {"charge_efficiency": 1.0, "discharge_efficiency": 1.0},
    "microgrid": {
        "capacity_kwh": 3.88,
        "rated_kw": 3.88,
        "min_soc": 0.2,
        "max_soc": 0.9,
        "initial_soc": 0.9,
        "charge_efficiency": 0.98,
        "discharge_efficiency": 0.98,
        "inverter_efficiency": 0.96,
        "replacement_price_per_kwh": 1000.0,
        "rated_cycles": 4500.0,
    },
    "li-ion": _SIMPLE
    | {
        "rated_kw": 2.56,
        "charge_power_share": 0.5,
        "min_soc": 0.2,
        "charge_efficiency": 0.98,
        "efficiency_curve": "li-ion",
    },
    "agm": _SIMPLE
    | {"capacity_kwh": 1.2, "rated_kw": 0.24, "min_soc": 0.5, "charge_efficiency": 1.0, "efficiency_curve": "agm"},
}


class BatterySettings(DeviceSettings):
    """A stationary battery with its own inverter. The defaults are an assumed LiFePO4 home battery."""

    preset: Literal["home", "byd", "byd-lossless", "microgrid", "li-ion", "agm"] = "home"
    """Published values for the keys that are left out; its power grows with `capacity_kwh`. `byd` prices are in DKK."""
    capacity_kwh: float = Field(default=10.0, gt=0, le=1e6)
    """Nominal capacity, to which every state of charge refers."""
    rated_kw: float = Field(default=5.0, gt=0, le=1e6)
    """The largest power at the AC terminals."""
    charge_power_share: float = Field(default=1.0, gt=0, le=1)
    """The largest charging power, as a share of `rated_kw`."""
    min_soc: float = Field(default=0.05, ge=0, lt=1)
    """It does not discharge below this state of charge."""
    max_soc: float = Field(default=0.95, gt=0, le=1)
    """It does not charge above this state of charge."""
    margin_share: float = Field(default=0.0, ge=0, le=1)
    """The share of its usable charge that plans leave in it, to be drawn on when the day turns out differently."""
    initial_soc: float = Field(default=0.5, ge=0, le=1)
    """State of charge at the start. It may lie outside the limits."""
    charge_efficiency: float = Field(default=0.95, gt=0, le=1)
    """Energy stored over energy taken."""
    discharge_efficiency: float = Field(default=0.95, gt=0, le=1)
    """Energy given over energy drawn from the store."""
    inverter_efficiency: float = Field(default=1.0, gt=0, le=1)
    """A further factor each way, for data sheets that give cells and inverter apart."""
    efficiency_curve: Literal["flat", "li-ion", "agm"] = "flat"
    """`li-ion` loses more at a fast discharge; `agm` also when nearly full. The two efficiencies cap the curves."""
    taper_soc: float = Field(default=1.0, gt=0, le=1)
    """Above this state of charge the charging power falls linearly, to zero at a full battery. 1 is no taper."""
    self_discharge_per_month: float = Field(default=0.02, ge=0, lt=1)
    """Share of the charge lost in 730 hours."""
    self_discharge_table: bool = False
    """Take self-discharge from the published table over charge and temperature instead."""
    ambient_c: float = Field(default=20.0, ge=-50, le=70)
    """Temperature around it. Cold and heat slow its charging, and cold locks part of its energy away."""
    outdoors: bool = False
    """It stands at the outdoor temperature instead of `ambient_c`."""
    replacement_price_per_kwh: float = Field(default=200.0, ge=0)
    """What new cells cost, in the scenario's currency. Wear is this price spread over `rated_cycles`."""
    rated_cycles: float = Field(default=8000.0, gt=0)
    """Full cycles of the nominal capacity until the end of its life."""
    end_of_life_health: float = Field(default=0.7, ge=0, lt=1)
    """State of health after `rated_cycles`. Health is reported; the capacity stays fixed within a run."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("preset"), str):
            return given
        preset = dict(PRESETS.get(given["preset"], {}))
        capacity_kwh = given.get("capacity_kwh")
        if preset and isinstance(capacity_kwh, int | float) and capacity_kwh > 0:
            preset["rated_kw"] *= capacity_kwh / preset["capacity_kwh"]
        return preset | given

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc is {self.min_soc:g} but max_soc is {self.max_soc:g}; put min_soc below max_soc")
        at_rest, fall_h = DISCHARGE_LINES[self.efficiency_curve]
        if at_rest - fall_h * self.rated_kw / self.capacity_kwh < 0.3:
            raise ValueError(
                f"at {self.rated_kw:g} kW from {self.capacity_kwh:g} kWh the {self.efficiency_curve!r} curve falls "
                f"below 0.3; keep rated_kw to {(at_rest - 0.3) / fall_h * self.capacity_kwh:.3g} or less"
            )
        return self

    @property
    def wear_per_kwh(self) -> float:
        """The cost of each kWh that enters or leaves the cells."""
        return self.replacement_price_per_kwh / (2 * self.rated_cycles)

    def resized(self, capacity_kwh: float) -> Self:
        """Return the same kind of battery at another size, with its power in proportion."""
        size = {"capacity_kwh": capacity_kwh, "rated_kw": self.rated_kw * capacity_kwh / self.capacity_kwh}
        return self.model_validate(self.model_dump() | size)

    def cycle_life_years(self, cycles_per_year: float) -> float:
        """Return how long it lasts by cycling alone; partial cycles add up to full ones (Häring 2022)."""
        return self.rated_cycles / cycles_per_year if cycles_per_year > 0 else float("inf")
