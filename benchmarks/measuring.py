"""What the benchmarks of whole commands share: their inputs, and the cost of a command."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

COMMFLEX = [sys.executable, "-P", "-c", "from commflex.community.cli import main; main()"]
PRICES, WEATHER = "prices/NL_ember_2021.csv", "weather/knmi_twenthe_2021-2023.txt"


@dataclass(frozen=True)
class Cost:
    """Of one process and the children that it waited for. `peak_gb` is that of the largest."""

    wall_s: float
    cpu_s: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s CPU), {self.peak_gb:.2f} GB"


def input_files(data: Path | None) -> dict[str, Path]:
    """Return the settings that name real prices and weather; none for synthetic series."""
    return {} if data is None else {"prices.file": data / PRICES, "weather.file": data / WEATHER}


def measure(arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> Cost:
    """Run commflex in a fresh process."""
    started_s = time.perf_counter()
    command, environment = [*COMMFLEX, *arguments], {**os.environ, **(environment or {})}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"commflex {' '.join(arguments)} ended with {os.waitstatus_to_exitcode(status)}")
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Cost(time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, peak_gb)


def measure_run(scenario: str, settings: Mapping[str, Any], out: Path) -> tuple[Cost, dict[str, Any]]:
    """Run `aggregated` as a user would, with all its output. Return its cost and its figures."""
    cost = measure(["run", scenario, "--out", str(out), *(f"--set={key}={value}" for key, value in settings.items())])
    return cost, json.loads((out / "summary.json").read_bytes())["strategies"]["aggregated"]


def verdict(met: bool, claim: str) -> bool:
    print(f"  {'met' if met else 'MISSED'}: {claim}", flush=True)
    return met
