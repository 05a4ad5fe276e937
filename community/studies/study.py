"""The frame of `commflex study`: what a study is given, what it gives back, and where that is written.

A study is a module of this package with a settings class `Options` and `run(options, inputs) -> StudyResult`.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ...agents.errors import InputError
from ...agents.settings import Settings
from ..results.csv_file import write_csv
from ..scenario_files import parse_changes
from ..setting_errors import validated, with_suggestion

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

STUDIES = {
    "economics": "a year of one home with PV, car and battery: bills, payback and net present value",
    "dispatchers": "following the planned state of charge against following the planned grid power",
    "flywheel": "what a flywheel does for smoothness and for the battery's life",
    "set-points": "set-point rules, and how much of their saving is only lower service",
    "battery-size": "the smallest battery that carries a house off the grid",
    "flexibility-scan": "how much energy one kelvin up or down moves, interval by interval",
    "fit-house": "a building fitted to measurements, and a neural network that can take its place",
    "privacy": "the privacy and security concerns that a scenario's controllers raise",
    "hosting-capacity": "how many heat pumps, cars and kWp a feeder takes under each strategy",
}
"""The question that each study answers. Its module has the same name, with an underscore for the hyphen."""
_SUFFIXES = ("json", "csv", "html")
_OF_A_SCENARIO = ("privacy", "hosting-capacity")


@dataclass(frozen=True)
class StudyInputs:
    """What every study may be given. Where a file is None it uses synthetic series; where a date is, its own."""

    prices: Path | None = None
    zone: str | None = None
    weather: Path | None = None
    start: date | None = None
    days: int | None = None
    seed: int = 0
    scenario: str | None = None


@dataclass(frozen=True)
class StudyResult:
    """The answer of a study."""

    table: pd.DataFrame
    """Columns carry their units in their names; the index is not shown."""
    chart: Figure
    notes: Sequence[str] = ()
    """What the reader must know: findings, assumptions, synthetic inputs and warnings."""
    files: Mapping[str, str] = field(default_factory=dict)
    """Further texts to write, by the suffix that follows the study's name."""


def study_options(name: str, changes: Sequence[str] = ()) -> Settings:
    """Return the options of a study, with each `KEY=VALUE` applied. Keys are dotted and values are TOML or text."""
    if name not in STUDIES:
        raise InputError(with_suggestion(f"there is no study {name!r}", name, STUDIES))
    options_type: type[Settings] = _module(name).Options
    values: dict[str, Any] = {}
    for key, value in parse_changes(changes).items():
        _apply(key, value, values, options_type())
    return validated(options_type, values, f"study {name} (--set)")


def _apply(key: str, value: Any, values: dict[str, Any], defaults: Any) -> None:
    *tables, last = key.split(".")
    for table in tables:
        # A table starts from what this study chose for it, so that setting one key keeps the others.
        defaults = getattr(defaults, table, None)
        chosen = defaults.model_dump(exclude_unset=True) if isinstance(defaults, Settings) else {}
        values = values.setdefault(table, chosen)
        if not isinstance(values, dict):
            raise InputError(f"--set {key}: {table} holds a value, not a table; set one or the other")
    values[last] = value


def _module(name: str) -> Any:
    return import_module(f".{name.replace('-', '_')}", __package__)


def run_study(name: str, options: Settings, inputs: StudyInputs) -> StudyResult:
    """Run a study with the options that `study_options` gave."""
    if inputs.scenario is not None and name not in _OF_A_SCENARIO:
        raise InputError(f"the study {name!r} builds its own house; leave out --scenario and change it with --set")
    if inputs.zone is not None and inputs.prices is None and inputs.scenario is None:
        raise InputError("--zone picks a series from a price file; give that file with --prices")
    return _module(name).run(options, inputs)


def check_folder(name: str, folder: Path, suffixes: Sequence[str] = _SUFFIXES) -> list[str]:
    """Return the files that this study wrote to a folder before. Refuse the folder if it would replace another."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --out a folder")
    try:
        record = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
        listed = record["files"] if record["commflex_study"] == name else []
        ours = [path.name for path in folder.glob(f"{name}.*") if path.name in listed]
    except (OSError, ValueError, LookupError, TypeError):
        ours = []
    for path in (folder / f"{name}.{suffix}" for suffix in suffixes):
        if path.exists() and path.name not in ours:
            raise InputError(f"{path} was not written by this study; move it, or give --out another folder")
    return ours


def write_study(name: str, options: Settings, inputs: StudyInputs, result: StudyResult, folder: Path) -> list[Path]:
    """Write the options and notes as JSON, the table as CSV and the chart as offline HTML, and return the paths."""
    suffixes = [*_SUFFIXES, *result.files]
    earlier = check_folder(name, folder, suffixes)
    names = [f"{name}.{suffix}" for suffix in suffixes]
    record = {
        "commflex_study": name,
        "format": 1,
        "files": sorted({*names, *earlier}),
        "inputs": {key: value.name if isinstance(value, Path) else value for key, value in asdict(inputs).items()},
        "options": options.model_dump(mode="json"),
        "notes": list(result.notes),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder, prefix=".study-") as scratch:
            for suffix, text in {"json": json.dumps(record, indent=2, default=str), **result.files}.items():
                Path(scratch, f"{name}.{suffix}").write_text(text, encoding="utf-8")
            write_csv(result.table, Path(scratch, f"{name}.csv"))
            result.chart.write_html(Path(scratch, f"{name}.html"), div_id=name, config={"displaylogo": False})
            return [Path(scratch, file).replace(folder / file) for file in names]
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; give --out another folder") from None
