"""Runs strategies on a scenario, and writes the folder of results."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import mesa

from ..agents.devices.fleet import Fleet
from ..agents.forecasting.day_ahead import Forecaster
from .community import Community
from .report.page import write_report
from .results.folder import ResultFolder
from .results.loading import Results, load_results
from .results.recorder import Figures
from .results.summary import write_summary
from .run_inputs import RunInputs, read_inputs
from .scenario import Scenario
from .scenario_files import load_scenario, scenario_toml
from .strategies import COMPARED, find_strategy
from .strategies.strategy import Strategy

Progress = Callable[[str, int], None]
"""Is told a strategy's name, and how many of its days are done."""


def simulate(
    inputs: RunInputs,
    strategy: str | type[Strategy],
    folder: Path | None = None,
    *,
    devices: Sequence[type[Fleet[Any]]] = (),
    forecaster: type[Forecaster] = Forecaster,
    progress: Progress | None = None,
) -> tuple[Figures, list[str]]:
    """Run one strategy, and return its figures and warnings. Its tables go to `folder`, if there is one."""
    started, kind, seed = time.perf_counter(), find_strategy(strategy), inputs.scenario.seed
    community = Community(mesa.Model(seed=seed), inputs, kind, seed=seed, devices=devices, forecaster=forecaster)
    community.recorder = recorder = community.new_recorder(folder)
    while not community.finished:
        community.run_day()
        if progress:
            progress(kind.name, community.days_done)
    return recorder.close(time.perf_counter() - started), [f"{kind.name}: {text}" for text in recorder.warnings]


def compare(
    scenario: str | Path | Scenario,
    strategies: Sequence[str | type[Strategy]] = COMPARED,
    *,
    out: str | Path | None = None,
    devices: Sequence[type[Fleet[Any]]] = (),
    forecaster: type[Forecaster] = Forecaster,
    progress: Progress | None = None,
) -> Results:
    """Run strategies on the same weather, people and forecast errors. Without `out`, results go to a temporary folder."""
    scenario = load_scenario(scenario)
    given = [strategies] if isinstance(strategies, str | type) else strategies
    kinds: Mapping[str, type[Strategy]] = {kind.name: kind for kind in map(find_strategy, given)}
    inputs = read_inputs(scenario)
    with ResultFolder(None if out is None else Path(out), resume=False) as folder:
        figures, warnings = {}, list(inputs.warnings)
        for name, kind in kinds.items():
            figures[name], own = simulate(
                inputs, kind, folder.staging / name, devices=devices, forecaster=forecaster, progress=progress
            )
            warnings += own
        write_summary(
            folder.staging,
            scenario=scenario.name,
            scenario_toml=scenario_toml(scenario),
            grid_json=inputs.grid.to_json() if inputs.grid else None,
            inputs=inputs.sources,
            warnings=warnings,
            currency=scenario.prices.currency,
            period=inputs.period,
            houses=len(inputs.houses),
            voltage_band_pu=(scenario.grid.min_voltage_pu, scenario.grid.max_voltage_pu),
            strategies=figures,
            cooperative=[name for name, kind in kinds.items() if kind.cooperative],
        )
        write_report(folder.staging)
    return load_results(folder.path)


def run(
    scenario: str | Path | Scenario,
    strategy: str | type[Strategy] = "aggregated",
    *,
    out: str | Path | None = None,
    devices: Sequence[type[Fleet[Any]]] = (),
    forecaster: type[Forecaster] = Forecaster,
    progress: Progress | None = None,
) -> Results:
    """Run one strategy."""
    return compare(scenario, [strategy], out=out, devices=devices, forecaster=forecaster, progress=progress)
