"""A grid from a table of cables."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .arrays import Net
from .errors import GridError
from .feeder import LOW_KV, add_buses, add_cables, add_transformers, cable_type
from .settings import GridSettings

ELECTRICAL = ("r_ohm_per_km", "x_ohm_per_km", "max_i_a")
COLUMNS = ("from_bus", "to_bus", "length_m", "type", *ELECTRICAL, "houses", "name")
"""The first three are needed. A cable has a `type` of pandapower, its own electrical data, or else the main cable's."""


def cable_network(cables: pd.DataFrame, settings: GridSettings) -> Net:
    """Return the network of a table with `COLUMNS`, whose index names the rows in messages.

    A transformer feeds each bus whose name begins with `transformer` or `trafo`; without one, the first bus of the
    first row. `houses` counts the customers at `to_bus`; without that column, each dead end has one. Buses that are all
    named by whole numbers keep these as their pandapower indices.
    """
    import pandapower as pp

    place = str(settings.file or "the table of cables")
    missing = [column for column in COLUMNS[:3] if column not in cables]
    if missing or cables.empty:
        cause = f"the column {missing[0]!r} is missing" if missing else "there is no cable"
        raise GridError(f"{place}: {cause}; give a row for each cable, with from_bus, to_bus and length_m")
    table = cables.reindex(columns=list(COLUMNS))
    data = pd.DataFrame([_cable(row, f"{place}, row {label}", settings) for label, row in table.iterrows()])
    start, end = (table[column].astype(str).str.strip().tolist() for column in COLUMNS[:2])
    graph = nx.Graph(list(zip(start, end, strict=True)))
    stations = [bus for bus in graph if bus.lower().startswith(("transformer", "trafo"))] or start[:1]
    for part in nx.connected_components(graph):
        if part.isdisjoint(stations):
            raise GridError(
                f"{place}: bus {min(part)!r} has no path to the transformer at {stations[0]!r}; add the missing cable, "
                "check the spelling of the buses, or name a bus of that part 'transformer 2'"
            )

    net: Net = pp.create_empty_network(name="table of cables", add_stdtypes=False)
    names = list(graph)
    add_buses(net, LOW_KV, names, None)
    if all(name.isdecimal() and len(name) < 7 and str(int(name)) == name for name in names):
        net.bus.index = pd.Index([int(name) for name in names])
    index: Any = pd.Series(net.bus.index, names)
    add_transformers(net, index[stations].to_numpy(), settings)
    labels = [
        f"{a} - {b}" if pd.isna(name) else str(name) for name, a, b in zip(table["name"], start, end, strict=True)
    ]
    columns = {str(column): values.to_numpy() for column, values in data.items()}
    add_cables(net, index[start].to_numpy(), index[end].to_numpy(), columns["length_m"], columns, labels)
    if "houses" in cables:
        customers = np.repeat(index[end].to_numpy(), columns["houses"].astype(np.int64))
    else:
        customers = index[[bus for bus in names if len(graph[bus]) == 1 and bus not in stations]].to_numpy()
    if len(customers):
        pp.create_loads(net, customers.tolist(), p_mw=0.001)
    return net


def _cable(row: pd.Series, place: str, settings: GridSettings) -> dict[str, float]:
    given = {column: value for column, value in row.items() if pd.notna(value) and str(value).strip()}

    def number(column: str, low: float, high: float, default: float | None = None) -> float:
        try:
            value = float(given.get(column, "nan" if default is None else default))
        except (TypeError, ValueError):
            value = np.nan
        if not low <= value <= high:
            raise GridError(
                f"{place}: {column} is {given.get(column, 'empty')}; give a number from {low:g} to {high:g}"
            )
        return value

    if len({str(given[column]).strip() for column in COLUMNS[:2] if column in given}) < 2:
        raise GridError(f"{place}: a cable needs two different ends; check from_bus and to_bus")
    if all(column in given for column in ELECTRICAL):
        kind = {"c_nf_per_km": 0.0}
    elif "type" not in given and any(column in given for column in ELECTRICAL):
        raise GridError(f"{place}: the electrical data are incomplete; give all of {', '.join(ELECTRICAL)}, or a type")
    else:
        kind = cable_type(str(given.get("type", settings.main_cable)).strip(), place)
    houses = number("houses", 0, 1000, 0)
    if houses % 1:
        raise GridError(f"{place}: houses is {houses:g}; give a whole number")
    return {
        "length_m": number("length_m", 0.1, 2e4),
        "r_ohm_per_km": number("r_ohm_per_km", 1e-3, 50, kind.get("r_ohm_per_km")),
        "x_ohm_per_km": number("x_ohm_per_km", 1e-3, 5, kind.get("x_ohm_per_km")),
        "max_i_ka": number("max_i_a", 5, 1e4, 1000 * kind.get("max_i_ka", 0)) / 1000,
        "c_nf_per_km": kind["c_nf_per_km"],
        "houses": houses,
    }
