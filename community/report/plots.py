"""The charts of the report, for scripts and notebooks."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Literal

from ...agents.errors import InputError
from ..results.glossary import TERMS
from ..results.loading import Results
from . import grid_charts, money_charts, time_charts
from .material import Material
from .theme import styled

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Plots:
    """Each method returns a plotly figure. Where a strategy may be named, the default is the report's."""

    def __init__(self, results: Results) -> None:
        self._material = Material(results)

    def comparison(self, figure: str = "net_cost") -> "Figure":
        """One figure of the summary, with a bar for each strategy."""
        if figure not in TERMS:
            raise InputError(f"{figure!r} is not a figure; give one of {', '.join(TERMS)}")
        return styled(money_charts.comparison(self._material, figure))

    def saving(self) -> "Figure":
        """The saving of each strategy, by part of the bill."""
        if not self._material.others:
            raise InputError("a saving needs two strategies, and these results hold one; run a comparison")
        return styled(money_charts.saving_by_part(self._material))

    def bills(self) -> "Figure":
        """Each house's bill under each strategy."""
        return styled(money_charts.by_house(self._material, "total"))

    def load(self) -> "Figure":
        """Load, plan and price over time."""
        return styled(time_charts.load(self._material))

    def mean_day(self) -> "Figure":
        """Load and price by time of day."""
        return styled(time_charts.mean_day(self._material))

    def temperature(self) -> "Figure":
        """The mean room temperature over time."""
        return styled(time_charts.temperature(self._material))

    def voltage(self) -> "Figure":
        """The range of voltages and the highest loading over time."""
        return styled(time_charts.voltage(self._with_grid()))

    def voltage_profile(self) -> "Figure":
        """Each bus's lowest and highest voltage against its distance from the transformer."""
        return styled(grid_charts.voltage_profile(self._with_grid()))

    def feeder(self, strategy: str | None = None, extreme: Literal["lowest", "highest"] | None = None) -> "Figure":
        """A map of the feeder, coloured by each bus's lowest or highest voltage: by default the more critical."""
        material = self._with_grid()
        strategy = self._choose(strategy, material.strategies, "load flows")
        if extreme not in (None, "lowest", "highest"):
            raise InputError(f"extreme is {extreme!r}; give 'lowest' or 'highest'")
        return styled(grid_charts.feeder_map(material, strategy, extreme or grid_charts.telling_extremes(material)[0]))

    def house_day(self, strategy: str | None = None) -> "Figure":
        """One house's offers, schedule and power on the day of the peak."""
        return styled(time_charts.house_day(self._material, self._choose(strategy, self._material.offers, "offers")))

    def events(self, strategy: str | None = None) -> "Figure":
        """The energy that re-dispatch moved over time, by cause."""
        having = [name for name, digest in self._material.events.items() if not digest.is_empty]
        return styled(time_charts.redispatch(self._material, self._choose(strategy, having, "events")))

    def _with_grid(self) -> Material:
        if not self._material.has_grid:
            raise InputError("this chart needs load flows, and the run had no grid; run a scenario that has one")
        return self._material

    def _choose(self, strategy: str | None, having: Collection[str], what: str) -> str:
        strategy = strategy or self._material.focus
        if strategy not in having:
            raise InputError(f"{strategy!r} has no {what} here; strategies that have: {', '.join(having) or 'none'}")
        return strategy
