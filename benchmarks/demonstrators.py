"""A year of the European demonstrators under three strategies: python benchmarks/demonstrators.py DATA_FOLDER [SITE...]

Prices are from Energi Data Service, Ember and ENTSO-E, and the weather from Open-Meteo, KNMI and NSRDB.
"""

import sys
from datetime import date
from pathlib import Path

import pandas as pd

from commflex.community import Results, Scenario, compare, load_scenario

SITES = {
    "denmark": (2024, "prices/DK1_elspotprices_2024.csv", "weather/openmeteo_aarhus_2024.csv", None),
    "netherlands": (2021, "prices/NL_ember_2021.csv", "weather/knmi_twenthe_2021-2023.txt", None),
    "poland": (2024, "prices/NL_DK1_PL_entsoe_2022-2024.csv", "weather/nsrdb_warsaw_2019_15min.csv", 2019),
}
"""The year, the two files, and the year of the weather where it is another."""
FIGURES = [
    *("cost", "net_cost", "peak_kw", "violation_minutes", "overload_minutes", "mean_indoor_c"),
    *("discomfort_kelvin_hours", "unserved_kwh", "heat_kwh", "heat_pump_kwh", "generation_kwh", "curtailed_kwh"),
    "self_consumption",
]
PARTS = ["bandwidth", "capacity", "sharing", "wear"]


def year_of(site: str, data: Path) -> Scenario:
    year, prices, weather, weather_year = SITES[site]
    start = date(year, 1, 1)
    files = {"prices.file": data / prices, "weather.file": data / weather, "weather.year": weather_year}
    days = (date(year + 1, 1, 1) - start).days
    return load_scenario(
        site, files | {"start": start, "days": days, "output.grid_tables": False, "output.events": False}
    )


def energies(results: Results, step_h: float) -> pd.DataFrame:
    """Return the lowest, mean and highest yearly kWh in each group of houses, when left alone."""
    columns = {"heat_pump_kw": "heat pump", "pv_kw": "PV", "base_kw": "household", "ev_kw": "car"}
    powers = pd.read_parquet(results.path("houses", "uncontrolled"), columns=["house", *columns])
    kwh = powers.groupby("house", observed=True).sum().abs().rename(columns=columns) * step_h
    kwh.insert(0, "heat", results.table("house_totals", "uncontrolled").set_index("house")["heat_kwh"])
    return kwh.groupby(kwh.index.str.replace(r"-\d+$", "", regex=True)).agg(["min", "mean", "max"])


def main(data: Path, sites: list[str]) -> None:
    for site in sites:
        scenario = year_of(site, data)
        results = compare(scenario)
        parts = pd.DataFrame({strategy: results.bills(strategy)[PARTS].sum() for strategy in results.strategies})
        table = pd.concat([results.figures[FIGURES].T, parts.rename("of the cost: {}".format)])
        print(f"\n{site}, {results.dates}\n{table.round(2).to_string()}")
        print(energies(results, scenario.step_minutes / 60).round().astype(int).to_string(), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(SITES))
