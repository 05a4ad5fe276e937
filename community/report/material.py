"""What the charts and the text are made from, each read once from the result folder."""

from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from ...agents.period import local_midnight
from ..results.glossary import baseline_of
from ..results.loading import Results
from .digest import EventDigest, SeriesDigest, read_day
from .feeder import Feeder
from .theme import strategy_colours

_MAX_PLAIN_STEPS = 2500


class Material:
    """The results, with a `baseline` against which savings count and the strategy in `focus`."""

    def __init__(self, results: Results) -> None:
        self.results, self.summary = results, results.summary
        self.strategies = results.strategies
        self.figures: dict[str, dict[str, float]] = results.figures.T.to_dict()
        """By strategy and name; NaN where a figure does not exist."""
        self.currency: str = self.summary["currency"]
        self.timezone: str = self.summary["timezone"]
        self.step_minutes: int = self.summary["step_minutes"]
        self.band_pu: list[float] = self.summary["voltage_band_pu"]
        self.colours = strategy_colours(self.strategies)
        self.baseline = baseline_of(self.strategies)
        self.others = [name for name in self.strategies if name != self.baseline]
        cheapest = min(self.others or self.strategies, key=lambda name: self.figures[name]["net_cost"])
        self.focus = "aggregated" if "aggregated" in self.others else cheapest
        self.has_grid = not np.isnan(self.figures[self.focus]["violation_minutes"])
        start, end = (datetime.fromisoformat(self.summary[key]) for key in ("start", "end"))
        self.days = (end - start) / timedelta(days=1)
        self.bar_minutes = 60 if self.days < 15 else 1440
        """The time that one bar of the chart of events covers."""

    @property
    def voltage_span_pu(self) -> tuple[float, float]:
        """A range that holds the band and every voltage of every strategy, with a margin."""
        seen_pu = [figures[name] for figures in self.figures.values() for name in ("min_voltage_pu", "max_voltage_pu")]
        return float(np.nanmin([*seen_pu, *self.band_pu])) - 0.008, float(np.nanmax([*seen_pu, *self.band_pu])) + 0.008

    def saving(self, strategy: str) -> float:
        """Return what a strategy saves against the baseline, net of what is left in the stores."""
        return self.figures[self.baseline]["net_cost"] - self.figures[strategy]["net_cost"]

    @cached_property
    def series(self) -> dict[str, SeriesDigest]:
        return {
            s: SeriesDigest(self.results.path("community", s), self.step_minutes, self.timezone)
            for s in self.strategies
        }

    @property
    def is_long(self) -> bool:
        """There are too many steps to draw each as a line."""
        digest = self.series[self.focus]
        return digest.span_minutes > self.step_minutes or len(digest.time) > _MAX_PLAIN_STEPS

    @cached_property
    def events(self) -> dict[str, EventDigest]:
        timing = self.step_minutes, self.timezone, self.bar_minutes
        return {s: EventDigest(self.results.path("events", s), *timing) for s in self.strategies}

    @cached_property
    def houses(self) -> dict[str, pd.DataFrame]:
        """The bill and the totals of each house, with its `net_cost` and its `saving`."""
        houses = {}
        for name in self.strategies:
            table = self.results.bills(name).set_index("house")
            table = table.join(self.results.table("house_totals", name).set_index("house"))
            stored = table["stored_change_kwh"] * self.figures[name]["mean_import_price"]
            houses[name] = table.assign(net_cost=table["total"] - stored)
        return {s: t.assign(saving=houses[self.baseline]["net_cost"] - t["net_cost"]) for s, t in houses.items()}

    @cached_property
    def buses(self) -> dict[str, pd.DataFrame]:
        return {name: self.results.table("bus_totals", name).set_index("bus") for name in self.strategies}

    @cached_property
    def feeder(self) -> Feeder:
        voltage_pu = pd.concat([table[["min_voltage_pu", "max_voltage_pu"]] for table in self.buses.values()], axis=1)
        stray_pu = pd.Series((voltage_pu - 1).abs().max(axis=1)).fillna(0)
        return Feeder(self.results.folder / "grid.json", stray_pu.to_dict())

    @cached_property
    def peak_day(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The start and the end of the local day with the highest import under any strategy."""
        highest = max(self.strategies, key=lambda name: self.figures[name]["peak_kw"])
        day = self.series[highest].peak_time.tz_convert(self.timezone).date()
        return local_midnight(day, self.timezone), local_midnight(day + timedelta(days=1), self.timezone)

    @cached_property
    def offers(self) -> dict[str, pd.DataFrame]:
        """The recorded house's offers on the peak day, for each strategy that has any."""
        offers = {name: read_day(self.results.path("offers", name), *self.peak_day) for name in self.strategies}
        return {name: table for name, table in offers.items() if len(table)}
