"""The admittance matrices that pandapower builds for a network, in per unit. Only this file reads its internals."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .arrays import Floats, Ints, Net, Phasors
from .errors import GridError
from .flow import run_pandapower


@dataclass(frozen=True, eq=False)
class Admittances:
    """A network as nodes, which are its supplied buses after closed switches have fused some, and live branches."""

    base_kva: float
    nodal: Any
    """[node, node] Sparse: from voltages to the currents fed into the nodes."""
    idle: Phasors
    """[node] Voltages without load."""
    free: Ints
    """The nodes that are not sources."""
    bus_node: Ints
    """[bus] -1 if it is cut off."""
    live: Ints
    """The lines and two-winding transformers that carry current, as positions in `Grid.branches`."""
    end_node: Ints
    """[end, live] The from or high-voltage end comes first."""
    end_currents: tuple[Any, Any]
    """For each end, sparse [live, node]: from voltages to the current into the branch."""
    percent: Floats
    """[end, live] Loading at a current of 1 pu."""

    @classmethod
    def of(cls, net: Net, buses: Ints) -> Self:
        net = copy.deepcopy(net)
        net.load = net.load.iloc[:0]
        if not run_pandapower(net):
            raise GridError("grid: the load flow has no solution even without load; check the impedances and voltages")
        internal, line, trafo = net._ppc["internal"], net.line, net.trafo
        nodes, bus_node = len(internal["V"]), net._pd2ppc_lookups["bus"][buses]
        live = np.flatnonzero(internal["branch_is"][: len(line) + len(trafo)])

        def bus_kv(ends: Any) -> Floats:
            return net.bus.vn_kv.loc[ends].to_numpy(np.float64)

        line_mva = np.sqrt(3) * line.max_i_ka * line.df * line.parallel
        trafo_mva = trafo.sn_mva * trafo.parallel * trafo.df
        rated_mva = [
            np.concatenate(
                [line_mva * bus_kv(line[end]), trafo_mva * bus_kv(trafo[f"{side}_bus"]) / trafo[f"vn_{side}_kv"]]
            )
            for end, side in (("from_bus", "hv"), ("to_bus", "lv"))
        ]
        return cls(
            base_kva=1000.0 * net.sn_mva,
            nodal=internal["Ybus"].tocsr(),
            idle=np.array(internal["V"], complex),
            free=np.setdiff1d(np.arange(nodes), internal["ref"]),
            bus_node=np.where(bus_node < nodes, bus_node, -1).astype(np.int64),
            live=live,
            end_node=np.array(internal["branch"][: len(live), :2].real.T, np.int64, order="C"),
            end_currents=(internal["Yf"].tocsr()[: len(live)], internal["Yt"].tocsr()[: len(live)]),
            percent=np.ascontiguousarray(100 * net.sn_mva / np.array(rated_mva, np.float64)[:, live]),
        )
