"""Voerladegård and Dørup: what do dynamic prices save, does the feeder hold, and whose PV feeds whose pump?"""

import argparse
from datetime import date
from pathlib import Path

import pandas as pd
import plotly.express as px

from commflex.community import compare, load_scenario

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--prices", help="a file of day-ahead prices; synthetic without it")
parser.add_argument("--weather", help="a weather file; synthetic without it")
parser.add_argument("--year", type=int, default=2024)
parser.add_argument("--days", type=int, default=3, help="in each season")
parser.add_argument("--out", type=Path, default=Path("out/denmark"))
args = parser.parse_args()
site = load_scenario("denmark", {"prices.file": args.prices, "weather.file": args.weather, "days": args.days})
winter = compare(load_scenario(site, {"start": date(args.year, 1, 15)}), out=args.out / "winter")
spring = compare(load_scenario(site, {"start": date(args.year, 4, 22)}), out=args.out / "spring")

print(f"What do the heat pumps' stores and the cars save, in euros, and is anyone colder? {winter.dates}")
figures = winter.figures
figures["pump_spot_price_per_kwh"] = figures["heat_pump_spot_cost"] / figures["heat_pump_kwh"]
print(figures[["cost", "net_cost", "pump_spot_price_per_kwh", "mean_indoor_c", "unserved_kwh"]].round(3).to_string())

print("\nDoes the end of the feeder hold?")
print(figures[["peak_kw", "min_voltage_pu", "violation_minutes", "max_loading_percent"]].round(3).to_string())

print(f"\nHow much of one house's PV feeds the pump of another, in kWh? {spring.dates}")
fed_kw = {}
for strategy in spring.strategies:
    houses = spring.houses(strategy)
    surplus_kw = (-houses["net_kw"]).clip(lower=0).groupby(houses["time"]).sum()
    pump_import_kw = houses["net_kw"].clip(0, houses["heat_pump_kw"]).groupby(houses["time"]).sum()
    fed_kw[strategy] = surplus_kw.clip(upper=pump_import_kw)
fed_kw = pd.DataFrame(fed_kw).tz_convert(site.site.timezone)
sharing = spring.figures.assign(pv_to_other_pumps_kwh=fed_kw.sum() * site.step_minutes / 60)
print(sharing[["pv_to_other_pumps_kwh", "export_kwh", "self_consumption", "net_cost"]].round(2).to_string())

labels = {"time": "Local hour", "value": "PV into other houses' pumps, mean kW", "variable": ""}
charts = {
    "load": winter.plot.load(),
    "voltage": winter.plot.voltage_profile(),
    "sharing": px.line(fed_kw.groupby(fed_kw.index.hour).mean(), labels=labels, template="simple_white"),
}
for name, chart in charts.items():
    chart.write_html(args.out / f"{name}.html", include_plotlyjs="directory")
print(f"\nCharts and reports are in {args.out}")
