"""Vriendenerf: do the houses keep their bandwidth, obey an energy mode, use their own PV and stay cool?"""

import argparse
from datetime import date, datetime
from pathlib import Path

from commflex.community import compare, load_scenario, run

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--prices", help="a file of day-ahead prices; synthetic without it")
parser.add_argument("--weather", help="a weather file; synthetic without it")
parser.add_argument("--year", type=int, default=2021)
parser.add_argument("--days", type=int, default=3, help="in each season")
parser.add_argument("--out", type=Path, default=Path("out/netherlands"))
args = parser.parse_args()
site = load_scenario("netherlands", {"prices.file": args.prices, "weather.file": args.weather, "days": args.days})

LIMIT_KW = 22
mode = {"start": datetime(args.year, 1, 19), "end": datetime(args.year, 1, 20), "import_kw": LIMIT_KW}
january = load_scenario(site, {"start": date(args.year, 1, 18), "grid.power_limits": [mode]})
june = load_scenario(site, {"start": date(args.year, 6, 16)})
winter, summer = compare(january, out=args.out / "winter"), compare(june, out=args.out / "summer")

print(f"Does each house keep within {site.tariff.bandwidth_kw:g} kW, and all within {LIMIT_KW} kW on the second day?")
print(winter.dates)
figures = winter.figures
for strategy in winter.strategies:
    surcharge = winter.bills(strategy)["bandwidth"].sum()
    net_kw = winter.table("community", strategy).set_index("time")["net_kw"]
    net_kw = net_kw.resample("15min").mean().tz_convert(site.site.timezone)
    figures.loc[strategy, "beyond_band_kwh"] = surcharge / site.tariff.bandwidth_price_per_kwh
    figures.loc[strategy, "peak_in_mode_kw"] = net_kw[net_kw.index.date == mode["start"].date()].max()
print(figures[["beyond_band_kwh", "peak_in_mode_kw", "net_cost", "mean_indoor_c", "unserved_kwh"]].round(1).to_string())

print(f"\nHow much of its PV does the community use itself? {summer.dates}")
print(summer.figures[["self_consumption", "shared_kwh", "import_kwh", "cost", "net_cost"]].round(2).to_string())

print("\nWhat does cooling from the ground do for a corner house, from June to August?")
one = {"start": date(args.year, 6, 1), "days": 92, "house_count": 1, "step_minutes": 60, "grid": {"kind": "none"}}
for name, changes in (("with cooling", one), ("without", one | {"houses.*.cooling": None})):
    house = run(load_scenario(site, changes), "uncontrolled").houses()
    warmest_c, pump_kwh = house["indoor_c"].max(), house["heat_pump_kw"].sum()
    print(f"{name}: the rooms reach {warmest_c:.1f} °C, and the heat pump takes {pump_kwh:.0f} kWh")

energy_mode, span = winter.plot.load(), {"x0": mode["start"], "x1": mode["end"], "y0": LIMIT_KW, "y1": LIMIT_KW}
for panel in ("y", "y2", "y3"):
    energy_mode.add_shape(type="line", yref=panel, label={"text": "energy mode"}, **span)
charts = {"energy-mode": energy_mode, "saving": winter.plot.saving(), "summer-day": summer.plot.mean_day()}
for name, chart in charts.items():
    chart.write_html(args.out / f"{name}.html", include_plotlyjs="directory")
print(f"\nCharts and reports are in {args.out}")
