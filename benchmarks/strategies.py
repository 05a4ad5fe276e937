"""The tables of docs/strategies.md: six strategies on the same weeks, and the published case over a year.

    python benchmarks/strategies.py DATA [village] [eight-houses]

DATA holds prices/NL_ember_2021.csv (Ember) and weather/knmi_twenthe_2021-2023.txt (KNMI).
"""

import sys
import time
from pathlib import Path

from commflex.community import load_scenario
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.strategies import BUILT_IN

SERVICE = {"mean_indoor_c": ".2f", "discomfort_kelvin_hours": ".0f", "unserved_kwh": ".0f", "cpu_s": ".0f"}
VILLAGE = {"cost": ".0f", "net_cost": ".0f", "peak_kw": ".0f", "min_voltage_pu": ".3f", "violation_minutes": ".0f"}
PUMPS = {"heat_pump_kwh": ".0f", "heat_pump_spot_cost": ".0f", "heat_pump_peak_kw": ".0f"}


def table(data: Path, scenario: str, columns: dict[str, str], cases: list[tuple[str, str, dict]]) -> None:
    files = {
        "prices.file": data / "prices/NL_ember_2021.csv",
        "weather.file": data / "weather/knmi_twenthe_2021-2023.txt",
    }
    print("| Case | Strategy |", " | ".join(f"`{name}`" for name in columns), "|")
    print("|---|---|" + "--:|" * len(columns))
    for label, strategy, changes in cases:
        inputs, started = read_inputs(load_scenario(scenario, files | changes)), time.process_time()
        figures = simulate(inputs, strategy)[0] | {"cpu_s": time.process_time() - started}
        print(
            f"| {label} | {strategy} |",
            " | ".join(format(figures[name], form) for name, form in columns.items()),
            "|",
            flush=True,
        )


def main(data: Path, wanted: list[str]) -> None:
    if "village" in wanted:
        weeks = [
            (start, name, {"start": start, "days": 7}) for start in ("2021-02-08", "2021-06-14") for name in BUILT_IN
        ]
        table(data, "village", VILLAGE | SERVICE, weeks)
    if "eight-houses" in wanted:
        year = {"start": "2021-01-02", "days": 362}
        cases = [("36 h known", name, year) for name in ("uncontrolled", "aggregated", "peak-shaving")]
        cases.append(("24 h known", "aggregated", year | {"forecast.known_price_hours": 24}))
        table(data, "eight-houses", PUMPS | SERVICE, cases)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or ["village", "eight-houses"])
