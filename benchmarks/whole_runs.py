"""Whole commands against their baselines. `run_all.py` calls these; each says whether its targets are met."""

import statistics
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import input_files, measure, measure_run, verdict

YEAR = {"start": "2021-01-02", "days": 362}
"""The whole local days that a year of prices covers, with a day to look ahead."""
SAMPLED_STEPS = 1000


def start_up(data: Path | None, scratch: Path) -> bool:
    """`--help`, and a day of the village with and without compiled kernels."""
    costs = [measure(["--help"]) for _ in range(7)]
    wall_s, cpu_s = statistics.median(c.wall_s for c in costs), statistics.median(c.cpu_s for c in costs)
    day = ["compare", "village", "--days", "1", "--out", str(scratch / "day")]
    day += [f"--set={key}={value}" for key, value in input_files(data).items()]
    for name in ("first run, with compilation", "later runs"):
        print(f"  {name}: {measure(day, {'NUMBA_CACHE_DIR': str(scratch / 'kernels')})}", flush=True)
    return verdict(wall_s <= 0.5, f"--help takes {wall_s:.2f} s ({cpu_s:.2f} s CPU); target 0.5 s")


def year(data: Path | None, scratch: Path) -> bool:
    """A year of eight-houses against a plain pandapower loop, and its memory against a month's."""
    settings = YEAR | input_files(data)
    measure_run("eight-houses", settings | {"days": 2}, scratch / "warm")
    month, _ = measure_run("eight-houses", settings | {"days": 30}, scratch / "month")
    ours, _ = measure_run("eight-houses", settings, scratch / "year")
    steps, wall_s, cpu_s, distance_pu = _plain_pandapower(scratch / "year")
    print(f"  a month: {month}\n  a year: {ours}")
    print(
        f"  pandapower.runpp: {1000 * wall_s:.1f} ms ({1000 * cpu_s:.1f} ms CPU) over {SAMPLED_STEPS} of the "
        f"{steps} steps, so {steps * wall_s:.0f} s ({steps * cpu_s:.0f} s CPU) for all"
    )
    by_wall, by_cpu, memory = steps * wall_s / ours.wall_s, steps * cpu_s / ours.cpu_s, ours.peak_gb / month.peak_gb
    return all(
        [
            verdict(distance_pu <= 1e-5, f"voltages agree to {distance_pu:.0e} pu; target 1e-05"),
            verdict(min(by_wall, by_cpu) >= 30, f"{by_wall:.0f} times faster ({by_cpu:.0f} by CPU); target 30"),
            verdict(memory <= 1.5, f"a year takes {memory:.2f} times a month's memory; target 1.5"),
        ]
    )


def _plain_pandapower(out: Path) -> tuple[int, float, float, float]:
    """Solve evenly spread steps of a run again. Return its steps, wall and CPU time of one, and the worst distance."""
    import pandapower as pp

    net, table = pp.from_json(str(out / "grid.json")), pd.read_parquet(out / "aggregated" / "buses.parquet")
    buses = table["bus"].unique()
    p_kw, q_kvar, ours_pu = (
        table[name].to_numpy().reshape(-1, len(buses)) for name in ("p_kw", "q_kvar", "voltage_pu")
    )
    net.load = net.load.iloc[:0]
    pp.create_loads(net, buses, p_mw=0.001)
    for _ in range(3):  # pandapower's own compilation is not counted against it.
        pp.runpp(net)
    wall_s = cpu_s = distance_pu = 0.0
    for step in np.linspace(0, len(p_kw) - 1, SAMPLED_STEPS).astype(int):
        net.load["p_mw"], net.load["q_mvar"] = p_kw[step] / 1000, q_kvar[step] / 1000
        wall_s, cpu_s = wall_s - time.perf_counter(), cpu_s - time.process_time()
        pp.runpp(net)
        wall_s, cpu_s = wall_s + time.perf_counter(), cpu_s + time.process_time()
        distance_pu = np.maximum(distance_pu, np.abs(net.res_bus.vm_pu.loc[buses].to_numpy() - ours_pu[step]).max())
    return len(p_kw), wall_s / SAMPLED_STEPS, cpu_s / SAMPLED_STEPS, float(distance_pu)


def region(data: Path | None, scratch: Path) -> bool:
    """Two days of the village with 10,000 houses against 1000."""
    settings = {"days": 2} | input_files(data)
    measure_run("village", settings, scratch / "warm")
    runs = []
    for houses in (1000, 10_000):
        runs.append(measure_run("village", settings | {"house_count": houses}, scratch / "region"))
        size_gb = sum(path.stat().st_size for path in (scratch / "region").rglob("*")) / 1e9
        cost, figures = runs[-1]
        print(
            f"  {houses} houses: {cost}; {size_gb:.2f} GB written; gap {figures['plan_gap']:.3%}; "
            f"{figures['cost'] / houses:.2f} a house",
            flush=True,
        )
    (small, few), (large, many) = runs
    by_wall, by_cpu, bills = large.wall_s / small.wall_s, large.cpu_s / small.cpu_s, many["cost"] / few["cost"] / 10
    return all(
        [
            verdict(abs(bills - 1) <= 0.05, f"the mean bills agree to {abs(bills - 1):.1%}; target 5%"),
            verdict(max(by_wall, by_cpu) <= 12, f"{by_wall:.1f} times the time ({by_cpu:.1f} by CPU); target 12"),
            verdict(large.peak_gb <= 2, f"{large.peak_gb:.2f} GB; target 2"),
            verdict(many["plan_gap"] <= 0.01, f"gap {many['plan_gap']:.3%}; target 1%"),
        ]
    )
