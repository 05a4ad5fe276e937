"""How much of an ideal store's saving `aggregated` keeps on `eight-houses`.

The ideal gives each house a lossless store of 40 kWh of heat and perfect foresight of the whole year. It must deliver
what the uncontrolled pump delivered, when it did, and it ends as full as it began.

    python benchmarks/ideal_store.py DATA [--year 2022] [--weather-year YEAR] [--zone NL] [--zone DK1] [--zone PL]

DATA holds prices/NL_DK1_PL_entsoe_2022-2024.csv (ENTSO-E) and weather/knmi_twenthe_2021-2023.txt (KNMI).
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from commflex.community import compare, load_scenario

STORE_KWH, COP, PUMP_KW = 40.0, 3.0, 3.0


def ideal_cost(used_kwh: np.ndarray, price: np.ndarray) -> float:
    """Return the least cost of one house's hourly electricity for heat, given the ideal store."""
    hours = len(price)
    same = sparse.eye(hours)
    before = sparse.eye(hours, k=-1) + sparse.eye(hours, k=hours - 1)
    answer = linprog(
        np.concatenate([price, np.zeros(hours)]),
        A_eq=sparse.hstack([same, before - same]),
        b_eq=used_kwh,
        bounds=[(0, PUMP_KW)] * hours + [(0, STORE_KWH / COP)] * hours,
    )
    if not answer.success:
        raise RuntimeError(answer.message)
    return answer.fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--year", type=int, default=2022)
    parser.add_argument("--weather-year", type=int, help="take the weather from another year")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--zone", action="append")
    options = parser.parse_args()
    print("zone  uncontrolled EUR  saved  ideal  kept   rooms K  discomfort K h  unserved kWh")
    for zone in options.zone or ("NL", "DK1", "PL"):
        changes = {
            "start": f"{options.year}-01-01",
            "days": options.days,
            "prices.file": options.data / "prices/NL_DK1_PL_entsoe_2022-2024.csv",
            "prices.zone": zone,
            "weather.file": options.data / "weather/knmi_twenthe_2021-2023.txt",
            "weather.year": options.weather_year,
            "output.grid_tables": False,
        }
        results = compare(load_scenario("eight-houses", changes), ["uncontrolled", "aggregated"])
        plain, planned = (results.figures.loc[name] for name in results.strategies)
        pumps_kw = results.houses("uncontrolled").pivot(index="time", columns="house", values="heat_pump_kw")
        price = results.table("community", "uncontrolled").set_index("time")["spot_price"].resample("h").mean()
        ideal = sum(ideal_cost(kwh.to_numpy(), price.to_numpy()) for _, kwh in pumps_kw.resample("h").mean().items())
        saved, possible = (
            1 - planned.heat_pump_spot_cost / plain.heat_pump_spot_cost,
            1 - ideal / plain.heat_pump_spot_cost,
        )
        print(
            f"{zone:5} {plain.heat_pump_spot_cost:16.0f} {saved:6.1%} {possible:6.1%} {saved / possible:6.1%}"
            f" {planned.mean_indoor_c - plain.mean_indoor_c:+8.2f}"
            f" {plain.discomfort_kelvin_hours:7.0f} {planned.discomfort_kelvin_hours:7.0f}"
            f" {plain.unserved_kwh:6.0f} {planned.unserved_kwh:6.0f}"
        )


if __name__ == "__main__":
    main()
