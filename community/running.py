"""Runs strategies on a scenario, and writes the folder of results."""

import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from warnings import warn

import mesa

from ..agents.devices.fleet import Fleet
from ..agents.errors import InputError
from ..agents.forecasting.day_ahead import Forecaster
from ..flexoffers.threads import one_thread
from .checkpoints import Checkpoints, fingerprint
from .cluster import open_workers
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
from .workers import Processes, Workers, job_count, result_of, tell_parent

Progress = Callable[[str, int], None]
"""Is told a strategy's name, and how many of its days are done."""
Outcome = tuple[Figures, list[str]]

REGION_ZONES = 20
"""From so many transformer areas on, the jobs share the areas of each strategy, and not the strategies."""
REGION_PATIENCE = 15
"""A region's workers do only its planning, and each adds its own memory, so each needs this many times more work."""
FRUGAL_HOUSES = 500
"""From so many houses on, the memory that a plan takes is worth the time to release it."""
HOUSE_DAYS_PER_JOB = 1000
"""About as much work as it takes to start a process and load the libraries."""
_OVERHEAD_HOUSES = 8
"""What a day costs whatever its size, in houses."""


def simulate(
    inputs: RunInputs,
    strategy: str | type[Strategy],
    folder: Path | None = None,
    *,
    devices: Sequence[type[Fleet[Any]]] = (),
    forecaster: type[Forecaster] = Forecaster,
    progress: Progress | None = None,
    checkpoints: Checkpoints | None = None,
    workers: Workers | None = None,
) -> Outcome:
    """Run one strategy, and return its figures and warnings. Its tables go to `folder`, if there is one.

    It goes on from its checkpoint, if it has one. `workers` make the plans of the transformer areas.
    """
    started_s, kind, seed = time.perf_counter(), find_strategy(strategy), inputs.scenario.seed
    given = (inputs, inputs.scenario, inputs.grid, kind, forecaster, *devices, workers)
    if checkpoints and (outcome := checkpoints.load(f"{kind.name}.finished")):
        if progress:
            progress(kind.name, inputs.scenario.days)
        return outcome
    with one_thread():
        if checkpoints and (saved := checkpoints.load(kind.name, given)):
            community, started_s = saved[0], started_s - saved[1]
        else:
            model = mesa.Model(seed=seed)
            community = Community(model, inputs, kind, seed=seed, devices=devices, forecaster=forecaster)
            community.recorder = community.new_recorder(folder)
        community.workers, community.frugal = workers, len(inputs.houses) >= FRUGAL_HOUSES
        while not community.finished:
            community.run_day()
            if checkpoints and checkpoints.due() and not community.finished:
                try:
                    checkpoints.save(kind.name, (community, time.perf_counter() - started_s), given, folder)
                except (pickle.PicklingError, TypeError, AttributeError) as error:
                    warn(f"{kind.name} runs on without checkpoints, as it cannot be pickled: {error}", stacklevel=2)
                    checkpoints = None
            if progress:
                progress(kind.name, community.days_done)
    # Mesa remembers every model, and would keep the whole community alive through its agents.
    community.model.remove_all_agents()
    recorder = community.recorder
    outcome = recorder.close(time.perf_counter() - started_s), [f"{kind.name}: {text}" for text in recorder.warnings]
    if checkpoints:
        checkpoints.save(f"{kind.name}.finished", outcome, after=folder)
    return outcome


