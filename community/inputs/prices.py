"""Reading price files."""

from pathlib import Path

import pandas as pd

from ...agents.settings import Site
from .readings import PriceReading, Source
from .settings import PriceSettings


def read_prices(path: str | Path, settings: PriceSettings | None = None, site: Site | None = None) -> PriceReading:
    """Read an Ember file."""
    rows = pd.read_csv(path)
    table = pd.DataFrame(
        {"per_mwh": rows.iloc[:, -1].to_numpy()}, index=pd.to_datetime(rows["Datetime (UTC)"], utc=True)
    )
    return PriceReading(
        table=table,
        step_minutes=60,
        source=Source(Path(path).name),
        doubled=table.index[:0],
        notes=(),
        assumptions=(),
        currency="EUR",
        series="",
        other_series=(),
    )
