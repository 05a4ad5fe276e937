"""How the voltages and currents of a transformer area follow from the currents that its buses draw.

With Y the admittance matrix of the buses other than the sources, and V0 the voltages without load,

    V = V0 - Y^-1 conj(S / V)

holds exactly. Iterated, it is the implicit Z-bus load flow. With V on the right held fixed, it is linear in the
power S, and a row of Y^-1 is the electrical nearness of every bus to one. It holds for radial and meshed grids alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .admittance import Admittances
from .arrays import Ints, Phasors
from .model import Grid

LARGEST_SWING_PU = 0.18
"""Powers that would move a voltage further, to first order, are scaled down: a collapse then still has a place."""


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
    """The models of all areas, each made when it is first asked for."""

    def __init__(self, grid: Grid, admittances: Admittances) -> None:
        from scipy.sparse import diags_array, vstack
        from scipy.sparse.csgraph import connected_components

        self._grid, self._admittances = grid, admittances
        self._zones: dict[int, ZoneModel] = {}
        self._bus_zone = np.where(admittances.bus_node >= 0, grid.bus_zone, -1)
        self._live_zone = grid.branch_zone[admittances.live]
        self._loaded = np.zeros(len(grid.buses), bool)
        self._loaded[grid.house_position] = self._loaded[grid.bulk.position] = True
        # Sources hold their voltage, so the parts between them can be solved apart.
        free = admittances.free
        self._part = np.full(len(admittances.idle), -1)
        self._part[free] = connected_components(abs(admittances.nodal[free][:, free]), directed=False)[1]
        # Off its neutral tap, a transformer reaches its rating on one side first: follow that side.
        ends = [diags_array(admittances.percent[end]) @ admittances.end_currents[end] for end in range(2)]
        high, low = (np.asarray(abs(end).sum(axis=1)).ravel() for end in ends)
        both: Any = vstack(ends, format="csr")
        self._currents = both[np.arange(len(high)) + len(high) * (low > high)]

    def zone(self, zone: int) -> ZoneModel:
        if zone not in self._zones:
            self._zones[zone] = self._model(zone)
        return self._zones[zone]

    def _model(self, zone: int) -> ZoneModel:
        from scipy.sparse.linalg import splu

        grid = self._admittances
        buses, live = np.flatnonzero(self._bus_zone == zone), np.flatnonzero(self._live_zone == zone)
        points, bus_node = np.flatnonzero(self._loaded[buses]), grid.bus_node[buses]
        is_free = self._part[bus_node] >= 0
        nodes = np.flatnonzero(np.isin(self._part, np.unique(self._part[bus_node[is_free]]), kind="sort"))
        response = ((nodes[:, None] == bus_node[points]) / -grid.base_kva).astype(complex)
        if response.size:
            response = splu(grid.nodal[nodes][:, nodes].tocsc()).solve(response)
        bus_gain = np.zeros((len(buses), len(points)), complex)
        bus_gain[is_free] = response[np.searchsorted(nodes, bus_node[is_free])]
        currents = self._currents[live]
        idle = np.concatenate([grid.idle[bus_node], currents @ grid.idle])
        return ZoneModel(buses, grid.live[live], idle, np.vstack([bus_gain, currents[:, nodes] @ response]), points)
