"""The scenario tables that name data files, and what a user may say about a file that does not say it itself."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints, field_validator

from ...agents.settings import Settings
from .zones import find_timezone

Currency = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{3}$", to_upper=True)]
Fill = Literal["refuse", "previous-day", "interpolate"]


class FileSettings(Settings):
    """What every file of times and values shares."""

    file: str | None = None
    """The data file."""
    timezone: str | None = None
    """Clock of times that carry no offset, such as "UTC", "UTC+1" or "Europe/Warsaw". Default: what the file says."""
    label: Literal["start", "end"] | None = None
    """Whether a time begins or ends its interval. Default: what the file says, or else the start."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024, where the file leaves it open."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it open."""

    @field_validator("timezone")
    @classmethod
    def _timezone_exists(cls, name: str | None) -> str | None:
        if name is not None and find_timezone(name) is None:
            raise ValueError(f"{name!r} is not a time zone; give 'UTC', 'UTC+1' or a name such as 'Europe/Warsaw'")
        return name


class PriceSettings(FileSettings):
    """Day-ahead prices."""

    file: str | None = None
    """A price file. Without one, prices are synthetic."""
    zone: str | None = None
    """The bidding zone or series, where the file holds several. Case and decoration do not matter."""
    default_zone: str | None = None
    """The zone to take if `zone` is not set and the file holds several. Unlike `zone`, it need not be in the file."""
    currency: Currency = "EUR"
    """The currency of the whole scenario: of its tariffs and of its results."""
    exchange_rates: dict[Currency, Annotated[float, Field(gt=0, le=1e6)]] = Field(default_factory=dict)
    """What one unit of another currency is worth in `currency`, such as { PLN = 0.23 }. Synthetic prices are in EUR."""
    unit: Annotated[str, StringConstraints(pattern=r"(?i)^([a-z]{3}|ct)/[km]wh$")] | None = None
    """The unit of the file's prices, such as "EUR/MWh", "DKK/kWh" or "ct/kWh". Default: what the file says."""
    fill: Fill = "refuse"
    """What to do about missing prices. Unless they are refused, doubled prices are averaged too."""


class WeatherSettings(FileSettings):
    """Air temperature, global horizontal irradiance and wind."""

    file: str | None = None
    """A weather file. Without one, the weather is synthetic."""
    year: int | None = Field(default=None, ge=1900, le=2200)
    """Take the weather of the same dates in this year, in place of the year in which the run starts."""
    temperature_column: str | None = None
    """The column of air temperature. Default: found by its name."""
    ghi_column: str | None = None
    """The column of global horizontal irradiance. Default: found by its name."""
    temperature_unit: Literal["C", "K", "F", "0.1C"] | None = None
    """The unit of temperature. Default: what the file says, or else degrees Celsius."""
    ghi_unit: Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/cm2", "J/m2", "kJ/m2", "MJ/m2"] | None = None
    """The unit of irradiance, or of the energy in each interval. Default: what the file says, or else W/m2."""


class Co2Settings(FileSettings):
    """The CO2 intensity of electricity from the grid."""

    file: str | None = None
    """A file of times and intensities. Without it and without `kg_per_kwh`, the intensity is synthetic."""
    kg_per_kwh: float | None = Field(default=None, ge=0, le=2)
    """One intensity for all times, used where there is no file."""
    column: str | None = None
    """The column or zone, where the file holds several."""
    fill: Fill = "refuse"
    """What to do about missing values. Unless they are refused, doubled values are averaged too."""
    unit: Literal["g/kWh", "kg/kWh", "kg/MWh", "t/MWh"] | None = None
    """The unit of the file's intensities. Default: what the file says."""


class SeriesSettings(FileSettings):
    """A measured or generated series of power: a meter, a heat demand or a PV plant."""

    file: str = Field(min_length=1)  # pyright: ignore[reportIncompatibleVariableOverride, reportGeneralTypeIssues]
    """A table of times and values, or ALPG output, which has no times and one row a minute."""
    column: str | int | None = None
    """The column's name, or its number among the columns of values, counted from 1."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """Mean power, or the energy in each interval. Default: what the column's name says, and W for ALPG."""
    cumulative: bool = False
    """The values are readings of an energy meter's register, whose differences are the energy used."""
    scale: float = Field(default=1.0, ge=-1e6, le=1e6)
    """A factor on every value, such as 0.05 for one of twenty houses."""
    year: int | None = Field(default=None, ge=1900, le=2200)
    """Take the values of the same dates in this year, in place of the year in which the run starts."""
    fill: Fill = "refuse"
    """What to do about missing values. Unless they are refused, doubled values are averaged too."""
