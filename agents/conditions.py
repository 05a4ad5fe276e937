"""What the houses face over a period. The same types hold the real day and the forecast of it."""

from dataclasses import dataclass
from typing import Any, Self

from .arrays import Bools, Floats
from .period import Period
from .weather import Weather


@dataclass(frozen=True)
class Living:
    """What the residents do and use. Every array is [step, house], and a power is the mean over its step."""

    base_kw: Floats
    """Electricity of the appliances that nobody schedules."""
    gain_kw: Floats
    """Heat that people and those appliances give to the rooms."""
    hot_water_kw: Floats
    """Heat drawn as hot water."""
    air_m3_h: Floats
    """Ventilation flow."""
    occupied: Bools
    """Someone is at home and awake."""
    setpoint_c: Floats
    """The highest wish of those active, or else the set-back temperature."""
    car_home: Bools
    """The car is at home for the whole step. A forecast says so only where it is nearly sure."""
    drive_km: Floats
    """Distance driven in the step; zero while the car is at home."""
    car_due_h: Floats
    """Hours from the start of the step until the car may next leave, by habit alone: the house knows this."""


@dataclass(frozen=True)
class Conditions:
    """Weather, residents and prices over one period. Prices are per kWh and [step], with every fee and tax."""

    period: Period
    weather: Weather
    living: Living
    import_price: Floats
    export_price: Floats
    fuel_price: float

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # A day that is repeated faces the same conditions.