def compare(
    scenario: str | Path | Scenario,
    strategies: Sequence[str | type[Strategy]] = COMPARED,
    *,
    out: str | Path | None = None,
    devices: Sequence[type[Fleet[Any]]] = (),
    forecaster: type[Forecaster] = Forecaster,
    progress: Progress | None = None,
    resume: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Results:
    """Run strategies on the same weather, people and forecast errors. Without `out`, results go to a temporary folder.

    `resume` goes on with the unfinished run of `out`, if there is one. `jobs` is a number of processes; with None, the
    cores are used where that pays. The Dask cluster at `scheduler` plans the transformer areas. None of the three
    changes the results.
    """
    scenario = load_scenario(scenario)
    kinds = strategies_by_name(strategies)
    if resume and out is None:
        raise InputError("resume needs the folder of the unfinished run; give `out`")
    inputs = read_inputs(scenario)
    with ResultFolder(None if out is None else Path(out), resume) as folder:
        checkpoints = None
        if out is not None:
            classes = [kind.__qualname__ for kind in (*kinds.values(), *devices, forecaster)]
            checkpoints = Checkpoints(folder.checkpoints, fingerprint([scenario], strategies=[*kinds, *classes]))
            checkpoints.refuse_other_work(folder.path)
        runs = [
            partial(
                simulate,
                inputs,
                kind,
                folder.staging / name,
                devices=devices,
                forecaster=forecaster,
                checkpoints=checkpoints and replace(checkpoints),
            )
            for name, kind in kinds.items()
        ]
        outcomes = dict(zip(kinds, _share_out(runs, inputs, progress, jobs, scheduler), strict=True))
        write_summary(
            folder.staging,
            scenario=scenario.name,
            scenario_toml=scenario_toml(scenario),
            grid_json=inputs.grid.to_json() if inputs.grid else None,
            inputs=inputs.sources,
            warnings=[*inputs.warnings, *(text for _, warnings in outcomes.values() for text in warnings)],
            currency=scenario.prices.currency,
            period=inputs.period,
            houses=len(inputs.houses),
            voltage_band_pu=(scenario.grid.min_voltage_pu, scenario.grid.max_voltage_pu),
            strategies={name: figures for name, (figures, _) in outcomes.items()},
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
    resume: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Results:
    """Run one strategy. The options are those of `compare`."""
    return compare(
        scenario,
        [strategy],
        out=out,
        devices=devices,
        forecaster=forecaster,
        progress=progress,
        resume=resume,
        jobs=jobs,
        scheduler=scheduler,
    )


def strategies_by_name(strategies: Sequence[str | type[Strategy]]) -> Mapping[str, type[Strategy]]:
    given = [strategies] if isinstance(strategies, str | type) else strategies
    if not given:
        raise InputError(f"no strategy is given; give at least one, such as {COMPARED[-1]}")
    return {kind.name: kind for kind in map(find_strategy, given)}


def worthwhile_jobs(houses: int, days: int) -> int:
    """Return how many processes some days of a community keep busy for longer than they take to start."""
    return (houses + _OVERHEAD_HOUSES) * days // HOUSE_DAYS_PER_JOB


def _share_out(
    runs: Sequence[Callable[..., Outcome]],
    inputs: RunInputs,
    progress: Progress | None,
    jobs: int | None,
    scheduler: str | None,
) -> list[Outcome]:
    """Do the runs of all strategies, on as many processes as are asked for or worth starting."""
    zones = inputs.grid.zones if inputs.grid else 1
    worthwhile = worthwhile_jobs(len(inputs.houses), inputs.scenario.days)
    if scheduler is not None or zones >= REGION_ZONES or len(runs) == 1:
        count = min(job_count(jobs, worthwhile // REGION_PATIENCE if zones >= REGION_ZONES else 1), zones)
        if count > 1 or scheduler is not None:
            with open_workers(count, scheduler) as workers:
                return [one(progress=progress, workers=workers) for one in runs]
    elif (count := min(job_count(jobs, len(runs) * bool(worthwhile)), len(runs))) > 1:
        # The last strategy is usually the slowest, so it starts first.
        with Processes(count, progress) as processes:
            tasks = (partial(one, progress=tell_parent) for one in reversed(runs))
            outcomes = {number: result_of(outcome) for number, outcome in processes.run(tasks)}
        return [outcomes[number] for number in reversed(range(len(runs)))]
    return [one(progress=progress) for one in runs]
