"""A scenario with its files read and its grid built. It is read once, and serves every strategy."""

from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from ..agents.learning.surrogate import Surrogate
from ..agents.period import Period
from ..grid.build import build_grid
from ..grid.model import Grid
from .cautions import cautions
from .houses import HouseSettings, expand
from .inputs import load_co2, load_prices, load_weather
from .measured import Measurements, read_measurements
from .scenario import Scenario


@dataclass(frozen=True)
class RunInputs:
    """All that a run needs, so that another process can do it without the files."""

    scenario: Scenario
    period: Period
    houses: list[HouseSettings]
    grid: Grid | None
    spot_per_kwh: pd.Series
    co2_kg_per_kwh: pd.Series
    weather: pd.DataFrame
    measured: Measurements
    networks: dict[str, Surrogate]
    """Those of the learned houses, by file."""
    sources: dict[str, dict[str, Any]]
    """The name and the hash of each input, for the summary."""
    warnings: tuple[str, ...]


def _source(file: Path) -> dict[str, Any]:
    return {"name": file.name, "sha256": sha256(file.read_bytes()).hexdigest()}


def read_inputs(scenario: Scenario) -> RunInputs:
    """Read and check every input of a scenario."""
    site = scenario.site
    period = Period.of_days(scenario.start, scenario.days, scenario.step_minutes, site.timezone)
    prices = load_prices(scenario.prices, period, site)
    weather = load_weather(scenario.weather, period, site)
    co2 = load_co2(scenario.co2, period, site)
    houses = expand(scenario.houses, scenario.house_count)
    sources = {"prices": asdict(prices.source), "weather": asdict(weather.source), "co2": asdict(co2.source)}
    warnings = (*prices.warnings, *weather.warnings, *co2.warnings, *cautions(scenario, period, prices.per_kwh))
    measured = read_measurements([house.measured for house in houses], period, site)
    sources, warnings = sources | measured.sources, (*warnings, *measured.warnings)
    learned = sorted({house.heating.learned_file for house in houses if house.heating.learned_file})
    networks = {file: Surrogate.load(Path(file)) for file in learned}
    sources |= {f"learned {Path(file).name}": _source(Path(file)) for file in learned}

    grid, settings = None, scenario.grid
    if settings.kind != "none":
        cables = None
        if settings.has_cable_table and settings.file:
            from .inputs.cables import read_cables

            cables = read_cables(settings.file)
        grid = build_grid(settings, len(houses), [house.bus for house in houses], cables)
        warnings += grid.warnings
        if settings.file:
            sources["grid"] = _source(settings.file)
    return RunInputs(
        scenario,
        period,
        houses,
        grid,
        prices.per_kwh,
        co2.kg_per_kwh,
        weather.table,
        measured,
        networks,
        sources,
        warnings,
    )
