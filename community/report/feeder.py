"""The shape of the low-voltage grid, read from `grid.json` as plain data."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

MAX_BUSES = 4000
"""A browser draws so many without strain."""
_METRES_PER_DEGREE = 111_195.0
_Table = dict[int, dict[str, Any]]


class Feeder:
    """The buses with their names, places and cable distances, and the lines between them.

    Of a large grid it keeps the transformer areas whose voltage strays furthest, given by `stray_pu` for each
    low-voltage bus.
    """

    def __init__(self, path: Path, stray_pu: Mapping[int, float]) -> None:
        net = json.loads(path.read_bytes())["_object"]
        buses, graph = _table(net, "bus"), _cables(net, stray_pu)
        feeds = [row["lv_bus"] for kind in ("trafo", "trafo3w") for row in _table(net, kind).values()]
        feeds += [row["bus"] for row in _table(net, "ext_grid").values()]
        areas = sorted(nx.connected_components(graph), key=lambda area: -max(stray_pu[bus] for bus in area))
        kept: set[int] = set()
        for area in areas:
            if kept and len(kept) + len(area) > MAX_BUSES:
                break
            kept |= area
        self.left_out = len(graph) - len(kept)
        """The number of buses that are not shown."""
        graph = nx.Graph(graph.subgraph(kept))
        self.feeds = [bus for bus in dict.fromkeys(feeds) if bus in kept]
        self.lines: list[tuple[int, int]] = list(graph.edges)
        distance_m, tree = _shortest_ways(graph, self.feeds)
        places = {bus: _place(buses[bus].get("geo")) for bus in sorted(kept)}
        self.has_places = None not in places.values() and len(set(places.values())) > 1
        """The grid file says where each bus is. Otherwise x is the cable distance, and y only parts the branches."""
        if not self.has_places:
            places = {bus: (distance_m[bus], row) for bus, row in _rows(tree).items()}
        self.buses = pd.DataFrame(list(places.values()), index=pd.Index(places), columns=pd.Index(["x", "y"]))
        self.buses["distance_m"] = pd.Series(distance_m)
        self.buses["name"] = [str(buses[bus].get("name") or f"bus {bus}") for bus in places]
        self.place_unit = self._scale_places() if self.has_places else "m"

    def _scale_places(self) -> str:
        """Turn degrees or kilometres into metres where the cable lengths bear that out, and return the unit."""
        x, y = self.buses["x"], self.buses["y"]
        ends = [self.buses.loc[list(side)].to_numpy()[:, :3].astype(float) for side in zip(*self.lines, strict=True)]
        if not ends:
            return "map units"
        steps = pd.DataFrame(ends[0] - ends[1]).abs()
        east = math.cos(math.radians(float(y.mean())))
        for x_m, y_m in ((1, 1), (1000, 1000), (east * _METRES_PER_DEGREE, _METRES_PER_DEGREE)):
            straight_m = (((steps[0] * x_m) ** 2 + (steps[1] * y_m) ** 2) ** 0.5).sum()
            if 0.5 * steps[2].sum() <= straight_m <= 1.5 * steps[2].sum():
                origin = self.feeds[0] if self.feeds else x.index[0]
                self.buses["x"], self.buses["y"] = (x - x[origin]) * x_m, (y - y[origin]) * y_m
                return "m"
        return "map units"


def _table(net: Mapping[str, Any], name: str) -> _Table:
    if name not in net:
        return {}
    split = json.loads(net[name]["_object"])
    rows = (dict(zip(split["columns"], row, strict=True)) for row in split["data"])
    return dict(zip(split["index"], rows, strict=True))


def _cables(net: Mapping[str, Any], lv_buses: Mapping[int, float]) -> nx.Graph:
    """Return the graph of the low-voltage buses, joined by live lines and closed switches."""
    switches = _table(net, "switch").values()
    opened = {row["element"] for row in switches if row["et"] == "l" and not row["closed"]}
    links = [(row["bus"], row["element"], 0.0) for row in switches if row["et"] == "b" and row["closed"]]
    for index, row in _table(net, "line").items():
        if row.get("in_service", True) and index not in opened:
            links.append((row["from_bus"], row["to_bus"], 1000 * row["length_km"]))
    graph = nx.Graph()
    graph.add_nodes_from(lv_buses)
    graph.add_weighted_edges_from(link for link in links if link[0] in lv_buses and link[1] in lv_buses)
    return graph


def _shortest_ways(graph: nx.Graph, feeds: list[int]) -> tuple[dict[int, float], nx.DiGraph]:
    """Return each bus's cable distance from its feed, and the tree of those ways under a root named "root"."""
    fed = set(feeds)
    roots = feeds + [min(area) for area in nx.connected_components(graph) if fed.isdisjoint(area)]
    rooted = graph.copy()
    rooted.add_edges_from((("root", bus) for bus in roots), weight=0.0)
    before, distance_m = nx.dijkstra_predecessor_and_distance(rooted, "root")
    return {bus: distance_m[bus] for bus in graph}, nx.DiGraph((before[bus][0], bus) for bus in graph)


def _rows(tree: nx.DiGraph) -> dict[int, float]:
    """Return a row for each bus: a main cable runs straight on, and its side branches lie below it."""
    size: dict[Any, int] = {}
    for bus in nx.dfs_postorder_nodes(tree, "root"):
        size[bus] = 1 + sum(size[child] for child in tree[bus])
    rows: dict[int, float] = {}
    waiting, row = sorted(tree["root"], key=size.__getitem__), 0
    while waiting:
        bus = waiting.pop()
        rows[bus] = -row
        waiting += sorted(tree[bus], key=size.__getitem__)
        row += not tree[bus]
    return rows


def _place(geo: object) -> tuple[float, float] | None:
    """Return the coordinates of a GeoJSON point, or None if there is none."""
    try:
        point: Any = json.loads(geo) if isinstance(geo, str) else geo
        x, y = (float(value) for value in point["coordinates"][:2])
    except (ValueError, TypeError, KeyError):
        return None
    return (x, y) if math.isfinite(x + y) else None
