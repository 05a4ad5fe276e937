"""Synthetic cloud swings against measured ones: python benchmarks/clouds.py DATA_FOLDER

One-minute irradiance of the DTU solar station is averaged to hours, and the swings are then put back.
"""

import sys
from pathlib import Path

import pandas as pd

from commflex.agents.period import Period
from commflex.agents.settings import Site
from commflex.agents.weather import WeatherSource
from commflex.community.inputs import read_weather


def statistics(ghi_w_m2: pd.Series, daylight: pd.Series) -> dict[str, float]:
    figures = {}
    for minutes in (1, 5, 15):
        change = ghi_w_m2.where(daylight).resample(f"{minutes}min").mean().diff()
        figures[f"standard deviation of {minutes}-minute changes"] = change.std()
    for share in (0.5, 0.9, 0.99):
        figures[f"{share:.0%} of 1-minute changes are below"] = ghi_w_m2.diff()[daylight].abs().quantile(share)
    return figures | {"highest minute": ghi_w_m2.max()}


def main(data: Path) -> None:
    measured = read_weather(data / "measured/dtu_lyngby_2024_06_1min.csv").table["ghi_w_m2"]
    measured = measured[:"2024-06-28"].interpolate()
    hourly = pd.DataFrame({"ghi_w_m2": measured.resample("h").mean(), "temperature_c": 0.0, "wind_m_s": 0.0})
    source = WeatherSource(hourly, Site(latitude_deg=55.79064, longitude_deg=12.52505), seed=1)
    period = Period(measured.index[0], len(measured), 1, "UTC")
    swung, smooth = source.actual(period), source.outlook(period)
    daylight = pd.Series(swung.clear_ghi_w_m2 > 150, measured.index)
    series = {"measured": measured.to_numpy(), "with swings": swung.ghi_w_m2, "without": smooth.ghi_w_m2}
    table = {name: statistics(pd.Series(ghi, measured.index), daylight) for name, ghi in series.items()}
    print("W/m², while the clear sky is above 150 W/m²", pd.DataFrame(table).round().to_string(), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
