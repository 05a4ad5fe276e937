"""Barubeda: how far do sun and wind carry the village, and what does the flexible heat pump add?"""

import argparse
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
import plotly.express as px

from commflex.community import compare, load_scenario, run

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--prices", help="a file of day-ahead prices, which the village's flat tariff does not follow")
parser.add_argument("--weather", help="a weather file; synthetic without it")
parser.add_argument("--year", type=int, default=2024)
parser.add_argument("--days", type=int, default=4, help="in each season")
parser.add_argument("--out", type=Path, default=Path("out/india"))
args = parser.parse_args()
site = load_scenario("india", {"prices.file": args.prices, "weather.file": args.weather, "days": args.days})
seasons = {"dry": date(args.year, 3, 4), "monsoon": date(args.year, 7, 29)}

print("How much comes from the back-up supply, and what does it cost in rupees?")
results = {}
for season, start in seasons.items():
    results[season] = compare(
        load_scenario(site, {"start": start}), ["uncontrolled", "aggregated"], out=args.out / season
    )
figures = pd.concat({season: found.figures for season, found in results.items()})
figures["own_share"] = 1 - figures["import_kwh"] / (
    figures["generation_kwh"] + figures["import_kwh"] - figures["export_kwh"]
)
print(figures[["import_kwh", "own_share", "export_kwh", "cost", "net_cost", "unserved_kwh"]].round(2).to_string())

print("\nWith no back-up at all, how much of the monsoon's load, cold and drying heat goes unserved?")
start = datetime.combine(seasons["monsoon"], time())
alone = {"start": start.date(), "islands.windows": [{"start": start, "end": start + timedelta(days=args.days)}]}
for capacity_kwh in (30, 60):
    island = run(load_scenario(site, alone | {"houses.village.battery.capacity_kwh": capacity_kwh}), "uncontrolled")
    print(f"with a battery of {capacity_kwh} kWh: {island.figures['unserved_kwh'].iloc[0]:.0f} kWh")

days = {}
for strategy in results["dry"].strategies:
    village = results["dry"].table("community", strategy).set_index("time").tz_convert(site.site.timezone)
    village = village.rename(
        columns={"other_kw": "heat pump less wind", "pv_kw": "PV", "battery_kw": "battery", "base_kw": "homes"}
    )
    days[strategy] = village[["homes", "PV", "battery", "heat pump less wind"]].groupby(village.index.hour).mean()
day = pd.concat(days, names=["strategy", "hour"]).reset_index("strategy")
labels = {"hour": "Local hour", "value": "Mean power, kW", "variable": ""}
charts = {
    "mean-day": px.line(day, y=day.columns[1:], facet_col="strategy", labels=labels, template="simple_white"),
    "monsoon": results["monsoon"].plot.load(),
}
for name, chart in charts.items():
    chart.write_html(args.out / f"{name}.html", include_plotlyjs="directory")
print(f"\nCharts and reports are in {args.out}")
