"""A grid with houses on it: the pandapower network, and what follows from its graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .arrays import Floats, Ints, Net
from .bulk import BulkLoads
from .errors import GridError

BRANCH_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "trafo3w": ("hv_bus", "lv_bus")}
"""The pandapower tables whose loading and losses are recorded, in the order of the branch axis."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A low-voltage grid and the places of the houses. It never changes, so copies of a run share it."""

    net: Net
    buses: Ints
    """pandapower's indices of the low-voltage buses: the bus axis of every array."""
    bus_distance_m: Floats
    """[bus] Cable length from the nearest transformer; NaN if there is no path."""
    bus_zone: Ints
    """[bus] The transformer area; -1 in an area without houses."""
    cable_m: Any
    """[bus, bus] Sparse matrix of the cable lengths between neighbours, over closed switches."""
    house_position: Ints
    """[house] Index into `buses`."""
    house_feeder: Ints
    """[house] The cable from the transformer that it hangs on, numbered over the whole grid."""
    house_phase: Ints
    """[house] The phase, 0 to 2, that its single-phase devices use."""
    zone_names: tuple[str, ...]
    bulk: BulkLoads
    warnings: tuple[str, ...]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def zones(self) -> int:
        return len(self.zone_names)

    @cached_property
    def house_bus(self) -> Ints:
        """[house] pandapower's index of its bus."""
        return self.buses[self.house_position]

    @cached_property
    def house_zone(self) -> Ints:
        """[house] Its transformer area. Transformers whose low-voltage sides are joined form one area."""
        return self.bus_zone[self.house_position]

    @cached_property
    def bus_names(self) -> list[str]:
        return element_names(self.net.bus.loc[self.buses])

    @cached_property
    def branches(self) -> pd.DataFrame:
        """`kind`, `index`, `name`, `from_bus` and `to_bus` of lines and transformers: the branch axis of arrays."""
        tables = [
            pd.DataFrame(
                {
                    "kind": kind,
                    "index": self.net[kind].index.to_numpy(np.int64),
                    "name": element_names(self.net[kind]),
                    "from_bus": self.net[kind][start].to_numpy(np.int64),
                    "to_bus": self.net[kind][end].to_numpy(np.int64),
                }
            )
            for kind, (start, end) in BRANCH_ENDS.items()
            if kind == "line" or len(self.net[kind])
        ]
        return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)

    @cached_property
    def branch_zone(self) -> Ints:
        """[branch] Its transformer area; -1 above the transformers and in an area without houses."""
        zone_of = pd.Series(self.bus_zone, self.buses)
        ends = [zone_of.reindex(self.branches[end], fill_value=-1).to_numpy() for end in ("from_bus", "to_bus")]
        return np.maximum(*ends)

    @cached_property
    def branch_labels(self) -> list[str]:
        """How messages name each branch."""
        columns = (self.branches[column] for column in ("kind", "index", "name"))
        return [_label(kind, index, name) for kind, index, name in zip(*columns, strict=True)]

    def bus_label(self, position: int) -> str:
        """Return how messages name a bus."""
        return _label("bus", self.buses[position], self.bus_names[position])

    def zone_houses(self, zone: int) -> Ints:
        """Return the houses of a transformer area, ascending."""
        return np.flatnonzero(self.house_zone == zone)

    def house_distances_m(self, zone: int) -> Floats:
        """Return the shortest cable path [house, house] between the houses of an area; inf where there is none."""
        from scipy.sparse.csgraph import dijkstra

        buses = np.flatnonzero(self.bus_zone == zone)
        houses = np.searchsorted(buses, self.house_position[self.zone_houses(zone)])
        return dijkstra(self.cable_m[buses][:, buses], directed=False, indices=houses)[:, houses].round(3)

    def line_index(self, line: int | str) -> int:
        """Return pandapower's index of a line that is given by index or by name."""
        lines = self.net.line
        found = lines.index[lines.index == line] if isinstance(line, int) else lines.index[lines.name == line]
        if len(found) != 1:
            cause = f"{len(found)} lines are named {line!r}" if len(found) else f"the grid has no line {line!r}"
            example = f", such as {self.branch_labels[0]}" if len(lines) else ""
            raise GridError(f"grid.outages: {cause}; give the index or the unique name of a line{example}")
        return int(found[0])

    def to_json(self) -> str:
        """Return the network in pandapower's file format."""
        import pandapower as pp

        return str(pp.to_json(self.net))


def element_names(table: Any) -> list[str]:
    """Return the names in a pandapower table; an element without one is called by its index."""
    return [
        str(index if name == "" else name)
        for index, name in table["name"].astype(object).where(table["name"].notna(), "").items()
    ]


def _label(kind: str, index: int, name: str) -> str:
    return f"{kind} {index}" if name == str(index) else f"{kind} {index} ({name})"
