"""Charts of the figures, the saving and the bills."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ..money.bills import PARTS
from ..results.glossary import TERMS, figure_text, figure_unit, number
from .material import Material
from .theme import Chart, Trace, axis, chart, line, plain

MAX_NAMED_HOUSES = 60
PART_LABELS = {
    "energy": "Energy bought",
    "markup": "Supplier's markup",
    "grid_fee": "Grid fee",
    "tax": "Energy tax",
    "vat": "VAT",
    "feed_in": "Energy sold",
    "bandwidth": "Bandwidth surcharge",
    "capacity": "Capacity charge",
    "imbalance": "Imbalance charge",
    "sharing": "Sharing rebate",
    "fuel": "Fuel",
    "wear": "Battery wear",
}
DEVICE_LABELS = {
    "base_kw": "Household load",
    "heat_pump_kw": "Heat pumps",
    "ev_kw": "Cars",
    "pv_kw": "PV",
    "chp_kw": "CHP",
    "battery_kw": "Batteries",
    "other_kw": "Other devices",
}


def comparison(material: Material, figure: str) -> Chart:
    """One figure, with a bar for each strategy."""
    names = material.strategies
    values = [material.figures[name][figure] for name in names]
    scaled = np.array(values) * TERMS[figure].scale
    bars = _bars([plain(name) for name in names], scaled, [figure_text(figure, value) for value in values])
    bars["marker"] = {"color": [material.colours[name] for name in names]}
    title = f"{TERMS[figure].label} ({plain(figure_unit(figure, material.currency))})"
    return chart([bars], 70 + 32 * len(names), xaxis=_value_axis(title, scaled), yaxis=_names_axis(), showlegend=False)


def saving_by_part(material: Material) -> Chart:
    """The saving against the baseline, by part of the bill. With the stores, the parts add up to the whole."""
    base, savings = material.baseline, {}
    for name in material.others:
        parts = (material.houses[base][list(PARTS)] - material.houses[name][list(PARTS)]).sum()
        stored = material.figures[name]["stored_change_value"] - material.figures[base]["stored_change_value"]
        savings[name] = {PART_LABELS[part]: parts[part] for part in PARTS}
        savings[name] |= {"Left in store": stored, "<b>Net saving</b>": material.saving(name)}
    return _savings(material, savings, "Saving")


def saving_by_device(material: Material) -> Chart:
    """The saving against the baseline at day-ahead prices, by kind of device."""
    cost = {name: digest.spot_cost for name, digest in material.series.items()}
    savings = {
        name: {label: cost[material.baseline][kind] - cost[name][kind] for kind, label in DEVICE_LABELS.items()}
        for name in material.others
    }
    return _savings(material, savings, "Saving at day-ahead prices")


def by_house(material: Material, column: Literal["total", "saving"]) -> Chart:
    """Each house's bill or net saving under each strategy, or their spread in a large community."""
    label, names = ("Bill", material.strategies) if column == "total" else ("Net saving", material.others)
    amounts = {name: material.houses[name].loc[:, column] for name in names}
    money = axis(f"{label} ({plain(material.currency)})", hoverformat=",.2f")
    if material.summary["houses"] > MAX_NAMED_HOUSES:
        share = np.linspace(0, 100, 401)
        traces = [
            line(share, np.percentile(amount, share), name, material.colours[name], shape="linear", width=2)
            for name, amount in amounts.items()
        ]
        houses = axis("Houses, from the lowest to the highest (%)")
        return chart(traces, 380, xaxis=houses, yaxis=money, hovermode="x unified", showlegend=True)
    order = amounts[material.focus].sort_values(ascending=False).index
    traces = [
        {
            **{"type": "bar", "name": plain(name), "marker": {"color": material.colours[name]}},
            **{"x": [plain(house) for house in order], "y": amount.reindex(order).to_numpy()},
        }
        for name, amount in amounts.items()
    ]
    houses = axis("House", type="category", tickfont={"size": 11}, autotickangles=[0, -60, -90])
    return chart(traces, 420, xaxis=houses, yaxis=money, hovermode="x unified", showlegend=True, bargap=0.25)


def _savings(material: Material, savings: Mapping[str, Mapping[str, float]], title: str) -> Chart:
    rows = list(next(iter(savings.values())))
    rows = [row for row in rows if any(abs(each[row]) >= 0.005 for each in savings.values())] or rows
    values = np.array([[each[row] for row in rows] for each in savings.values()])
    traces = [
        _bars(rows, own, [number(value, 2) for value in own])
        | {"name": plain(name), "marker": {"color": material.colours[name]}}
        for name, own in zip(savings, values, strict=True)
    ]
    height = 110 + len(rows) * (14 + 18 * len(savings))
    money = _value_axis(f"{title} ({plain(material.currency)})", values)
    return chart(traces, height, xaxis=money, yaxis=_names_axis(), showlegend=True)


def _bars(names: list[str], values: np.ndarray, labels: list[str]) -> Trace:
    return {
        **{"type": "bar", "orientation": "h", "y": names, "x": values, "text": labels},
        **{"textposition": "outside", "cliponaxis": False, "constraintext": "none", "textfont": {"size": 12}},
        "hovertemplate": "%{y}: %{text}<extra></extra>",
    }


def _value_axis(title: str, values: np.ndarray) -> dict:
    """Return an axis from zero, with room for the label at the end of each bar."""
    low, high = float(np.nanmin(values, initial=0)), float(np.nanmax(values, initial=0))
    room = 0.35 * (high - low) or 1.0
    return axis(title, range=[low - room * (low < 0), high + room], fixedrange=True, nticks=5, tickangle=0)


def _names_axis() -> dict:
    return {"type": "category", "autorange": "reversed", "fixedrange": True, "ticklabelstandoff": 6}
