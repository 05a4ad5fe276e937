"""Generated household load against the WPuQ houses near Hamelin in 2020: python benchmarks/households.py DATA_FOLDER

The measurements are of Schlemminger et al. (2022), Scientific Data 9, 56, summed over about 22 houses.
"""

import sys
from datetime import date
from pathlib import Path

import pandas as pd

from commflex.agents.period import Period
from commflex.agents.residents import Residents, ResidentSettings
from commflex.agents.residents.habits import TYPES
from commflex.agents.settings import Site

HOUSES = 22
HAMELIN = Site(latitude_deg=52.1, longitude_deg=9.36, timezone="Europe/Berlin")


def daily_shape(load_kw: pd.Series) -> pd.Series:
    return load_kw.groupby(load_kw.index.hour).mean() / load_kw.mean()


def figures(load_kw: pd.Series) -> dict[str, float]:
    shape, by_day, month = daily_shape(load_kw), load_kw.resample("D"), load_kw.index.month
    return {
        "kWh a house": load_kw.sum() / HOUSES,
        "highest hour of the year over the mean": load_kw.max() / load_kw.mean(),
        "a day's highest hour over its mean": (by_day.max() / by_day.mean()).mean(),
        **{f"{hour} to {hour + 6} h over the mean": shape.iloc[hour : hour + 6].mean() for hour in range(0, 24, 6)},
        "hour of the mean day's peak": shape.idxmax(),
        "December-February over June-August": load_kw[month % 12 < 3].mean() / load_kw[month // 3 == 2].mean(),
    }


def main(data: Path) -> None:
    table = pd.read_csv(data / "measured/wpuq_hamelin_2019-2020_hourly.csv", index_col=0, parse_dates=True)
    measured = table["household_w"].tz_convert(HAMELIN.timezone)["2020"] / 1000
    households = [household for household in TYPES if household != "common"]
    settings = [ResidentSettings(household=households[house % len(households)]) for house in range(HOUSES)]
    year = Period.of_days(date(2020, 1, 1), 366, 60, HAMELIN.timezone)
    generated = pd.Series(Residents(settings, 1, HAMELIN).actual(year).base_kw.sum(axis=1), year.local_times)
    print(pd.DataFrame({"measured": figures(measured), "generated": figures(generated)}).round(2).to_string())
    print(f"correlation of the mean days: {daily_shape(measured).corr(daily_shape(generated)):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
