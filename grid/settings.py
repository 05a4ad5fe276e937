"""The `[grid]` table of a scenario."""

from datetime import datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Shape = Literal["flat", "residential", "commercial", "farm"]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Window(_Table):
    """A stretch of time. It covers the steps that begin in it."""

    start: datetime
    """When it begins, such as 2021-02-09T17:00:00. A time without an offset is local."""
    end: datetime
    """When it is over."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("only one of start and end has a UTC offset; give it for both or for neither")
        if self.end <= self.start:
            raise ValueError(f"end ({self.end}) is not after start ({self.start}); give a later end")
        return self


class Outage(Window):
    """A line that is out of service for a while. Nobody knows of it in advance."""

    line: int | str
    """The line's index or name in the pandapower network."""


class PowerLimit(Window):
    """The grid operator's request, known a day ahead, to keep the houses of a transformer area under a total power."""

    import_kw: float | None = Field(default=None, ge=0)
    """The most that they may draw together."""
    export_kw: float | None = Field(default=None, ge=0)
    """The most that they may feed in together."""
    zone: int | None = Field(default=None, ge=0)
    """The transformer area, counted from 0. Without it, the limit holds for each area."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.import_kw is None and self.export_kw is None:
            raise ValueError("a power limit has neither import_kw nor export_kw; give at least one")
        return self


class BulkLoad(_Table):
    """Customers who are not simulated but share the grid: a peak and a synthetic daily shape."""

    name: str = "bulk load"
    """Its name in the grid."""
    peak_kw: float = Field(default=20.0, ge=0, le=1e6)
    """Its power at the top of the shape."""
    shape: Shape = "residential"
    """Its course over the local day, the same on every day."""
    power_factor: float = Field(default=0.95, gt=0, le=1)
    """Active over apparent power; inductive."""
    distance_m: float = Field(default=50.0, ge=1, le=1e4)
    """Length of its own main cable from the transformer."""
    bus: int | None = Field(default=None, ge=0)
    """The pandapower bus that it is on. Without it, every transformer gets one, on a cable and bus of its own."""


class GridSettings(_Table):
    """The low-voltage grid and its load flow. The defaults are a synthetic, weak rural grid for 40 houses."""

    kind: Literal["auto", "none"] = "auto"
    """`auto` takes `file` or `stock` if one is given, and else the synthetic feeder. `none` runs without a grid."""
    file: Path | None = None
    """A pandapower network (.json), or a table of cables. Houses take the places of its customers."""
    stock: str | None = None
    """A low-voltage grid of pandapower, such as `kerber_dorfnetz`, or a SimBench code such as `1-LV-rural1--0-sw`."""
    other_customers: Literal["keep", "drop"] = "keep"
    """Customers of a file or stock grid who get no house stay as residential bulk loads, or are left out."""

    solver: Literal["auto", "pandapower"] = "auto"
    """`auto` screens every step with a fast load flow and has pandapower confirm; `pandapower` solves every step."""
    three_phase: bool = False
    """Solve the unbalanced load flow, in which single-phase houses and devices load one phase."""
    min_voltage_pu: float = Field(default=0.95, ge=0.5, lt=1)
    """Lower edge of the voltage band."""
    max_voltage_pu: float = Field(default=1.05, gt=1, le=1.5)
    """Upper edge of the voltage band."""

    transformer_kva: float = Field(default=250.0, ge=5, le=1e4)
    """Rating of each transformer of the synthetic feeder or of a table of cables."""
    source_voltage_pu: float = Field(default=1.02, ge=0.8, le=1.2)
    """Voltage on the medium-voltage side of those transformers."""
    tap_position: int = Field(default=0, ge=-2, le=2)
    """Their fixed tap. Each step up lowers the low voltage by 2.5 %."""
    houses_per_transformer: int = Field(default=40, ge=1, le=2000)
    """Synthetic feeder: further houses get further transformers, each like the first."""
    feeders: int = Field(default=2, ge=1, le=50)
    """Synthetic feeder: main cables of a full transformer. They fill with houses one after the other."""
    main_cable: str = "NAYY 4x150 SE"
    """pandapower's standard type of the main cables, and of the cables of bulk loads."""
    lead_m: float = Field(default=35.0, ge=1, le=1e4)
    """Synthetic feeder: main cable from the transformer to the first house."""
    spacing_m: float = Field(default=35.0, ge=1, le=1e3)
    """Synthetic feeder: main cable from one house to the next."""
    service_cable: str = "NAYY 4x50 SE"
    """Synthetic feeder: pandapower's standard type of the cable from the street to a house."""
    service_m: float = Field(default=20.0, ge=1, le=1e3)
    """Synthetic feeder: its length."""

    bulk_loads: tuple[BulkLoad, ...] = ()
    """Other customers on the grid."""
    outages: tuple[Outage, ...] = ()
    """Lines that fail."""
    power_limits: tuple[PowerLimit, ...] = ()
    """Temporary limits that the grid operator asks for."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file is not None and self.stock is not None:
            raise ValueError("both file and stock name a grid; remove one of them")
        if self.kind == "none" and (self.outages or self.power_limits):
            raise ValueError(
                "outages and power_limits need a grid, but kind is 'none'; remove them or set kind = 'auto'"
            )
        return self

    @property
    def has_cable_table(self) -> bool:
        return self.file is not None and self.file.suffix.lower() != ".json"
