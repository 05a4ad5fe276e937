"""The results of a run, read from their folder."""

import html
import os
import shutil
from copy import deepcopy
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...agents.errors import InputError
from .folder import ResultFolder
from .glossary import ABSENT
from .summary import read_summary

if TYPE_CHECKING:
    from ..report.plots import Plots


class Results:
    """A finished run or comparison. Tables are read when asked for; with one strategy its name may be left out."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder: Path = Path(folder).expanduser().resolve()
        """Where the files are."""
        self.summary: dict[str, Any] = read_summary(self.folder)
        """The content of `summary.json`."""
        self._loaded = deepcopy(self.summary)

    @property
    def strategies(self) -> list[str]:
        """The names of the strategies, in the order in which they were given."""
        return list(self.summary["strategies"])

    @property
    def figures(self) -> pd.DataFrame:
        """A row for each strategy and a column for each figure, with NaN where a figure does not exist."""
        figures = pd.DataFrame.from_dict(self.summary["strategies"], orient="index", dtype=float)
        return figures.rename_axis("strategy")

    @property
    def dates(self) -> str:
        """The first and the last local day, as text."""
        start, end = (pd.Timestamp(self.summary[key]).tz_convert(self.summary["timezone"]) for key in ("start", "end"))
        last = end - timedelta(seconds=1)
        if start.date() == last.date():
            return f"{last.day} {last:%B %Y}"
        first = f"{start.day} {start:%B}" + f" {start.year}" * (start.year != last.year)
        return f"{first} to {last.day} {last:%B %Y}"

    @cached_property
    def plot(self) -> "Plots":
        """The charts of the report as plotly figures, such as `results.plot.load()`."""
        from ..report.plots import Plots

        return Plots(self)

    def houses(self, strategy: str | None = None) -> pd.DataFrame:
        """Return a row for each step and house."""
        return self.table("houses", strategy)

    def buses(self, strategy: str | None = None) -> pd.DataFrame:
        """Return a row for each step and low-voltage bus."""
        return self.table("buses", strategy)

    def branches(self, strategy: str | None = None) -> pd.DataFrame:
        """Return a row for each step and line or transformer."""
        return self.table("branches", strategy)

    def bills(self, strategy: str | None = None) -> pd.DataFrame:
        """Return a row for each house, with the parts of its bill and their `total`."""
        return self.table("bills", strategy)

    def events(self, strategy: str | None = None) -> pd.DataFrame:
        """Return what the operational layer saw, with a row for each device that it asked."""
        return self.table("events", strategy)

    def table(self, name: str, strategy: str | None = None) -> pd.DataFrame:
        """Return any table of a strategy by its name, such as `community`, `settlement` or `house_totals`."""
        return pd.read_parquet(self.path(name, strategy))

    def path(self, name: str, strategy: str | None = None) -> Path:
        """Return the Parquet file of a table, for reading one that is too large for memory in parts."""
        if read_summary(self.folder) != self._loaded:
            raise InputError(f"{self.folder}: a later run has replaced these results; give each run its own folder")
        if strategy is None and len(self.strategies) == 1:
            strategy = self.strategies[0]
        if strategy is None or strategy not in self.strategies:
            cause = "there are several strategies" if strategy is None else f"{strategy!r} was not run"
            raise InputError(f"{self.folder}: {cause}; name one of {', '.join(self.strategies)}")
        path = self.folder / strategy / f"{name}.parquet"
        if not path.is_file():
            found = ", ".join(sorted(file.stem for file in path.parent.glob("*.parquet"))) or "none"
            raise InputError(f"{path}: there is no such table; {strategy} has {found}")
        return path

    def save(self, out: str | os.PathLike[str]) -> "Results":
        """Copy the results to a folder, as safely as a run writes them, and return the copy."""
        target = ResultFolder(out)
        if target.path == self.folder:
            return self
        if target.path.is_relative_to(self.folder):
            raise InputError(f"{target.path}: results cannot be copied into their own folder; give one outside it")
        with target:
            shutil.copytree(self.folder, target.staging, symlinks=True, dirs_exist_ok=True)
        return Results(target.path)

    def __repr__(self) -> str:
        return f"<Results of {self.summary['scenario']!r} in {self.folder}: {', '.join(self.strategies)}>"

    def _repr_html_(self) -> str:
        table = self.figures.T.to_html(float_format="{:z,.3f}".format, na_rep=ABSENT)
        return f"<p><b>{html.escape(self.summary['scenario'])}</b>, {self.dates}</p>{table}"


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder that a run or a comparison wrote."""
    return Results(folder)
