"""Reading weather files."""

from io import StringIO
from pathlib import Path

import pandas as pd

from ...agents.settings import Site
from .readings import Source, WeatherReading
from .settings import WeatherSettings
from .text import read_text


def read_weather(path: str | Path, settings: WeatherSettings | None = None, site: Site | None = None) -> WeatherReading:
    """Read a KNMI file."""
    rows = pd.read_csv(
        StringIO(read_text(path).split("# STN,")[1].replace("YYYYMMDD", "STN,YYYYMMDD")), skipinitialspace=True
    )
    index = pd.to_datetime(rows["YYYYMMDD"].astype(str), utc=True) + pd.to_timedelta(rows["HH"] - 1, unit="h")
    table = pd.DataFrame(
        {"temperature_c": rows["T"] / 10, "ghi_w_m2": rows["Q"] / 0.36, "wind_m_s": rows["FH"] / 10}
    ).set_axis(pd.DatetimeIndex(index))
    return WeatherReading(
        table=table,
        step_minutes=60,
        source=Source(Path(path).name),
        doubled=table.index[:0],
        notes=(),
        assumptions=(),
        coordinates_deg=None,
        typical_year=False,
        read_at_end=("temperature_c",),
    )
