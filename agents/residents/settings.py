"""The residents of a house, as a scenario describes them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..settings import Settings

Household = Literal[
    "single_worker",
    "single_part_time",
    "single_retired",
    "couple_workers",
    "couple_part_time",
    "couple_retired",
    "family_two_earners",
    "family_one_parent",
    "common",
]


class ResidentSettings(Settings):
    """Who lives in a house, and what they use."""

    household: Household = "couple_workers"
    """One of eight types of household, or `common` for a shared building in which nobody sleeps."""
    dwellings: int = Field(default=1, ge=1, le=1000)
    """Households of this type behind the one meter, as in an apartment block. Each has habits of its own."""
    electricity_kwh_per_year: float | None = Field(default=None, ge=0, le=100_000)
    """Appliances, cooking and light of one dwelling. Left out, it is 1700 to 4400 kWh, by the type of household."""
    hot_water_kwh_per_year: float | None = Field(default=None, ge=0, le=100_000)
    """Heat drawn at the taps of one dwelling. Left out, it is 300 to 2700 kWh, by the type of household."""
    comfort_c: float = Field(default=20.0, ge=5, le=30)
    """The set point while someone is at home and awake."""
    setback_c: float | None = Field(default=None, ge=0, le=30)
    """The set point while all are away or asleep. Left out, it is 2 K below `comfort_c`."""
    driving_km_per_day: float = Field(default=35.0, ge=0, le=1000)
    """Mean distance that the house's car is driven."""
    deviation_probability: float = Field(default=0.0, ge=0, le=1)
    """Chance of an unforeseen rise or fall of load in each of the daily windows of Biglarbegian (2013)."""

    @model_validator(mode="after")
    def _setback_is_lower(self) -> Self:
        if self.setback_c is not None and self.setback_c > self.comfort_c:
            raise ValueError(
                f"setback_c is {self.setback_c:g} but comfort_c is {self.comfort_c:g}; "
                "lower setback_c, or make them equal for one temperature day and night"
            )
        return self
