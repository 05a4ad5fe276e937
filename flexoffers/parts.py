"""The parts of a FlexOffer message. Amounts are energy in a slice, not power; consumption is positive."""

from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel


def _no_number(value: Any) -> Any:
    if not isinstance(value, datetime) and not (isinstance(value, str) and "-" in value[1:]):
        raise ValueError("give the time in ISO 8601 with an offset, such as 2026-01-14T22:00:00Z")
    return value


def _in_utc(time: datetime) -> datetime:
    if not 1900 <= time.year <= 2200:
        raise ValueError("give a year from 1900 to 2200")
    return time.astimezone(UTC)


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


Time = Annotated[AwareDatetime, BeforeValidator(_no_number), AfterValidator(_in_utc)]
Number = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(_no_flag)]
Seconds = Annotated[int, Field(ge=1, le=86_400), BeforeValidator(_no_flag)]
Row = tuple[Number, Number, Number]
"""`[a, b, c]` means `a * x + b * e <= c`, for the energy `e` in a slice and the sum `x` of all earlier slices."""


class Part(BaseModel):
    """Fields are named in camel case in JSON. An unknown one is refused, since it might be a constraint."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )


class Range(Part):
    """Bounds on an amount of energy."""

    lower: Number
    upper: Number

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower > self.upper:
            raise ValueError(f"lower is {self.lower:g}, above upper at {self.upper:g}; consumption counts as positive")
        return self


class TariffRange(Part):
    """Price limits of a slice, for each kWh. They are read and written, but no planner takes them."""

    min_tariff: Number
    max_tariff: Number


class Level(Part):
    """Extension: a slice's part of `level = retention * level before + gain * energy`, which starts at 0."""

    lower: Number | None = None
    """Lowest level at the end of the slice."""
    upper: Number | None = None
    """Highest level at the end of the slice."""
    charge_gain: float = Field(default=1.0, gt=0, le=1e3)
    """Level gained for each unit consumed."""
    discharge_gain: float | None = Field(default=None, gt=0, le=1e3)
    """Level lost for each unit given; at least the charge gain, which is its default."""

    @model_validator(mode="after")
    def _loses(self) -> Self:
        if self.discharge_gain is not None and self.discharge_gain < self.charge_gain - 1e-12:
            raise ValueError("dischargeGain is below chargeGain, so a cycle would make energy; give 1 / efficiency")
        return self


class Store(Part):
    """Extension: standing losses and costs. Money is for each kWh, whatever the offer's unit."""

    retention: float = Field(default=1.0, gt=0, le=1)
    """Share of the level that is left after one slice."""
    charge_cost: Number = 0.0
    """Wear for each kWh consumed."""
    discharge_cost: Number = 0.0
    """Wear or fuel for each kWh given."""
    end_value: Number = 0.0
    """Worth of each kWh of level after the last slice."""


class Slice(Part):
    """What may happen in one interval."""

    energy_constraint_list: tuple[Range, ...] | None = Field(default=None, min_length=1, max_length=1)
    """One range. Only a slice with dependency rows may go without."""
    dependency_energy_constraint_list: tuple[Row, ...] | None = Field(
        default=None, alias="DependencyEnergyConstraintList", max_length=100
    )
    """Rows `[a, b, c]`: `a * (sum of earlier slices) + b * energy <= c`."""
    min_duration: int = Field(default=1, ge=1, le=1)
    """In intervals; only 1 is supported."""
    max_duration: int = Field(default=1, ge=1, le=1)
    """In intervals; only 1 is supported."""
    tariff_constraint: TariffRange | None = None
    level: Level | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not (self.energy_constraint_list or self.dependency_energy_constraint_list):
            raise ValueError("a slice needs an energyConstraintList or a DependencyEnergyConstraintList")
        return self


class ScheduleSlice(Part):
    """The energy asked for in one interval."""

    energy_amount: Number
    duration: int = Field(default=1, ge=1, le=1)
    """In intervals; only 1 is supported."""
    tariff: Number | None = None
    """Price for each kWh."""


class Schedule(Part):
    """A start, and an amount for each slice of the offer."""

    start_time: Time
    schedule_slices: tuple[ScheduleSlice, ...]
    num_seconds_per_interval: Seconds | None = None
    """As in the offer."""
    schedule_id: int | None = None
    update_id: int | None = None
    """Each re-dispatch raises it."""
