"""CPU time of one balanced load flow on the synthetic feeder, by each solver, and the distance from pandapower.

python benchmarks/load_flow.py
"""

import time

import numpy as np

from commflex.grid.build import build_grid
from commflex.grid.screening import ScreeningFlow
from commflex.grid.settings import GridSettings
from commflex.grid.topology import Topology


def main() -> None:
    for houses in (40, 10_000):
        grid = build_grid(GridSettings(), houses)
        topology = Topology(grid)
        assert not isinstance(topology.screening, str)
        solvers = {
            "pandapower, recycled": topology.authority,
            "power-grid-model": ScreeningFlow(grid.net, grid.buses, topology.supplied, three_phase=False),
            "Z-bus kernel": topology.screening,
        }
        p_kw = np.zeros((40 if houses < 1000 else 4, 1, len(grid.buses), 1))
        p_kw[:, 0, grid.house_position, 0] = np.random.default_rng(0).uniform(0, 8, (len(p_kw), houses))
        q_kvar, reference_pu = 0.2 * p_kw, None
        for name, solver in solvers.items():
            solver.solve(0 * p_kw[0], 0 * q_kvar[0])
            started = time.process_time()
            voltage_pu = [solver.solve(p, q).voltage_pu for p, q in zip(p_kw, q_kvar, strict=True)]
            step_ms = 1000 * (time.process_time() - started) / len(p_kw)
            reference_pu = np.array(voltage_pu) if reference_pu is None else reference_pu
            distance_pu = np.abs(voltage_pu - reference_pu).max()
            print(f"{houses} houses, {len(grid.buses)} buses, {name}: {step_ms:.3f} ms, {distance_pu:.0e} pu off")


if __name__ == "__main__":
    main()
