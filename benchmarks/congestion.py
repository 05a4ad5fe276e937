"""What re-dispatch does for the voltage of `village`, when the plan ignores the grid.

    python benchmarks/congestion.py DATA [--days 7] [--case february] [--case june]

DATA holds prices/NL_ember_2021.csv (Ember, European wholesale electricity prices) and
weather/knmi_twenthe_2021-2023.txt (KNMI, hourly data of station 290).
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.scenario_files import load_scenario

OFF = {"operation.congestion": False}
BOTH = {"no re-dispatch": OFF, "near": {}, "random": {"operation.relief.responders": "random"}}
SUNNY = {"houses.*.pv.peak_kw": 12}
CASES = {
    "january": ({"start": "2021-01-11"}, BOTH),
    "february": ({"start": "2021-02-08"}, BOTH),
    "november": ({"start": "2021-11-22"}, BOTH),
    "june": (
        {"start": "2021-06-07"} | SUNNY,
        BOTH | {"volt-watt alone": OFF | {"operation.inverters.volt_watt": True}},
    ),
}
FIGURES = [
    "violation_minutes",
    "overload_minutes",
    "curtailed_kwh",
    "losses_kwh",
    "switches",
    "mean_indoor_c",
    "discomfort_kelvin_hours",
    "unserved_kwh",
    "net_cost",
]


def measure(changes: dict[str, object]) -> dict[str, object]:
    """Return the figures of one run, and the energy that congestion management moved in it."""
    scenario = load_scenario("village", changes)
    with tempfile.TemporaryDirectory() as folder:
        figures, _ = simulate(read_inputs(scenario), "aggregated", Path(folder) / "run")
        events = pd.read_parquet(Path(folder) / "run" / "events.parquet")
    moved_kw = events.loc[events["stage"].isin(["offers", "curtailment", "protection"]), "delivered_kw"]
    return {name: figures[name] for name in FIGURES} | {"moved_kwh": moved_kw.abs().sum() * scenario.step_minutes / 60}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--case", action="append", choices=CASES)
    arguments = parser.parse_args()
    common = {
        "prices.file": str(arguments.data.resolve() / "prices" / "NL_ember_2021.csv"),
        "weather.file": str(arguments.data.resolve() / "weather" / "knmi_twenthe_2021-2023.txt"),
        "days": arguments.days,
        "planning.grid_check": False,
    }
    for case in arguments.case or CASES:
        changes, variants = CASES[case]
        table = pd.DataFrame({name: measure(common | changes | own) for name, own in variants.items()}, dtype=float)
        minutes = table.loc["violation_minutes"]
        table.loc["removed_percent"] = 100 * (1 - minutes / minutes["no re-dispatch"])
        print(f"\n{case}: {arguments.days} days from {changes['start']}\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
