"""What compensation does for the plan of `village`, and what it costs.

    python benchmarks/compensation.py DATA [--days 7] [--case february] [--options]

DATA holds prices/NL_ember_2021.csv (Ember, European wholesale electricity prices) and
weather/knmi_twenthe_2021-2023.txt (KNMI, hourly data of station 290).
`--options` adds variant A and every choice of responders.
"""

import argparse
from pathlib import Path
from typing import get_args

import pandas as pd

from commflex.agents.operation.compensation_settings import Responders
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.scenario_files import load_scenario

CASES = {
    "january": {"start": "2021-01-18", "seed": 2},
    "february": {"start": "2021-02-08", "seed": 0},
    "late-february": {"start": "2021-02-22", "seed": 0},
    "november": {"start": "2021-11-22", "seed": 3},
    "late-november": {"start": "2021-11-29", "seed": 0},
    "december": {"start": "2021-12-06", "seed": 1},
    "june": {"start": "2021-06-14", "seed": 0},
    "july": {"start": "2021-07-05", "seed": 0},
    "august": {"start": "2021-08-09", "seed": 1},
}
RUNS = {"off": {"operation.compensation": False}, "on": {}}
OPTIONS = {"variant A": {"operation.deviations.variant": "A"}} | {
    name: {"operation.deviations.responders": name} for name in get_args(Responders)[1:]
}
FIGURES = [
    "deviation_kwh",
    "cost",
    "net_cost",
    "curtailed_kwh",
    "losses_kwh",
    "switches",
    "stored_change_kwh",
    "violation_minutes",
    "mean_indoor_c",
    "discomfort_kelvin_hours",
    "unserved_kwh",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--options", action="store_true")
    given = parser.parse_args()
    files = {
        "prices.file": str(given.data / "prices" / "NL_ember_2021.csv"),
        "weather.file": str(given.data / "weather" / "knmi_twenthe_2021-2023.txt"),
        "days": given.days,
    }
    for case in given.case or CASES:
        rows = {
            name: simulate(read_inputs(load_scenario("village", files | CASES[case] | changes)), "aggregated")[0]
            for name, changes in (RUNS | OPTIONS if given.options else RUNS).items()
        }
        table = pd.DataFrame(rows).T[FIGURES].astype(float)
        table.insert(0, "removed_percent", 100 - 100 * table["deviation_kwh"] / table["deviation_kwh"].iloc[0])
        print(f"\n{case}\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
