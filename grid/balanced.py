"""The balanced load flow of ordinary steps: the implicit Z-bus method on pandapower's own admittance matrix.

The matrix is factorised once, and each iteration is one forward and one backward substitution. A call to
power-grid-model spends many times as long on a village, nearly all of it in describing its arguments.
"""

from typing import Any

import numpy as np
from numba import njit

from .admittance import Admittances
from .arrays import Floats, Ints, Phasors
from .flow import Flows
from .screening import ScreeningFlow

TOLERANCE_PU = 1e-10
MAX_ITERATIONS = 40


@njit(cache=True)
def _iterate(
    voltage: Phasors, power: Phasors, fed: Phasors, nodes: Ints, terms: Ints, factors: Phasors, pivots: Phasors
) -> bool:
    """Solve Y V = fed - conj(S / V) in place, and return whether it converged.

    `nodes` [2, row] gives the node of each equation and of each unknown. `terms` [term, 2] and `factors` list the
    updates `x[row] -= factor * x[column]` of both substitutions in turn, and `pivots` are the inverse pivots.
    """
    x = np.empty(len(pivots), np.complex128)
    for _ in range(MAX_ITERATIONS):
        for row in range(len(x)):
            node = nodes[0, row]
            square = voltage[node].real ** 2 + voltage[node].imag ** 2
            if not square > 1e-6:
                return False
            x[row] = fed[row] - power[node].conjugate() * voltage[node] * (1 / square)
        for term in range(len(factors)):
            x[terms[term, 0]] -= factors[term] * x[terms[term, 1]]
        converged = True
        for row in range(len(x)):
            new = x[row] * pivots[row]
            change = new - voltage[nodes[1, row]]
            converged = converged and abs(change.real) + abs(change.imag) < TOLERANCE_PU
            voltage[nodes[1, row]] = new
        if converged:
            return True
    return False


@njit(cache=True)
def _solve(
    p_kw: Floats,
    q_kvar: Floats,
    base_kva: float,
    idle: Phasors,
    bus_node: Ints,
    fed: Phasors,
    nodes: Ints,
    terms: Ints,
    factors: Phasors,
    pivots: Phasors,
    branches: Ints,
    two_ports: Phasors,
    percent: Floats,
    lines: int,
    voltage_pu: Floats,
    loading_percent: Floats,
    loss_kw: Floats,
    transformer_kva: Floats,
) -> int:
    """Write the results of the steps that converge, and return how many did not; their `transformer_kva` is NaN."""
    failures = 0
    voltage, power = np.empty(len(idle), np.complex128), np.empty(len(idle), np.complex128)
    for step in range(len(p_kw)):
        for node in range(len(idle)):
            voltage[node], power[node] = idle[node], 0.0
        for bus in range(len(bus_node)):
            if bus_node[bus] >= 0:
                power[bus_node[bus]] += complex(p_kw[step, bus, 0] / base_kva, q_kvar[step, bus, 0] / base_kva)
        if not _iterate(voltage, power, fed, nodes, terms, factors, pivots):
            transformer_kva[step] = np.nan
            failures += 1
            continue
        for bus in range(len(bus_node)):
            phasor = voltage[bus_node[bus]]
            voltage_pu[step, bus, 0] = np.sqrt(phasor.real**2 + phasor.imag**2) if bus_node[bus] >= 0 else np.nan
        highest = -1.0
        for live in range(branches.shape[1]):
            branch, loading, loss, apparent = branches[2, live], 0.0, 0.0, 0.0
            for end in range(2):
                current = two_ports[live, end, 0] * voltage[branches[0, live]]
                current += two_ports[live, end, 1] * voltage[branches[1, live]]
                flow = voltage[branches[end, live]] * current.conjugate()
                loading = max(loading, np.sqrt(current.real**2 + current.imag**2) * percent[end, live])
                loss += flow.real
                apparent = max(apparent, flow.real**2 + flow.imag**2)
            loading_percent[step, branch], loss_kw[step, branch] = loading, loss * base_kva
            if branch >= lines and loading > highest:
                highest, transformer_kva[step] = loading, np.sqrt(apparent) * base_kva
    return failures


class BalancedFlow:
    """The Z-bus load flow. Near a voltage collapse it converges too slowly, and hands the step to Newton-Raphson."""

    def __init__(self, grid: Admittances, lines: int, branches: int, newton: ScreeningFlow) -> None:
        from scipy.sparse import tril, triu
        from scipy.sparse.linalg import splu

        self._branches, self._newton = branches, newton
        rows = grid.nodal[grid.free]
        sources = grid.idle.copy()
        sources[grid.free] = 0
        factorised = splu(rows[:, grid.free].tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        equations, unknowns = np.argsort(factorised.perm_r), np.argsort(factorised.perm_c)
        pivots = 1 / factorised.U.diagonal()
        lower, upper = tril(factorised.L, -1).tocsc().tocoo(), triu(factorised.U, 1).tocsc().tocoo()
        terms = np.vstack([np.column_stack([lower.row, lower.col]), np.column_stack([upper.row, upper.col])[::-1]])
        live = np.arange(len(grid.live))
        two_ports = [[np.asarray(end[live, node]).ravel() for node in grid.end_node] for end in grid.end_currents]
        two_ports = np.ascontiguousarray(np.array(two_ports, complex).transpose(2, 0, 1))
        # A branch whose ends a switch has fused has both of its entries in one place of the matrix.
        two_ports[grid.end_node[0] == grid.end_node[1], :, 1] = 0
        self._circuit: tuple[Any, ...] = (
            grid.base_kva,
            grid.idle,
            grid.bus_node,
            -(rows @ sources)[equations],
            np.array([grid.free[equations], grid.free[unknowns]], np.int64),
            np.ascontiguousarray(terms, np.int64),
            np.concatenate([lower.data, (upper.data * pivots[upper.col])[::-1]]),
            pivots,
            np.vstack([grid.end_node, grid.live]),
            two_ports,
            grid.percent,
            lines,
        )

    def solve(self, p_kw: Floats, q_kvar: Floats) -> Flows:
        """Return the load flows for powers [step, bus, 1]."""
        shape = (len(p_kw), self._branches)
        results = (np.empty(p_kw.shape), np.zeros(shape), np.zeros(shape), np.zeros(len(p_kw)))
        flows = Flows(*results)
        arguments: tuple[Any, ...] = (p_kw, q_kvar, *self._circuit, *results)
        if _solve(*arguments):
            steps = np.flatnonzero(np.isnan(flows.transformer_kva))
            flows.put(steps, self._newton.solve(p_kw[steps], q_kvar[steps]))
        return flows
