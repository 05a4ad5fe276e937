"""Measured series that stand in for a house's generated ones."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import pandas as pd
from pydantic import model_validator

from ..agents.period import Period
from ..agents.settings import Settings, Site
from .inputs import SeriesSettings, load_series

_LIVING_FIELDS = {"base_load": "base_kw", "hot_water": "hot_water_kw", "heat": "hot_water_kw", "heat_gain": "gain_kw"}


class MeasuredSettings(Settings):
    """Files from meters or from ALPG. Planners forecast each from its earlier days alone."""

    base_load: SeriesSettings | None = None
    """Electricity of the appliances, without the devices that the house has in the scenario."""
    hot_water: SeriesSettings | None = None
    """Heat drawn at the taps."""
    heat: SeriesSettings | None = None
    """All heat drawn from the tank, for rooms and taps. The rooms then count as unheated; only the tank is flexible."""
    heat_gain: SeriesSettings | None = None
    """Heat that people and appliances give to the rooms."""
    pv: SeriesSettings | None = None
    """Output of the house's `pv`, as positive values. Its table still gives the rating and the clear-sky curve."""

    @model_validator(mode="after")
    def _heat_is_given_once(self) -> Self:
        if self.heat and self.hot_water:
            raise ValueError("heat includes the hot water; give only one of heat and hot_water")
        return self


@dataclass
class Measurements:
    """The series of all houses, in kW, by the number of the house."""

    living: dict[int, dict[str, pd.Series]] = field(default_factory=dict)
    pv: dict[int, pd.Series] = field(default_factory=dict)
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_measurements(houses: Sequence[MeasuredSettings | None], period: Period, site: Site) -> Measurements:
    found, opened, read = Measurements(), {}, {}
    for house, measured in enumerate(houses):
        for name, settings in measured or ():
            if settings is None:
                continue
            if settings not in read:
                read[settings] = series = load_series(settings, period, site, opened)
                found.sources[f"measured {series.attrs['source'].name}"] = asdict(series.attrs["source"])
                found.warnings += [text for text in series.attrs["warnings"] if text not in found.warnings]
            if name == "pv":
                found.pv[house] = read[settings]
            else:
                found.living.setdefault(house, {})[_LIVING_FIELDS[name]] = read[settings]
    return found
