"""Charts of the feeder."""

from typing import Literal

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from .material import Material
from .theme import INK, Chart, Trace, axis, chart, faded, limit, plain

Extreme = Literal["lowest", "highest"]
_VOLTAGE_SCALE = [[0, "#7f3b08"], [0.2, "#e08214"], [0.5, "#f7f7f7"], [0.8, "#4393c3"], [1, "#053061"]]
"""Orange to blue, which colour-blind readers can tell apart."""


def telling_extremes(material: Material) -> list[Extreme]:
    """Return the extremes of voltage that leave the band under some strategy, or else the one that comes nearest."""
    (low_pu, high_pu), figures = material.band_pu, material.results.figures
    margins_pu: dict[Extreme, float] = {
        "lowest": figures["min_voltage_pu"].min() - low_pu,
        "highest": high_pu - figures["max_voltage_pu"].max(),
    }
    ordered = sorted(margins_pu, key=margins_pu.__getitem__)
    return [extreme for extreme in ordered if margins_pu[extreme] < 0] or ordered[:1]


def feeder_map(material: Material, strategy: str, extreme: Extreme) -> Chart:
    """The feeder, with each bus coloured by the lowest or the highest voltage that it saw."""
    feeder, (low_pu, high_pu) = material.feeder, material.band_pu
    buses = feeder.buses.join(material.buses[strategy])
    worst_pu = buses["min_voltage_pu" if extreme == "lowest" else "max_voltage_pu"].to_numpy()
    outside = buses["violation_minutes"].to_numpy() > 0
    supplied = ~np.isnan(worst_pu)
    least_pu, most_pu = material.voltage_span_pu
    reach_pu = max((1 - low_pu) / 0.6, (high_pu - 1) / 0.6, 1 - least_pu, most_pu - 1)
    size = 12 if len(buses) < 150 else 5
    x, y, labels = buses["x"].to_numpy(), buses["y"].to_numpy(), _labels(material)

    traces = [_cables(material)]
    kinds = ("always in band", ~outside, "circle"), ("out of band at times", outside & supplied, "diamond")
    for name, chosen, symbol in kinds:
        marker = {"symbol": symbol, "size": size, "color": worst_pu[chosen], "coloraxis": "coloraxis"}
        marker["line"] = {"color": INK, "width": 0.8 if size > 5 else 0.3}
        points = _points(x[chosen], y[chosen], name, marker) | {"text": labels[chosen].tolist(), "showlegend": False}
        traces.append(points | {"hovertemplate": "%{text}<br>%{marker.color:.3f} pu<extra></extra>"})
        nowhere = np.array([np.nan])
        traces.append(_points(nowhere, nowhere, name, {"symbol": f"{symbol}-open", "size": 10, "color": INK}))
    if not supplied.all():
        dead = _points(x[~supplied], y[~supplied], "never supplied", {"symbol": "x", "size": size, "color": INK})
        traces.append(dead | {"text": labels[~supplied].tolist(), "hoverinfo": "text"})
    feeds = buses.loc[feeder.feeds]
    marker = {"symbol": "square-open", "size": size + 10, "color": INK, "line": {"width": 2}}
    traces.append(_points(feeds["x"].to_numpy(), feeds["y"].to_numpy(), "transformer", marker) | {"hoverinfo": "skip"})

    bar = {"title": {"text": "pu"}, "thickness": 12, "len": 0.8, "outlinewidth": 0, "xpad": 4}
    colours = {"colorscale": _VOLTAGE_SCALE, "cmin": 1 - reach_pu, "cmax": 1 + reach_pu, "colorbar": bar}
    if feeder.has_places:
        x_axis = axis(f"East ({feeder.place_unit})", zeroline=False)
        y_axis = axis(f"North ({feeder.place_unit})", zeroline=False, scaleanchor="x")
    else:
        x_axis, y_axis = axis("Cable distance from the transformer (m)", zeroline=False), {"visible": False}
    return chart(traces, 480, xaxis=x_axis, yaxis=y_axis, coloraxis=colours, hovermode="closest")


def voltage_profile(material: Material) -> Chart:
    """The lowest and the highest voltage of each bus, against its cable distance from the transformer."""
    traces, labels = [], _labels(material).tolist()
    size = 8 if len(labels) < 150 else 5
    for name in material.strategies:
        buses = material.feeder.buses.join(material.buses[name])
        for column, symbol in (("min_voltage_pu", "triangle-down"), ("max_voltage_pu", "triangle-up")):
            marker = {"symbol": symbol, "size": size, "color": faded(material.colours[name], 0.8)}
            points = _points(buses["distance_m"].to_numpy(), buses[column].to_numpy(), name, marker)
            traces.append(points | {"text": labels, "hovertemplate": "%{text}<br>%{x:,.0f} m, %{y:.3f} pu"})
    return chart(
        traces,
        400,
        xaxis=axis("Cable distance from the transformer (m)", zeroline=False),
        yaxis=axis("Lowest ▼ and highest ▲ voltage (pu)", range=material.voltage_span_pu),
        shapes=[limit(edge) for edge in material.band_pu],
        hovermode="closest",
        showlegend=True,
    )


def _points(x: Floats, y: Floats, name: str, marker: dict) -> Trace:
    names = {"name": plain(name), "legendgroup": plain(name)}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker, **names}


def _cables(material: Material) -> Trace:
    """Return all lines as one trace: straight on a map, and with a corner in a computed layout."""
    feeder = material.feeder
    ends = np.array(feeder.lines, dtype=np.int64).reshape(-1, 2)
    one, other = (feeder.buses.loc[ends[:, side], ["x", "y"]].to_numpy() for side in (0, 1))
    corner = one if feeder.has_places else np.minimum(one, other)
    path = np.stack([one, corner, other, np.full_like(one, np.nan)], axis=1).reshape(-1, 2)
    style = {"line": {"color": "#9aa4b1", "width": 1.5}, "hoverinfo": "skip", "showlegend": False}
    return {"type": "scatter", "mode": "lines", "x": path[:, 0], "y": path[:, 1], **style}


def _labels(material: Material) -> np.ndarray:
    """Return the name of each bus, with the first houses on it."""
    houses: dict[int, list[str]] = {}
    for house, bus in pd.Series(material.houses[material.baseline]["bus"]).items():
        houses.setdefault(bus, []).append(str(house))
    labels = []
    for bus, name in zip(material.feeder.buses.index, material.feeder.buses["name"], strict=True):
        here = [house for house in houses.get(bus, []) if house != name]
        listed = ", ".join(here[:3]) + (f" and {len(here) - 3} more" if len(here) > 3 else "")
        labels.append(plain(f"{name}: {listed}" if here else name))
    return np.array(labels, dtype=object)
