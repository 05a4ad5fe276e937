"""Charts over time."""

from typing import Any

import numpy as np
import pandas as pd

from .digest import read_day, wall_clock
from .material import Material
from .theme import (
    COLOURS,
    GREY,
    INK,
    RED,
    SKY,
    Chart,
    Trace,
    axis,
    band,
    chart,
    faded,
    limit,
    line,
    plain,
    stacked,
)

_MAX_DEVICES = 5
_DEVICE_NAMES = {"ev": "car", "pv": "PV", "chp": "CHP"}


def load(material: Material) -> Chart:
    """The load and the plan of each strategy, above the price."""
    traces, names = [], material.strategies
    for panel, name in enumerate(names):
        traces += _envelope(material, name, "net_kw", name, material.colours[name], panel)
        if not material.is_long:
            traces[-1] |= {"fill": "tozeroy", "fillcolor": faded(material.colours[name], 0.3)}
        plan = _series(material, name, "planned_kw", "mean", "plan or forecast", INK, panel, width=0.8)
        traces.append(plan | {"legendrank": 2000})
    traces += _envelope(material, names[0], "spot_price", "day-ahead price", SKY, len(names))
    panels = [
        (axis("Load (kW)", hoverformat=",.1f", **({"matches": "y"} if i else {})), 140) for i in range(len(names))
    ]
    return stacked(traces, _time_axis(), [*panels, (_price_axis(material), 110)], annotations=_panel_names(names))


def mean_day(material: Material) -> Chart:
    """The load of each strategy and the import price, averaged by time of day."""
    traces = []
    for name, digest in material.series.items():
        day = digest.mean_day
        hours = np.append(day.index, 24)
        traces.append(line(hours, _held(day["net_kw"]), name, material.colours[name], width=2))
        if name == material.strategies[-1]:
            traces.append(line(hours, _held(day["import_price"]), "import price", INK, 1) | {"showlegend": False})
    hours = axis("Local time of day (h)", dtick=3, range=[0, 24])
    return stacked(traces, hours, [(axis("Mean load (kW)", hoverformat=",.1f"), 230), (_price_axis(material), 110)])


def peak_day(material: Material) -> Chart:
    """The day with the highest import, step by step."""
    traces = []
    for name in material.strategies:
        day = read_day(material.results.path("community", name), *material.peak_day)
        time = wall_clock(day["time"], material.timezone)
        traces.append(line(time, day["net_kw"].to_numpy(), name, material.colours[name]))
        if name == material.strategies[-1]:
            traces.append(line(time, day["import_price"].to_numpy(), "import price", INK, 1) | {"showlegend": False})
    panels = [(axis("Load (kW)", hoverformat=",.1f"), 230), (_price_axis(material), 110)]
    return stacked(traces, _time_axis(), panels)


def voltage(material: Material) -> Chart:
    """The range from the lowest to the highest voltage under each strategy, above the highest loading."""
    traces, names = [], material.strategies
    for panel, name in enumerate(names):
        colour = material.colours[name]
        traces += _range(material, name, ("min_voltage_pu", "max_voltage_pu"), name, colour, panel, opacity=0.45)
        traces.append(_series(material, name, "max_loading_percent", "high", name, colour, len(names), width=1))
    limits = [limit(edge, panel) for panel in range(len(names)) for edge in material.band_pu] + [limit(100, len(names))]
    panels = [(axis("Voltage (pu)", hoverformat=".3f", range=material.voltage_span_pu), 130) for _ in names]
    panels.append((axis("Loading (%)", hoverformat=".0f", rangemode="tozero"), 130))
    return stacked(traces, _time_axis(), panels, shapes=limits, annotations=_panel_names(names))


def temperature(material: Material) -> Chart:
    """The mean room temperature under each strategy, above the outdoor temperature."""
    traces = [
        _series(material, name, "indoor_c", "mean", name, material.colours[name], 0, shape="linear")
        for name in material.strategies
    ]
    traces += _envelope(material, material.baseline, "outdoor_c", "outdoors", SKY, 1)
    panels = [(axis("Rooms (°C)", hoverformat=".2f"), 200), (axis("Outdoors (°C)", hoverformat=".1f"), 110)]
    return stacked(traces, _time_axis(), panels)


