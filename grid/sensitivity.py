"""How the voltages and currents of a transformer area follow from the currents that its buses draw.

With Y the admittance matrix of the buses other than the sources, and V0 the voltages without load,

    V = V0 - Y^-1 conj(S / V)

holds exactly. Iterated, it is the implicit Z-bus load flow. With V on the right held fixed, it is linear in the
power S, and a row of Y^-1 is the electrical nearness of every bus to one. It holds for radial and meshed grids alike.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats, Ints, Net, Phasors
from .errors import GridError
from .flow import run_pandapower
from .model import Grid

LARGEST_SWING_PU = 0.18
"""Powers that would move a voltage further, to first order, are scaled down to this: a collapse then still has a place."""


@dataclass(frozen=True, eq=False)
class ZoneModel:
    """The balanced model of one area. Its elements are its supplied buses, then its branches.

    The phasor of a bus is its voltage in pu, and that of a branch its current in percent of the rating.
    """

    buses: Ints
    """Ascending positions in `Grid.buses`."""
    branches: Ints
    """Positions in `Grid.branches`."""
    idle: Phasors
    """[element] Phasors without load."""
    gain: Phasors
    """[element, point] Change of each phasor for 1 kW at 1 pu, drawn at each point."""
    points: Ints
    """Ascending indices into `buses`: those with a house or a bulk load."""

    @cached_property
    def point_positions(self) -> Ints:
        """[point] Positions in `Grid.buses`."""
        return self.buses[self.points]

    def phasors(self, power_kva: Phasors, tolerance_pu: float = 2e-4) -> Phasors:
        """Return the phasors [element, case] for the complex power [point, case]."""
        idle, impedance = self.idle[self.points, None], self.gain[self.points]
        current = np.conj(power_kva / idle)
        swing = impedance @ current
        scale = LARGEST_SWING_PU / np.abs(swing).max(axis=0, initial=LARGEST_SWING_PU)
        power_kva, voltage = power_kva * scale, idle + swing * scale
        for _ in range(30):
            current = np.conj(power_kva / voltage)
            voltage, before = idle + impedance @ current, voltage
            if np.abs(voltage - before).max(initial=0.0) < tolerance_pu:
                break
        return self.idle[:, None] + self.gain @ current

    def slopes(self, elements: Ints | slice, state: Phasors) -> Phasors:
        """Return [element, point] how the size of some phasors grows in a state: per kW (real) and kvar (imaginary)."""
        return self.gain[elements] / np.conj(state[self.points]) * np.exp(-1j * np.angle(state[elements]))[:, None]


class Sensitivities:
    """The models of all areas, from the admittance matrices that pandapower builds."""

    def __init__(self, grid: Grid, net: Net) -> None:
        from scipy.sparse.csgraph import connected_components

        net = copy.deepcopy(net)
        net.load = net.load.iloc[:0]
        if not run_pandapower(net):
            raise GridError(
                "grid: the load flow has no solution even without load; check impedances and rated voltages"
            )
        internal = net._ppc["internal"]
        self._grid, self._zones = grid, {}
        self._base_kva = 1000 * net.sn_mva
        self._admittance, self._idle = internal["Ybus"].tocsr(), internal["V"]
        nodes = len(self._idle)
        self._bus_node = net._pd2ppc_lookups["bus"][grid.buses]
        self._bus_zone = np.where((self._bus_node >= 0) & (self._bus_node < nodes), grid.bus_zone, -1)
        self._loaded = np.zeros(len(grid.buses), bool)
        self._loaded[grid.house_position] = self._loaded[grid.bulk.position] = True
        # Sources hold their voltage, so the parts between them can be solved apart.
        free = np.setdiff1d(np.arange(nodes), internal["ref"])
        self._part = np.full(nodes, -1)
        self._part[free] = connected_components(abs(self._admittance[free][:, free]), directed=False)[1]
        self._branch_row, self._currents = _branch_currents(net, len(grid.branches))

    def zone(self, zone: int) -> ZoneModel:
        if zone not in self._zones:
            self._zones[zone] = self._model(zone)
        return self._zones[zone]

    def _model(self, zone: int) -> ZoneModel:
        from scipy.sparse.linalg import splu

        buses = np.flatnonzero(self._bus_zone == zone)
        branches = np.flatnonzero((self._grid.branch_zone == zone) & (self._branch_row >= 0))
        points = np.flatnonzero(self._loaded[buses])
        bus_node = self._bus_node[buses]
        parts = np.unique(self._part[bus_node])
        nodes = np.flatnonzero(np.isin(self._part, parts[parts >= 0], kind="sort"))
        response = np.zeros((len(nodes), len(points)), complex)
        if len(nodes):
            drawn = (nodes[:, None] == bus_node[points]) / -self._base_kva
            response = splu(self._admittance[nodes][:, nodes].tocsc()).solve(drawn.astype(complex))
        bus_gain = np.zeros((len(buses), len(points)), complex)
        is_free = self._part[bus_node] >= 0
        bus_gain[is_free] = response[np.searchsorted(nodes, bus_node[is_free])]
        currents = self._currents[self._branch_row[branches]]
        idle = np.concatenate([self._idle[bus_node], currents @ self._idle])
        return ZoneModel(buses, branches, idle, np.vstack([bus_gain, currents[:, nodes] @ response]), points)


def _branch_currents(net: Net, branches: int) -> tuple[Ints, Any]:
    """Return each branch's row (-1 if it has none) in a matrix from node voltages to percent of rated current."""
    from scipy.sparse import diags_array, vstack

    internal, line, trafo = net._ppc["internal"], net.line, net.trafo
    in_service = internal["branch_is"]
    count = len(line) + len(trafo)
    line_mva = np.sqrt(3) * net.bus.vn_kv.loc[line.from_bus].to_numpy() * line.max_i_ka * line.df * line.parallel
    trafo_mva = trafo.sn_mva * trafo.parallel * trafo.df
    sides = [
        np.concatenate(
            [line_mva, trafo_mva * net.bus.vn_kv.loc[trafo[f"{side}_bus"]].to_numpy() / trafo[f"vn_{side}_kv"]]
        )
        for side in ("hv", "lv")
    ]
    live = np.flatnonzero(in_service[:count])
    scaled: list[Floats] = [100 * net.sn_mva / rated_mva[live].astype(np.float64) for rated_mva in sides]
    both = [
        diags_array(scale) @ internal[key].tocsr()[: len(live)] for scale, key in zip(scaled, ("Yf", "Yt"), strict=True)
    ]
    # Off its neutral tap, a transformer reaches the rating on one side first.
    use_low = abs(both[1]).max(axis=1).toarray().ravel() > abs(both[0]).max(axis=1).toarray().ravel()
    row = np.full(branches, -1, np.int64)
    row[live] = np.arange(len(live)) + len(live) * use_low
    return row, vstack(both, format="csr")
