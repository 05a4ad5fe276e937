"""The look that all charts share.

Charts are plain dictionaries in plotly's schema, as plotly's own classes would take most of the report's time.
"""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Chart = dict[str, Any]
Trace = dict[str, Any]

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""
BLUE, ORANGE, GREEN, PINK, RED, SKY, BLACK = COLOURS
INK, GREY, RULE = "#1d2733", "#737d8a", "#e6e9ee"
_STRATEGY_COLOURS = {
    "uncontrolled": GREY,
    "individual": ORANGE,
    "aggregated": BLUE,
    "peak-shaving": GREEN,
    "profile-steering": PINK,
    "auction": RED,
}
_AXIS = {
    "gridcolor": RULE,
    "zerolinecolor": "#b8c0ca",
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 13}},
}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif", "size": 13, "color": INK},
        "colorway": list(COLOURS),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS | {"exponentformat": "none"},
        "yaxis": _AXIS | {"exponentformat": "none"},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
    }
}


def plain(text: object) -> str:
    """Return text that plotly shows as it is, and does not read as markup."""
    return html.escape(str(text), quote=False)


def styled(figure: "Figure | Chart") -> "Figure":
    """Return a plotly figure with the shared look."""
    from plotly.graph_objects import Figure

    return Figure(figure).update_layout(template=TEMPLATE, overwrite=True)


def strategy_colours(strategies: Sequence[str]) -> dict[str, str]:
    """Return a colour for each strategy. The built-in ones always have the same."""
    taken = {_STRATEGY_COLOURS.get(name) for name in strategies}
    spare = [colour for colour in (SKY, BLACK, RED, PINK, GREEN, ORANGE, BLUE) if colour not in taken]
    others = [name for name in strategies if name not in _STRATEGY_COLOURS]
    return {name: _STRATEGY_COLOURS.get(name) or spare[others.index(name) % len(spare)] for name in strategies}


def faded(colour: str, opacity: float) -> str:
    return f"rgba({','.join(str(channel) for channel in bytes.fromhex(colour[1:]))},{opacity})"


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **options}


def line(x: Any, y: Any, name: str, colour: str, panel: int = 0, **style: Any) -> Trace:
    """Return a line of steps, as each value holds for the interval that its time begins."""
    return {
        **{"type": "scatter", "mode": "lines", "x": x, "y": y, "name": plain(name), "legendgroup": plain(name)},
        "line": {"color": colour, "width": 1.5, "shape": "hv", **style},
        "yaxis": _y(panel),
    }


def band(x: Any, low: Any, high: Any, name: str, colour: str, panel: int = 0, opacity: float = 0.25) -> list[Trace]:
    """Return the area between two series. Its edges are drawn, so that a peak of one step stays visible."""
    edge = faded(colour, min(2.2 * opacity, 1))
    lower, upper = (line(x, y, name, edge, panel, width=0.7) for y in (low, high))
    return [lower | {"showlegend": False}, upper | {"fill": "tonexty", "fillcolor": faded(colour, opacity)}]


def limit(value: float, panel: int = 0) -> dict[str, Any]:
    """Return a dashed rule across a panel."""
    style = {"color": RED, "width": 1.2, "dash": "dash"}
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "yref": _y(panel),
        "y0": value,
        "y1": value,
        "line": style,
    }


def chart(traces: Sequence[Trace], height: int, **layout: Any) -> Chart:
    """Return a chart whose legend names each group of traces once."""
    named = set()
    for trace in traces:
        if trace.get("showlegend", True) and "legendgroup" in trace:
            trace["showlegend"] = trace["legendgroup"] not in named
            named.add(trace["legendgroup"])
    margin = {"l": 10, "r": 12, "t": 12, "b": 10}
    return {"data": list(traces), "layout": {"height": height, "margin": margin, **layout}}


def stacked(traces: Sequence[Trace], x: Mapping[str, Any], panels: Sequence[tuple[dict, int]], **layout: Any) -> Chart:
    """Return a chart of panels above one another, each given by its y axis and its height in pixels."""
    gap = 22
    total = sum(height + gap for _, height in panels) - gap
    top = total
    for panel, (y, height) in enumerate(panels):
        domain = [(top - height) / total, top / total]
        layout[_y(panel).replace("y", "yaxis")] = {**y, "domain": domain, "anchor": "x", "fixedrange": True}
        top -= height + gap
    x = {**x, "anchor": _y(len(panels) - 1)}
    return chart(traces, total + 95, xaxis=x, hovermode="x unified", legend={"traceorder": "normal"}, **layout)


def _y(panel: int) -> str:
    return f"y{panel + 1}" if panel else "y"