def house_day(material: Material, strategy: str) -> Chart:
    """One house on the peak day: what each device offered, was scheduled and drew; then the whole house."""
    offers, colour = material.offers[strategy], material.colours[strategy]
    house = read_day(material.results.path("houses", strategy), *material.peak_day, house=offers["house"].iloc[0])
    time = wall_clock(house["time"], material.timezone)
    traces, panels, titles = [], [], []

    def add_panel(title: str, y: dict[str, Any], height: int = 105) -> int:
        panels.append((y, height))
        titles.append(title)
        return len(panels) - 1

    for device in offers["device"].unique()[:_MAX_DEVICES]:
        offer = offers.loc[offers["device"] == device]
        panel = add_panel(_DEVICE_NAMES.get(device) or device.replace("_", " "), axis("Power (kW)", hoverformat=".2f"))
        slots = wall_clock([*offer["time"], material.peak_day[1]], material.timezone)
        traces += band(slots, _held(offer["lower_kw"]), _held(offer["upper_kw"]), "offer", GREY, panel, 0.14)
        if f"{device}_kw" in house:
            traces.append(line(time, house[f"{device}_kw"].to_numpy(), "delivered", colour, panel, width=2.5))
        traces.append(line(slots, _held(offer["scheduled_kw"]), "schedule", INK, panel, width=1))
    if len(house):
        panel = add_panel("whole house", axis("Power (kW)", hoverformat=".2f"))
        traces.append(line(time, house["net_kw"].to_numpy(), "delivered", colour, panel, width=2.5))
        traces.append(line(time, house["planned_kw"].to_numpy(), "schedule", INK, panel, width=1))
    if len(house) and np.isfinite(house["indoor_c"].to_numpy()).any():
        panel = add_panel("rooms", axis("Rooms (°C)", hoverformat=".1f"))
        traces.append(line(time, house["indoor_c"].to_numpy(), "room", RED, panel, shape="linear", width=2))
        traces.append(line(time, house["setpoint_c"].to_numpy(), "residents' wish", GREY, panel, dash="dot"))
    prices = read_day(material.results.path("community", strategy), *material.peak_day)
    price_time = wall_clock(prices["time"], material.timezone)
    traces.append(line(price_time, prices["import_price"].to_numpy(), "import price", SKY, len(panels), width=2))
    return stacked(traces, _time_axis(), [*panels, (_price_axis(material), 105)], annotations=_panel_names(titles))


def redispatch(material: Material, strategy: str) -> Chart:
    """The energy that the operational layer moved, by cause."""
    bars, bar_ms = material.events[strategy].bars, material.bar_minutes * 60_000
    traces = [
        {
            **{"type": "bar", "name": plain(str(cause).replace("_", " ")), "width": bar_ms, "offset": 0},
            **{"x": rows["bar"].to_numpy(), "y": rows["delivered_kwh"].to_numpy()},
            "marker": {"color": COLOURS[index % len(COLOURS)], "line": {"width": 0}},
        }
        for index, (cause, rows) in enumerate(bars.groupby("cause"))
    ]
    energy = axis(f"Energy moved (kWh per {'hour' if material.bar_minutes == 60 else 'day'})", hoverformat=",.1f")
    return chart(traces, 320, xaxis=_time_axis(), yaxis=energy, barmode="stack", showlegend=True, hovermode="x unified")


def _series(
    material: Material, strategy: str, column: str, kind: str, name: str, colour: str, panel: int, **style: Any
) -> Trace:
    """Return the `low`, `mean` or `high` of a column over the whole run."""
    digest = material.series[strategy]
    trace = line(digest.time, getattr(digest, kind)[column].to_numpy(), name, colour, panel, **style)
    return trace | {"meta": kind} if material.is_long else trace


def _range(
    material: Material, strategy: str, columns: tuple[str, str], name: str, colour: str, panel: int, opacity: float
) -> list[Trace]:
    """Return the band from the lows of one column to the highs of another."""
    digest = material.series[strategy]
    low, high = digest.low[columns[0]].to_numpy(), digest.high[columns[1]].to_numpy()
    lower, upper = band(digest.time, low, high, name, colour, panel, opacity)
    return [lower | {"meta": "low"}, upper | {"meta": "high"}] if material.is_long else [lower, upper]


def _envelope(material: Material, strategy: str, column: str, name: str, colour: str, panel: int) -> list[Trace]:
    """Return a column as a line, which in a long run is the mean inside the band of its extremes."""
    edges = _range(material, strategy, (column, column), name, colour, panel, 0.22) if material.is_long else []
    mean = _series(material, strategy, column, "mean", name, colour, panel)
    return [*(edge | {"showlegend": False} for edge in edges), mean]


def _held(values: Any) -> np.ndarray:
    """Repeat the last value, so that its step is drawn."""
    return np.append(values, pd.Series(values).iloc[-1])


def _time_axis() -> dict[str, Any]:
    return axis("Local time (date and hour)", type="date", hoverformat="%a %-d %b %Y, %H:%M")


def _price_axis(material: Material) -> dict[str, Any]:
    return axis(f"Price ({plain(material.currency)}/kWh)", hoverformat=".3f")


def _panel_names(names: list[str]) -> list[dict[str, Any]]:
    return [
        {
            **{"text": f"<b>{plain(name)}</b>", "showarrow": False, "font": {"size": 12}},
            **{"xref": "paper", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "yshift": -3},
            "yref": f"y{panel + 1} domain" if panel else "y domain",
        }
        for panel, name in enumerate(names)
    ]
