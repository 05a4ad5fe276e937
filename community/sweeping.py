"""Runs a scenario for every combination of some settings, seeds and weather years."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..agents.devices.fleet import Fleet
from ..agents.errors import InputError
from ..agents.forecasting.day_ahead import Forecaster
from ..flexoffers.errors import OfferError
from ..grid.errors import GridError
from .checkpoints import Checkpoints, fingerprint
from .cluster import open_workers
from .results.sweep import FORMAT, REPEATS, SweepFolder, SweepResults, with_savings, write_sweep
from .run_inputs import read_inputs
from .running import Outcome, simulate, strategies_by_name, worthwhile_jobs
from .scenario import Scenario
from .scenario_files import load_scenario, scenario_toml
from .strategies import COMPARED
from .strategies.strategy import Strategy
from .workers import Task, WorkerLostError, attempt, job_count

MAX_CASES = 100_000


@dataclass
class _Case:
    """One combination of values, and what has become of it."""

    changes: dict[str, Any]
    scenario: Scenario | Exception
    outcomes: dict[str, Outcome | Exception] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)
    """The names and hashes of its inputs, and their warnings."""


def sweep(
    scenario: str | Path | Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    strategies: Sequence[str | type[Strategy]] = COMPARED,
    *,
    seeds: Iterable[int] | None = None,
    weather_years: Iterable[int] | None = None,
    out: str | Path | None = None,
    devices: Sequence[type[Fleet[Any]]] = (),
    forecaster: type[Forecaster] = Forecaster,
    progress: Callable[[int, int], None] | None = None,
    resume: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> SweepResults:
    """Run strategies for every combination of the values in `vary`, by dotted key, and of seeds and weather years.

    A run that fails is listed with its cause, and the others finish. `progress` is told how many runs are done, and of
    how many. `resume`, `jobs` and `scheduler` are as in `compare`; here the workers take whole runs.
    """
    base, kinds = load_scenario(scenario), strategies_by_name(strategies)
    if resume and out is None:
        raise InputError("resume needs the folder of the unfinished sweep; give `out`")
    axes = _axes(dict(vary or {}), seeds, weather_years)
    cases = [
        _Case(changes, attempt(partial(load_scenario, base, changes)))
        for changes in (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    ]
    if "weather.year" in axes and "weather.file" not in axes and base.weather.file is None:
        raise InputError("sweep: weather years are taken from a weather file; give one with --weather")
    valid = [case.scenario for case in cases if isinstance(case.scenario, Scenario)]
    with SweepFolder(out, resume) as folder:
        classes = [kind.__qualname__ for kind in (*kinds.values(), *devices, forecaster)]
        checkpoints = Checkpoints(folder.checkpoints, fingerprint(valid, strategies=[*kinds, *classes], values=axes))
        checkpoints.refuse_other_work(folder.path)
        for (number, case), name in itertools.product(enumerate(cases), kinds):
            if isinstance(case.scenario, Exception):
                case.outcomes[name] = case.scenario
            elif saved := checkpoints.load(f"{number}.{name}"):
                case.outcomes[name], case.inputs = saved
        total = len(cases) * len(kinds)
        started: list[tuple[int, str]] = []

        def done() -> int:
            count = sum(len(case.outcomes) for case in cases)
            if progress:
                progress(count, total)
            return count

        left = total - done()
        worthwhile = worthwhile_jobs(max(map(_house_count, valid), default=0), base.days * left)
        with open_workers(max(min(job_count(jobs, worthwhile), left), 1), scheduler) as workers:
            run = partial(simulate, devices=devices, forecaster=forecaster)
            for task, outcome in workers.run(_tasks(cases, kinds, run, started)):
                number, name = started[task]
                cases[number].outcomes[name] = outcome
                if out is not None and not isinstance(outcome, Exception):
                    checkpoints.save(f"{number}.{name}", (outcome, cases[number].inputs))
                done()
        done()
        runs = _table(cases, list(kinds))
        if runs["error"].notna().to_numpy().all():
            raise InputError(f"every run of the sweep failed; the first: {runs['error'].iloc[0]}")
        results = SweepResults(folder.path, with_savings(runs), _summary(base, axes, cases, list(kinds)))
        write_sweep(folder.staging, results, scenario_toml(base))
    return results


def _axes(vary: dict[str, Any], *repeats: Iterable[int] | None) -> dict[str, list[Any]]:
    for key, values in zip(REPEATS, repeats, strict=True):
        if values is not None:
            if key in vary:
                raise InputError(f"sweep: {key} is varied twice; give its values once")
            vary[key] = values
    axes = {}
    for key, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        given = list(itertools.islice(values, MAX_CASES + 1)) if listed else []
        # NumPy's numbers become Python's, which is what settings take.
        axes[key] = given = [value.item() if isinstance(value, np.generic | np.ndarray) else value for value in given]
        if not given or len(set(map(_label, given))) < len(given):
            raise InputError(f"sweep: {key} needs a list of one or more values, all different")
    if not axes:
        raise InputError("sweep: nothing is varied; give --vary KEY=A,B or --seeds or --weather-years")
    if math.prod(map(len, axes.values())) > MAX_CASES:
        raise InputError(f"sweep: these values have more than {MAX_CASES:,} combinations; give fewer")
    return axes


def _house_count(scenario: Scenario) -> int:
    return scenario.house_count or sum(group.count for group in scenario.houses)


def _tasks(
    cases: Sequence[_Case],
    kinds: Mapping[str, type[Strategy]],
    run: Callable[..., Outcome],
    started: list[tuple[int, str]],
) -> Iterator[Task[Outcome]]:
    """Yield the runs still to do, and note each in `started`. Files are read here, so that no worker needs them."""
    for number, case in enumerate(cases):
        names = [name for name in kinds if name not in case.outcomes]
        if not names or isinstance(case.scenario, Exception):
            continue
        inputs = attempt(partial(read_inputs, case.scenario))
        if isinstance(inputs, Exception):
            case.outcomes |= dict.fromkeys(names, inputs)
            continue
        case.inputs = {"inputs": inputs.sources, "warnings": list(inputs.warnings)}
        for name in names:
            started.append((number, name))
            yield partial(run, inputs, kinds[name])


def _label(value: Any) -> Any:
    """Return a value as the tables show it."""
    if isinstance(value, bool | int | float | str):
        return value
    return json.dumps(value, default=str) if isinstance(value, Mapping | list | tuple | None) else str(value)


def _table(cases: Sequence[_Case], strategies: Sequence[str]) -> pd.DataFrame:
    rows, errors = [], []
    for (number, case), name in itertools.product(enumerate(cases), strategies):
        outcome = case.outcomes[name]
        failed = isinstance(outcome, Exception)
        labels = {key: _label(value) for key, value in case.changes.items()}
        figures = {} if failed else {key: math.nan if value is None else value for key, value in outcome[0].items()}
        rows.append({"case": number, **labels, "strategy": name, **figures})
        errors.append(_cause(outcome) if failed else None)
    return pd.DataFrame(rows).assign(error=pd.Series(errors, dtype=object))


def _cause(error: Exception) -> str:
    expected = isinstance(error, InputError | GridError | OfferError | WorkerLostError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _summary(
    base: Scenario, axes: Mapping[str, list[Any]], cases: Sequence[_Case], strategies: list[str]
) -> dict[str, Any]:
    def about(case: _Case) -> dict[str, Any]:
        outcomes = [case.outcomes[name] for name in strategies]
        own = [text for outcome in outcomes if not isinstance(outcome, Exception) for text in outcome[1]]
        return {
            "values": {key: _label(value) for key, value in case.changes.items()},
            "inputs": case.inputs.get("inputs", {}),
            "warnings": [*case.inputs.get("warnings", ()), *own],
        }

    currencies = {case.scenario.prices.currency for case in cases if isinstance(case.scenario, Scenario)}
    return {
        "format": FORMAT,
        "version": version("commflex"),
        "scenario": base.name,
        "currency": " or ".join(sorted(currencies)),
        "varied": list(axes),
        "strategies": strategies,
        "cases": [about(case) for case in cases],
    }
