"""Small grids and boards for the tests of the grid and of the layer that operates it."""

import copy
from datetime import date
from functools import cache
from unittest import mock

import numpy as np
import pandapower as pp

from commflex.agents.devices.board import BASE, BOARD
from commflex.agents.operation.network import Network
from commflex.agents.period import Period
from commflex.grid.build import _given_network, _load_roles, build_grid
from commflex.grid.settings import GridSettings
from commflex.grid.topology import Topology

HOURS = Period.of_days(date(2021, 2, 8), 1, 60, "Europe/Amsterdam")
WEAK = {"houses_per_transformer": 10, "spacing_m": 150, "lead_m": 150}
"""Two feeders of five houses; house 4 is at the end of the first."""


@cache
def weak_grid(houses=10):
    return build_grid(GridSettings(**WEAK), houses)


def board_of(*devices):
    """Return a board from (house, column, power_kw, other fields); by default a device is linked and cannot move."""
    board = np.zeros(len(devices), BOARD)
    for row, (house, column, power_kw, fields) in enumerate(devices):
        fixed = dict.fromkeys(["power_kw", "min_kw", "max_kw", "cut_min_kw", "cut_max_kw"], power_kw)
        usual = {"house": house, "column": column, "phase": -1, "linked": True, "rated_kw": abs(power_kw), "fill": 0.5}
        for name, value in (fixed | usual | fields).items():
            board[name][row] = value
    return board


def base_loads(power_kw, houses=10):
    return [(house, BASE, power_kw, {}) for house in range(houses)]


@cache
def _topology(grid, three_phase):
    return Topology(grid, (), three_phase)


def network_of(board, grid=None, single_phase=False, **settings):
    grid = grid or weak_grid()
    houses = len(grid.house_bus)
    names = [f"house-{house}" for house in range(houses)]
    network = Network(grid, GridSettings(**settings), board, names, np.full(houses, single_phase))
    network.intact = network._topologies[()] = _topology(grid, network.settings.three_phase)
    network.begin(HOURS)
    return network


def solved(network, board, step=0):
    network.load(step, board)
    return network.solve(step, board)


def plain_runpp(net, buses, p_kw, q_kvar):
    """Solve as an auditor would: one constant-power load for each bus, and pandapower's default models."""
    net = copy.deepcopy(net)
    net.load = net.load.iloc[:0]
    pp.create_loads(net, list(buses), p_mw=np.ravel(p_kw) / 1000, q_mvar=np.ravel(q_kvar) / 1000)
    pp.runpp(net, numba=False)
    return net


def meshed_net():
    return copy.deepcopy(_meshed_net())


@cache
def _meshed_net():
    """Two transformers off their neutral taps, a ring, an open tie, a closed bus switch and parallel cables."""
    net = pp.create_empty_network()
    medium = [pp.create_bus(net, 20, index=index) for index in (100, 101)]
    low = [pp.create_bus(net, 0.4, index=index, name=f"node {index}") for index in (7, 3, 12, 5, 20, 21, 22, 30)]
    pp.create_ext_grid(net, medium[0], vm_pu=1.01)
    pp.create_line(net, *medium, 3.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_transformer(net, medium[0], low[0], "0.25 MVA 20/0.4 kV", tap_pos=-1, name="north")
    south = pp.create_transformer(net, medium[1], low[4], "0.4 MVA 20/0.4 kV", tap_pos=1, name="south", parallel=2)
    net.trafo.loc[south, "tap_side"] = "lv"
    for start, end, km in ((0, 1, 0.1), (1, 2, 0.1), (2, 3, 0.1), (3, 0, 0.15), (5, 6, 0.2)):
        pp.create_line(net, low[start], low[end], km, "NAYY 4x50 SE", parallel=1 + (start == 5), df=0.9)
    tie = pp.create_line(net, low[2], low[6], 0.01, "NAYY 4x50 SE", name="tie")
    pp.create_switch(net, low[6], tie, "l", closed=False)
    pp.create_switch(net, low[4], low[5], "b")
    for bus in (1, 2, 3, 6):
        pp.create_load(net, low[bus], 0.004, 0.001)
    return net


def grid_on(net, houses, buses=None, **settings):
    """Return the grid on a network, without the second that pandapower takes to save and load it."""
    with mock.patch("commflex.grid.files.read_network", return_value=copy.deepcopy(net)):
        return build_grid(GridSettings(file="net.json", **settings), houses, buses)


def saved(net, folder, **settings):
    pp.to_json(net, str(folder / "net.json"))
    return GridSettings(file=folder / "net.json", **settings)


def count_customers(settings, cables=None):
    """Return how many houses a file or stock grid has places for."""
    return int((_load_roles(_given_network(settings, cables))["role"] == "customer").sum())
