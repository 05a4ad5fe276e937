"""A file as it was understood: values on a regular UTC grid, with gaps left as NaN."""

from dataclasses import dataclass

import pandas as pd

from ...agents.arrays import Bools


@dataclass(frozen=True)
class Source:
    """Where a series came from."""

    name: str
    sha256: str | None = None
    synthetic: bool = False


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Values named by the UTC start of their interval."""

    table: pd.DataFrame
    step_minutes: int
    source: Source
    layout: str
    doubled: Bools
    """Intervals for which the file gives more than one value; the table holds their mean."""
    notes: tuple[str, ...]
    """How the file was read, from what it says itself."""
    assumptions: tuple[str, ...]
    """What the file left open, and what was taken."""


@dataclass(frozen=True, kw_only=True)
class PriceReading(Reading):
    """The table has the column `per_mwh`."""

    currency: str
    series: str
    other_series: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class WeatherReading(Reading):
    """The table has `temperature_c`, `ghi_w_m2` and `wind_m_s`, as the file gives them; an absent one is all NaN."""

    coordinates_deg: tuple[float, float] | None
    """Latitude and longitude, if the file states them."""
    typical_year: bool
    read_at: dict[str, float]
    """For columns that are readings and not means: when they were taken, from 0 (interval's start) to 1 (its end)."""
    clock_assumed: bool


def iso(time: pd.Timestamp) -> str:
    """Spell a time as messages and JSON do."""
    return f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}"
