"""The sections of the report, in their order."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..money.bills import PARTS
from ..results.glossary import GROUPS, TERMS, figure_text, figure_unit, number, saving_percent
from . import grid_charts, money_charts, time_charts
from .answer import duration
from .markup import Gallery, Html, folded, join, table, tag
from .material import Material

_MAX_ROWS = 200
_MAX_SCENARIO_CHARACTERS = 200_000
_MAIN_FIGURES = (
    *("mean_indoor_c", "import_kwh", "export_kwh", "peak_kw", "self_consumption", "co2_kg"),
    *("min_voltage_pu", "max_voltage_pu", "violation_minutes", "overload_minutes"),
    *("discomfort_kelvin_hours", "unserved_kwh"),
)
_STRATEGIES = {
    "uncontrolled": "Thermostats run by themselves, and cars charge on arrival.",
    "individual": "Each house keeps its own bill low, blind to its neighbours and the grid.",
    "aggregated": "The houses plan together within the grid's limits, and correct the plan during the day.",
    "peak-shaving": "The houses plan together for the lowest peak.",
    "profile-steering": "The houses take turns to make their joint load flatter.",
    "auction": "Devices bid for power as they need it; nobody plans ahead.",
}
_ASSUMPTIONS = (
    "Every figure comes from simulated devices and residents, not from meters. Planners see forecasts only.",
    "Weather, residents and forecast errors do not differ between strategies.",
    "A saving is the fall in the bills plus the extra energy left in batteries, tanks and buildings at the end, valued "
    "at the mean import price. Fixed fees and the cost of equipment are left out.",
    "Service counts as equal if rooms are at most 0.1 K colder on average from October to April, and discomfort and "
    "unmet needs rise by at most 5 % plus 1 K·h or 1 kWh.",
    "A step in which the load flow fails, or a bus is cut off, counts as a violation.",
)


def _strategies(material: Material, gallery: Gallery) -> list[str]:
    names = material.strategies
    key = []
    for name in names:
        swatch = tag("span", class_="swatch", style=f"background:{material.colours[name]}")
        key.append(tag("li", swatch, tag("b", name), " ", _STRATEGIES.get(name, "")))
    parts: list[str] = [tag("ul", *key, class_="key")]
    rows = list(_figure_rows(material, ("cost", "stored_change_value", "net_cost")))
    if material.others:
        shown = (
            "net_cost",
            "peak_kw",
            "violation_minutes" if material.has_grid else "co2_kg",
            "discomfort_kelvin_hours",
        )
        charts = (gallery.figure(f, TERMS[f].label, "", money_charts.comparison(material, f)) for f in shown)
        parts.append(tag("div", *charts, class_="pair"))
        base = material.figures[material.baseline]["net_cost"]
        savings = {
            material.currency: [number(material.saving(name), 2) for name in names],
            "%": [number(saving_percent(base, material.figures[name]["net_cost"]), 1) for name in names],
        }
        for unit, cells in savings.items():
            label = tag("td", "Net saving ", tag("small", unit), class_="text")
            rows.append(tag("tr", label, *(tag("td", cell) for cell in cells), class_="strong"))
    parts.append(table(["Figure", *names], [*rows, *_figure_rows(material, _MAIN_FIGURES)]))
    rows = []
    for group, terms in GROUPS.items():
        rows.append(tag("tr", tag("th", group, colspan=len(names) + 1, class_="text")))
        rows += _figure_rows(material, terms, explained=True)
    return [*parts, folded("All figures, and what they mean", table(["Figure", *names], rows, id="all-figures"))]


def _figure_rows(material: Material, figures: Iterable[str], explained: bool = False) -> Iterable[Html]:
    for figure in figures:
        values = {name: material.figures[name][figure] for name in material.strategies}
        if explained or not np.isnan(list(values.values())).all():
            term = TERMS[figure]
            meaning = tag("p", term.meaning, " ", tag("code", figure)) if explained else ""
            unit = tag("small", figure_unit(figure, material.currency))
            cells = (tag("td", figure_text(figure, v), data_strategy=s, data_figure=figure) for s, v in values.items())
            yield tag("tr", tag("td", f"{term.label} ", unit, meaning, class_="text"), *cells)


def _saving(material: Material, gallery: Gallery) -> list[str]:
    if not material.others:
        return []
    by_part = f"Against “{material.baseline}”. A bar to the left is an extra cost."
    by_device = "Electricity alone, without fees, taxes, fuel or what is left in store."
    parts = gallery.figure("saving", "By part of the bill", by_part, money_charts.saving_by_part(material))
    devices = gallery.figure("devices", "By kind of device", by_device, money_charts.saving_by_device(material))
    return [tag("div", parts, devices, class_="pair")]


def _bills(material: Material, gallery: Gallery) -> list[str]:
    focus, currency, houses = material.focus, material.currency, material.houses
    columns = {f"{name}, {currency}": houses[name]["total"] for name in material.strategies}
    if material.others:
        columns[f"Net saving with {focus}, {currency}"] = houses[focus]["saving"]
    if focus in material.summary["settlement"]:
        settled = material.results.table("settlement", focus).set_index("house")["settled"]
        columns[f"{focus} after settlement, {currency}"] = settled
    columns[f"Rooms with {focus}, °C"] = houses[focus]["mean_indoor_c"]
    listed, title = pd.DataFrame(columns), "Every house in figures"
    if len(listed) > _MAX_ROWS:
        order = houses[focus].sort_values("saving" if material.others else "total").index
        listed = listed.loc[[*order[: _MAX_ROWS // 2], *order[-_MAX_ROWS // 2 :]]]
        title = f"The {_MAX_ROWS // 2} houses at either end; bills.parquet has them all"
    rows = ([str(house), *(number(value, 2) for value in values)] for house, *values in listed.itertuples())
    sums = pd.DataFrame({name: houses[name][[*PARTS, "total"]].sum() for name in material.strategies})
    labels = money_charts.PART_LABELS | {"total": "Total"}
    parts = ([labels[part], *(number(value, 2) for value in own)] for part, *own in sums.itertuples() if any(own))
    notes = (tag("p", tag("b", f"{name}: "), each["note"]) for name, each in material.summary["settlement"].items())
    charts = {"Bill": money_charts.by_house(material, "total")}
    if material.others:
        charts["Net saving"] = money_charts.by_house(material, "saving")
    return [
        gallery.tabbed("bills", "Over the whole period", "Before any settlement.", charts, "Bill"),
        *notes,
        folded(title, table(["House", *columns], rows)),
        folded("All bills together, by part", table([f"Part, {currency}", *material.strategies], parts)),
    ]


def _envelope_note(material: Material, text: str) -> str:
    span = material.series[material.focus].span_minutes
    note = f"A point covers {duration(span)} or more, by the zoom; {text}. " if material.is_long else ""
    return f"{note}Drag to zoom in, and double-click to zoom out."


def _peak_date(material: Material) -> str:
    day = material.peak_day[0].tz_convert(material.timezone)
    return f"{day:%A} {day.day} {day:%B %Y}"


def _load(material: Material, gallery: Gallery) -> list[str]:
    note = _envelope_note(material, "lines are means, and the shading spans the lowest and highest step")
    parts = [gallery.figure("load", "All houses together", f"Import is positive. {note}", time_charts.load(material))]
    if material.days > 1.5:
        mean = gallery.figure("mean-day", "The average day", "Over the whole period.", time_charts.mean_day(material))
        caption = f"{_peak_date(material)}, step by step."
        peak = gallery.figure("peak-day", "The day of the highest import", caption, time_charts.peak_day(material))
        parts.insert(0, tag("div", mean, peak, class_="pair"))
    return list(parts)


def _grid(material: Material, gallery: Gallery) -> list[str]:
    if not material.has_grid:
        return []
    feeder = material.feeder
    caption = "The darker a bus, the further it strays from the nominal voltage."
    if not feeder.has_places:
        caption += " The grid file gives no places, so this is a diagram."
    shown = f" Only the transformer areas with the worst voltages are shown; {feeder.left_out:,} buses are left out."
    shown *= feeder.left_out > 0
    maps = []
    for extreme in grid_charts.telling_extremes(material):
        charts = {name: grid_charts.feeder_map(material, name, extreme) for name in material.strategies}
        title = f"Map of the {extreme} voltage at each bus"
        maps.append(gallery.tabbed(f"map-{extreme}", title, caption + shown, charts, material.focus))
    profile = f"The dashed lines are the limits; 1 pu is the nominal voltage.{shown}"
    over_time = "From the lowest to the highest bus, and below that the most loaded line or transformer. "
    over_time += _envelope_note(material, "its extremes are shown")
    return [
        *maps,
        gallery.figure("profile", "Voltage against distance", profile, grid_charts.voltage_profile(material)),
        gallery.figure("voltage", "Voltage and loading over time", over_time, time_charts.voltage(material)),
    ]


def _comfort(material: Material, gallery: Gallery) -> list[str]:
    if np.isnan(material.figures[material.focus]["mean_indoor_c"]):
        return []
    caption = "The mean over all houses. Warming a house a little ahead of dear hours is one way to store energy."
    return [gallery.figure("temperature", "Room temperature", caption, time_charts.temperature(material))]


def _house(material: Material, gallery: Gallery) -> list[str]:
    if not material.offers:
        return []
    charts = {name: time_charts.house_day(material, name) for name in material.offers}
    house = next(iter(material.offers.values()))["house"].iloc[0]
    caption = (
        "The day before, each flexible device offers a range of power and gets a schedule within it. "
        "On the day it follows that as far as comfort and the grid allow."
    )
    return [gallery.tabbed("house", f"{house} on {_peak_date(material)}", caption, charts, material.focus)]


_STAGE_NOTES = {
    "catch_up": "Catch up is no violation: devices take what they were held back from, once the grid has room.",
    "load_flow": "Load flow moves nothing: it notes each day's worst violation, cut-off houses and unsolved steps.",
    "grid_operator": "Grid operator moves nothing: it notes what the other stages could not remove.",
}


def _events(material: Material, gallery: Gallery) -> list[str]:
    events = {name: digest for name, digest in material.events.items() if not digest.is_empty}
    if not events:
        return [tag("p", "No event was recorded.")]
    parts: list[str] = []
    moving = [name for name, digest in events.items() if digest.bars["delivered_kwh"].to_numpy().any()]
    if moving:
        caption = "When the day departs from the plan, or a grid limit is near, nearby devices are asked to help."
        charts = {name: time_charts.redispatch(material, name) for name in moving}
        parts.append(gallery.tabbed("events", "Energy moved, by cause", caption, charts, material.focus))
    stages, worst = [], []
    for name, digest in events.items():
        for row in digest.stages.to_dict("records"):
            amounts = number(row["findings"], 0), number(row["asked_kwh"], 1), number(row["delivered_kwh"], 1)
            stages.append([name, _words(row["cause"]), _words(row["stage"]), *amounts])
        for row in digest.worst.to_dict("records"):
            time = f"{row['time'].tz_convert(material.timezone):%Y-%m-%d %H:%M}"
            states = (f"{number(row[key], 3 if row['unit'] == 'pu' else 1)} {row['unit']}" for key in ("seen", "left"))
            help_ = number(row["devices"], 0), number(row["asked_kw"], 1), number(row["delivered_kw"], 1)
            worst.append([name, time, _words(row["cause"]), row["place"], _words(row["stage"]), *states, *help_])
    head = [
        "Strategy",
        "Local time",
        "Cause",
        "Place",
        "Stage",
        "Seen",
        "Left",
        "Devices",
        "Asked, kW",
        "Delivered, kW",
    ]
    return [
        *parts,
        *(tag("p", note) for stage, note in _STAGE_NOTES.items() if any(row[2] == _words(stage) for row in stages)),
        table(["Strategy", "Cause", "Stage", "Times", "Asked, kWh", "Delivered, kWh"], stages, text_columns=3),
        folded("The largest events of each cause; events.parquet has them all", table(head, worst, text_columns=5)),
    ]


def _words(name: str) -> str:
    return str(name).replace("_", " ")


def _inputs(material: Material, _: Gallery) -> list[str]:
    summary = material.summary
    warnings = [tag("li", warning) for warning in summary["warnings"][:_MAX_ROWS]]
    if len(summary["warnings"]) > _MAX_ROWS:
        warnings.append(tag("li", f"{len(summary['warnings']) - _MAX_ROWS:,} more are in summary.json."))
    inputs = (
        [
            _words(role),
            str(about["name"]),
            "synthetic" if about.get("synthetic") else tag("code", about.get("sha256") or ""),
        ]
        for role, about in summary["inputs"].items()
    )
    scenario = (material.results.folder / "scenario.toml").read_text(encoding="utf-8")
    if len(scenario) > _MAX_SCENARIO_CHARACTERS:
        scenario = scenario[:_MAX_SCENARIO_CHARACTERS] + "\n… scenario.toml has the rest."
    return [
        tag("h3", "Warnings"),
        tag("ul", *warnings, class_="warnings") if warnings else tag("p", "None."),
        tag("h3", "Inputs"),
        table(["Input", "Name", "SHA-256"], inputs, text_columns=3),
        tag("h3", "Assumptions"),
        tag("ul", *(tag("li", assumption) for assumption in _ASSUMPTIONS)),
        folded("The scenario, with every setting", tag("pre", scenario)),
    ]


_SECTIONS: dict[str, tuple[str, Callable[[Material, Gallery], list[str]]]] = {
    "Strategies": ("Strategies side by side", _strategies),
    "Saving": ("Where the saving comes from", _saving),
    "Bills": ("Each house's bill", _bills),
    "Load": ("Load, plan and price", _load),
    "Grid": ("The grid", _grid),
    "Comfort": ("Comfort", _comfort),
    "House": ("One house's day", _house),
    "Events": ("Re-dispatch events", _events),
    "Inputs": ("Inputs, assumptions and warnings", _inputs),
}


def sections(material: Material, gallery: Gallery) -> dict[str, Html]:
    """Return each section that has something to show, by its short name."""
    built = {name: (title, build(material, gallery)) for name, (title, build) in _SECTIONS.items()}
    return {
        name: tag("section", tag("h2", title), join(parts), id=name.lower())
        for name, (title, parts) in built.items()
        if parts
    }
