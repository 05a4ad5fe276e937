"""Sopot: what do battery, car and hot-water tank do for peaks, PV, fast charging, demand reduction and an island?"""

import argparse
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
import plotly.express as px

from commflex.community import Results, compare, load_scenario, run

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--prices", help="a file of day-ahead prices; synthetic without it")
parser.add_argument("--weather", help="a weather file; synthetic without it")
parser.add_argument("--weather-year", type=int, help="the year of the weather file, if it is another")
parser.add_argument("--year", type=int, default=2022)
parser.add_argument("--days", type=int, default=2, help="in each season")
parser.add_argument("--out", type=Path, default=Path("out/poland"))
args = parser.parse_args()
files = {"prices.file": args.prices, "weather.file": args.weather, "weather.year": args.weather_year}
site = load_scenario("poland", files | {"days": args.days})
first = datetime(args.year, 2, 7)
february = load_scenario(site, {"start": first.date()})
step_h = site.step_minutes / 60


def meters(results: Results, strategy: str, house: str | None = None) -> pd.DataFrame:
    """Return the powers of one connection point, or of both together, by local time."""
    table = results.houses(strategy)
    table = table[table["house"] == house] if house else table
    powers = table.groupby("time")[["net_kw", "base_kw", "heat_pump_kw", "pv_kw", "ev_kw", "battery_kw"]].sum()
    return powers.tz_convert(site.site.timezone).tz_localize(None)


winter = compare(february, out=args.out / "winter")
print(f"What does peak shaving save, in euros, once the wear of battery and car is paid? {winter.dates}")
dear = run(load_scenario(february, {"houses.charging-point.battery.replacement_price_per_kwh": 1000}))
cases = {strategy: (winter, strategy) for strategy in winter.strategies} | {"cells at 1000 a kWh": (dear, "aggregated")}
for name, (results, strategy) in cases.items():
    figures, wear = results.figures.loc[strategy], results.bills(strategy)["wear"].sum()
    given_kwh = -meters(results, strategy)["battery_kw"].clip(upper=0).sum() * step_h
    print(
        f"{name}: peak {figures['peak_kw']:.0f} kW, net cost {figures['net_cost']:.0f} with {wear:.1f} of wear, "
        f"{given_kwh:.0f} kWh from the battery"
    )

summer = compare(load_scenario(site, {"start": date(args.year, 6, 13)}), out=args.out / "summer")
print(f"\nDo the heat pumps move into the hours of PV? {summer.dates}")
for strategy in summer.strategies:
    block = meters(summer, strategy, "block")
    from_pv_kw = (-block["pv_kw"] - block["base_kw"]).clip(0, block["heat_pump_kw"])
    print(f"{strategy}: {from_pv_kw.sum() / block['heat_pump_kw'].sum():.0%} of their electricity is the block's own")

print(f"\nCan a car that will not wait charge beyond the connection's {site.tariff.bandwidth_kw:g} kW?")
fast = compare(load_scenario(february, {"houses.charging-point.ev.reserve_soc": 0.9}), ["uncontrolled", "aggregated"])
for strategy in fast.strategies:
    point = meters(fast, strategy, "charging-point")
    print(
        f"{strategy}: the car takes up to {point['ev_kw'].max():.0f} kW, the connection {point['net_kw'].max():.0f} kW"
    )

request = {"start": first + timedelta(hours=17), "end": first + timedelta(hours=20), "import_kw": 0}
island = {"start": first + timedelta(hours=42), "end": first + timedelta(hours=54)}
changes = {"days": 3, "grid.power_limits": [request], "islands": {"windows": [island], "reserve_fill": 0.5}}
events = run(load_scenario(february, changes), out=args.out / "events")
print("\nIs a request to draw nothing from 17 to 20 h met?")
for name, results in (("unasked", winter), ("asked", events)):
    net_kw = meters(results, "aggregated")["net_kw"][request["start"] :].iloc[: round(3 / step_h)]
    print(f"{name}: {net_kw.clip(lower=0).sum() * step_h:.1f} kWh drawn")

print("\nDo battery and car carry lift and lighting through an unforeseen night off the grid, from 18 to 6 h?")
night = meters(events, "aggregated")[island["start"] :].iloc[: round(12 / step_h)]
night_kwh, lit_h = night.sum() * step_h, (night["base_kw"] > 0).sum() * step_h
print(
    f"They run for {lit_h:.1f} h; the heat pumps, which are shed first, get {night_kwh['heat_pump_kw']:.0f} kWh. "
    f"The battery gives {-night_kwh['battery_kw']:.0f} kWh and the car {-night_kwh['ev_kw']:.0f}. "
    f"Of load and hot water, {events.figures['unserved_kwh'].iloc[0]:.1f} kWh go unserved."
)

style = {"labels": {"time": "Local time", "value": "Power, kW", "variable": ""}, "template": "simple_white"}
point = meters(fast, "aggregated", "charging-point")[["ev_kw", "battery_kw", "net_kw"]]
quarters = meters(events, "aggregated")[["net_kw", "base_kw", "ev_kw", "battery_kw"]].resample("15min").mean()
both = px.line(quarters, line_shape="hv", **style)
for name, window in (("request", request), ("island", island)):
    both.add_vrect(
        window["start"],
        window["end"],
        fillcolor="grey",
        opacity=0.15,
        line_width=0,
        label={"text": name, "textposition": "top center"},
    )
charts = {
    "load": winter.plot.load(),
    "fast-charging": px.line(point, line_shape="hv", **style).add_hline(site.tariff.bandwidth_kw, line_dash="dash"),
    "request-and-island": both,
}
for name, chart in charts.items():
    chart.write_html(args.out / f"{name}.html", include_plotlyjs="directory")
print(f"\nCharts and reports are in {args.out}")
