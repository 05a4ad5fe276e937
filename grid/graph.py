"""Transformer areas, feeders and cable distances, from the graph of closed switches."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .arrays import Ints, Net
from .bulk import BulkLoads
from .model import Grid, element_names

SWITCH_M = 1e-6
"""The length of a closed switch. A sparse matrix would take a length of zero for no connection."""


def low_voltage_buses(net: Net) -> Ints:
    """Return the buses of at most 1 kV."""
    return np.sort(net.bus.index[net.bus.vn_kv <= 1.0].to_numpy(np.int64))


def switched_graph(net: Net) -> Any:
    """Return the multigraph of what is in service and switched on. Edge weights are kilometres."""
    from pandapower.topology import create_nxgraph

    return create_nxgraph(net, respect_switches=True)


def supplied_buses(net: Net, graph: Any) -> set[int]:
    """Return the buses that have a path to a source."""
    slack = net.gen[net.gen.in_service.astype(bool) & net.gen.slack.astype(bool)]
    sources = {*net.ext_grid.bus[net.ext_grid.in_service.astype(bool)].tolist(), *slack.bus.tolist()}
    return {bus for part in nx.connected_components(graph) if not sources.isdisjoint(part) for bus in part}


def describe(net: Net, house_bus: Ints, bulk: pd.DataFrame, warnings: Iterable[str]) -> Grid:
    """Return the grid for a finished network. Buses without supply are left out, unless a house is on them."""
    whole = switched_graph(net)
    supplied = supplied_buses(net, whole)
    buses = np.union1d([bus for bus in low_voltage_buses(net).tolist() if bus in supplied], house_bus).astype(np.int64)
    position = {bus: row for row, bus in enumerate(buses.tolist())}
    graph = _cable_graph(whole, position)
    stations = _stations(net, position, supplied)
    house_position = np.searchsorted(buses, house_bus)

    distance_m = np.full(len(buses), np.nan)
    if stations:
        reached = nx.multi_source_dijkstra_path_length(graph, set(stations))
        distance_m[list(reached)] = list(reached.values())

    area = _components(graph, len(buses))
    dead = np.array([bus not in supplied for bus in position])
    # A house without supply still needs an aggregator, and gets that of the first supplied house.
    area[dead] = area[house_position[np.argmin(dead[house_position])]]
    housed = pd.unique(area[house_position])
    bus_zone = pd.Index(housed).get_indexer(pd.Index(area)).astype(np.int64)
    names: list[list[str]] = [[] for _ in housed]
    for station, station_names in stations.items():
        if bus_zone[station] >= 0:
            names[bus_zone[station]] += station_names

    busbars = set(np.flatnonzero(distance_m < 0.001).tolist())
    feeder = _components(nx.restricted_view(graph, busbars, []), len(buses))
    feeder = np.where(feeder < 0, -1 - bus_zone, feeder)
    house_feeder = pd.factorize(feeder[house_position])[0].astype(np.int64)
    along = np.lexsort((distance_m[house_position], house_feeder))
    house_phase = np.empty(len(house_bus), np.int64)
    house_phase[along] = np.arange(len(house_bus)) % 3

    bulk = bulk.loc[bulk["bus"].isin(buses.tolist())]
    return Grid(
        net=net,
        buses=buses,
        bus_distance_m=distance_m.round(3),
        bus_zone=bus_zone,
        cable_m=nx.to_scipy_sparse_array(graph, nodelist=range(len(buses))),
        house_position=house_position,
        house_feeder=house_feeder,
        house_phase=house_phase,
        zone_names=tuple(" + ".join(name) or f"area {zone}" for zone, name in enumerate(names)),
        bulk=BulkLoads(
            np.searchsorted(buses, bulk["bus"].to_numpy(np.int64)),
            bulk["peak_kw"].to_numpy(np.float64),
            bulk["peak_kvar"].to_numpy(np.float64),
            bulk["shape"].to_numpy(np.int64),
        ),
        warnings=tuple(warnings),
    )


def _cable_graph(whole: Any, position: dict[int, int]) -> Any:
    """Return the low-voltage part, with positions as nodes and the shortest of parallel cables, in metres."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(position)))
    edges = [
        (position[start], position[end], max(1000 * length_km, SWITCH_M))
        for start, end, length_km in whole.edges(data="weight", default=0.0)
        if start in position and end in position
    ]
    graph.add_weighted_edges_from(sorted(edges, key=lambda edge: -edge[2]))
    return graph


def _stations(net: Net, position: dict[int, int], supplied: set[int]) -> dict[int, list[str]]:
    """Return the positions at which the low-voltage grid is fed, with the names of what feeds them."""
    opened = net.switch[~net.switch.closed.astype(bool)]
    stations: dict[int, list[str]] = {}
    for kind, column, switch in (("trafo", "lv_bus", "t"), ("trafo3w", "lv_bus", "t3"), ("ext_grid", "bus", "")):
        table = net[kind][
            net[kind].in_service.astype(bool) & ~net[kind].index.isin(opened.element[opened.et == switch])
        ]
        for bus, index, name in zip(table[column].tolist(), table.index, element_names(table), strict=True):
            if bus in position and bus in supplied:
                stations.setdefault(position[bus], []).append(f"{kind} {index}" if name == str(index) else name)
    return stations


def _components(graph: Any, nodes: int) -> Ints:
    label = np.full(nodes, -1, np.int64)
    for number, part in enumerate(nx.connected_components(graph)):
        label[list(part)] = number
    return label
