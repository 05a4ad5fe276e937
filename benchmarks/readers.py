"""CPU time and peak memory of the file readers, on 13 weeks of hours and on ten times as many.

Run `python benchmarks/readers.py [LAYOUT ...]`. It exits with 1 if either grows more than twelve times.
"""

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from commflex.community.inputs import read_prices, read_weather

MOST_GROWTH = 12
HOURS = 2184


def hourly_prices(hours: int) -> pd.Series:
    times = pd.date_range("2011-01-01", periods=hours, freq="h", tz="Europe/Amsterdam", name="time")
    return pd.Series(np.random.default_rng(1).normal(80, 40, hours).round(2), times, name="price (EUR/MWh)")


def write_csv(path: Path, hours: int) -> None:
    hourly_prices(hours).to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")


def write_json(path: Path, hours: int) -> None:
    prices = hourly_prices(hours).tz_convert(None)
    records = [{"HourUTC": str(at), "PriceArea": "DK1", "SpotPriceEUR": price} for at, price in prices.items()]
    path.write_text(json.dumps({"records": records}))


def write_xml(path: Path, hours: int) -> None:
    prices = hourly_prices(hours + 1).tz_convert(None)
    days = (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><Period><resolution>PT60M</resolution><timeInterval>"
        f"<start>{prices.index[first]}</start><end>{prices.index[first + 24]}</end></timeInterval>"
        + "".join(
            f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
            for at, price in enumerate(prices.iloc[first : first + 24], 1)
        )
        + "</Period></TimeSeries>"
        for first in range(0, hours, 24)
    )
    path.write_text(f"<Publication_MarketDocument>{''.join(days)}</Publication_MarketDocument>")


def write_xlsx(path: Path, hours: int) -> None:
    hourly_prices(hours).tz_localize(None).to_excel(path)


def write_knmi(path: Path, hours: int) -> None:
    rows = (
        f"  290,{at:%Y%m%d},{at.hour + 1:5},{price % 90:5.0f},{price:5.0f},{price % 200:5.0f}" + ",    1" * 19
        for at, price in zip(pd.date_range("2011", periods=hours, freq="h"), hourly_prices(hours), strict=True)
    )
    path.write_text("\n".join(["# STN,YYYYMMDD,HH,FH,T,Q" + "".join(f",X{at}" for at in range(19)), *rows]))


LAYOUTS = {
    "csv": (write_csv, read_prices),
    "json": (write_json, read_prices),
    "xml": (write_xml, read_prices),
    "xlsx": (write_xlsx, read_prices),
    "knmi": (write_knmi, read_weather),
}


def measure(read: Callable[[Path], object], path: Path, repeats: int) -> tuple[float, float]:
    """Return the least CPU seconds of some readings, and the peak of allocated megabytes."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        read(path)
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    read(path)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(seconds), peak_mb


def main() -> int:
    growths = []
    print("| Layout | 13 weeks: s | MB | 130 weeks: s | MB | Time ratio | Memory ratio |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or LAYOUTS:
            (write, read), path = LAYOUTS[name], Path(folder) / f"file.{name}"
            write(path, HOURS)
            usual_s, usual_mb = measure(read, path, 3)
            write(path, 10 * HOURS)
            large_s, large_mb = measure(read, path, 3)
            growths += [large_s / usual_s, large_mb / usual_mb]
            figures = f"{usual_s:.2f} | {usual_mb:.0f} | {large_s:.2f} | {large_mb:.0f}"
            print(f"| {name} | {figures} | {growths[-2]:.1f} | {growths[-1]:.1f} |", flush=True)
    return int(max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
