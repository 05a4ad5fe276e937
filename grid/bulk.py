"""Loads that are not simulated as houses."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .settings import Shape

SHAPES: dict[Shape, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "flat": ((0,), (1.0,)),
    "residential": ((0, 4, 6, 8, 12, 15, 18, 20, 22), (0.4, 0.25, 0.35, 0.65, 0.6, 0.55, 1.0, 0.95, 0.65)),
    "commercial": ((0, 6, 9, 12, 16, 19, 22), (0.25, 0.3, 0.95, 1.0, 0.9, 0.45, 0.25)),
    "farm": ((0, 4, 7, 10, 15, 18, 21), (0.3, 0.3, 1.0, 0.5, 0.5, 1.0, 0.4)),
}
"""Synthetic: local hours, and the share of the peak at each, joined by straight lines."""


@dataclass(frozen=True)
class BulkLoads:
    """Every bulk load of a grid. Arrays are [load]."""

    position: Ints
    """Index into `Grid.buses`."""
    peak_kw: Floats
    peak_kvar: Floats
    shape: Ints
    """Index into `SHAPES`."""

    def power(self, local_hour: Floats, buses: Ints) -> tuple[Floats, Floats]:
        """Return kW and kvar [step, bus] at the given ascending positions in `Grid.buses`."""
        p_kw, q_kvar = np.zeros((2, len(local_hour), len(buses)))
        loads = np.flatnonzero(np.isin(self.position, buses))
        if len(loads):
            shapes = [np.interp(local_hour, hours, shares, period=24) for hours, shares in SHAPES.values()]
            share = np.array(shapes)[self.shape[loads]]
            columns = np.searchsorted(buses, self.position[loads])
            np.add.at(p_kw.T, columns, share * self.peak_kw[loads, None])
            np.add.at(q_kvar.T, columns, share * self.peak_kvar[loads, None])
        return p_kw, q_kvar
