"""Load-flow results, and the load flow by pandapower, which is the authority."""

import copy
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Bools, Floats, Ints, Net
from .errors import GridError
from .model import BRANCH_ENDS


@dataclass(frozen=True)
class Flows:
    """Load flows of some steps. A step without a solution is NaN throughout."""

    voltage_pu: Floats
    """[step, bus, phase] NaN at a bus that is cut off."""
    loading_percent: Floats
    """[step, branch] Current over rated current, on the worst phase and side."""
    loss_kw: Floats
    """[step, branch]"""
    transformer_kva: Floats
    """[step] Apparent power of the most loaded transformer, on its larger side; 0 in a grid without one."""

    @classmethod
    def unsolved(cls, steps: int, buses: int, phases: int, branches: int) -> Self:
        shapes = ((steps, buses, phases), (steps, branches), (steps, branches), (steps,))
        return cls(*(np.full(shape, np.nan) for shape in shapes))

    def put(self, steps: Ints | slice, flows: "Flows") -> None:
        """Store other results as the given steps."""
        self.voltage_pu[steps] = flows.voltage_pu
        self.loading_percent[steps] = flows.loading_percent
        self.loss_kw[steps] = flows.loss_kw
        self.transformer_kva[steps] = flows.transformer_kva


def run_pandapower(net: Net, *, three_phase: bool = False, recycle: bool = False) -> bool:
    """Solve a network with pandapower's default models, and return whether it converged."""
    import pandapower as pp
    from pandapower.auxiliary import LoadflowNotConverged

    # A diverging iteration warns of overflow and singular matrices before it gives up, which we then report.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            # Without numba, since pandapower compiles anew in each process, for longer than a week's run takes.
            if three_phase:
                pp.runpp_3ph(net, numba=False)
            elif recycle:
                pp.runpp(net, numba=False, recycle={"bus_pq": True, "trafo": False, "gen": False})
            else:
                pp.runpp(net, numba=False)
        except (LoadflowNotConverged, np.linalg.LinAlgError):
            return False
        except (
            UserWarning,
            NotImplementedError,
            ValueError,
            KeyError,
            IndexError,
            TypeError,
            ArithmeticError,
        ) as error:
            mode = "three-phase load flow" if three_phase else "load flow"
            raise GridError(
                f"grid: pandapower's {mode} refuses the network ({error}); mend it so that it solves in pandapower"
            ) from error
    return True


class PandapowerFlow:
    """pandapower's load flow, with a constant-power load on each of the given buses."""

    def __init__(self, net: Net, buses: Ints, supplied: Bools, three_phase: bool) -> None:
        import pandapower as pp

        self._net = net = copy.deepcopy(net)
        self._rows, self._supplied = net.bus.index.get_indexer(buses), supplied
        self._three_phase, self._warm = three_phase, False
        self._kinds = [kind for kind in BRANCH_ENDS if len(net[kind])]
        net.load = net.load.iloc[:0]
        pp.create_loads(net, buses.tolist(), p_mw=0.0)
        if three_phase:
            # pandapower has no function that creates many unbalanced loads.
            pp.create_asymmetric_load(net, buses[0])
            net.asymmetric_load = net.asymmetric_load.iloc[np.zeros(len(buses), np.int64)].reset_index(drop=True)
            net.asymmetric_load["bus"] = net.load.bus.to_numpy()

    def forget(self) -> None:
        """Start the next load flow afresh, so that its last digits do not depend on earlier ones."""
        self._warm = False

    def solve(self, p_kw: Floats, q_kvar: Floats) -> Flows:
        """Return the load flows for powers [step, bus, phase]."""
        branches = sum(len(self._net[kind]) for kind in self._kinds)
        flows = Flows.unsolved(len(p_kw), p_kw.shape[1], p_kw.shape[2], branches)
        for step in range(len(p_kw)):
            if np.isfinite(p_kw[step] + q_kvar[step]).all() and self._run(p_kw[step] / 1000, q_kvar[step] / 1000):
                self._read(flows, step)
        return flows

    def _run(self, p_mw: Floats, q_mvar: Floats) -> bool:
        net = self._net
        if self._three_phase:
            for column, phase in enumerate("abc"):
                net.asymmetric_load[f"p_{phase}_mw"] = p_mw[:, column]
                net.asymmetric_load[f"q_{phase}_mvar"] = q_mvar[:, column]
            return run_pandapower(net, three_phase=True)
        net.load["p_mw"], net.load["q_mvar"] = p_mw[:, 0], q_mvar[:, 0]
        self._warm = (self._warm and run_pandapower(net, recycle=True)) or run_pandapower(net)
        return self._warm

    def _balances(self) -> bool:
        """Return whether the sources of a three-phase result give what the loads and losses take."""
        net = self._net

        def powers_mw(table: str, name: str = "p") -> Floats:
            return np.nan_to_num(net[table][[f"{name}_{phase}_mw" for phase in "abc"]].to_numpy(np.float64))

        loads_mw = powers_mw("asymmetric_load")[self._supplied]
        losses_mw = sum(powers_mw(f"res_{kind}_3ph", "pl").sum() for kind in self._kinds)
        unrecorded_mw = 2 * (net.shunt.p_mw.abs().sum() + net.ward.pz_mw.abs().sum())
        mismatch_mw = powers_mw("res_ext_grid_3ph").sum() - loads_mw.sum() - losses_mw
        return bool(abs(mismatch_mw) < 1e-4 + 0.01 * np.abs(loads_mw).sum() + unrecorded_mw)

    def _read(self, flows: Flows, step: int) -> None:
        net = self._net
        suffix, phases = ("_3ph", ["_a", "_b", "_c"]) if self._three_phase else ("", [""])

        def columns(kind: str, name: str) -> Floats:
            table = net[f"res_{kind}{suffix}"]
            return np.column_stack([table[name.format(phase)].to_numpy(np.float64) for phase in phases])

        voltage_pu = columns("bus", "vm{}_pu")[self._rows]
        # The three-phase load flow can claim convergence with NaN voltages, or with ones that serve no load.
        if not np.isfinite(voltage_pu[self._supplied]).all() or (self._three_phase and not self._balances()):
            return
        flows.voltage_pu[step] = np.where(self._supplied[:, None], voltage_pu, np.nan)
        flows.transformer_kva[step], start, highest = 0.0, 0, -1.0
        for kind in self._kinds:
            loading = np.nan_to_num(columns(kind, "loading{}_percent")).max(axis=1)
            rows = slice(start, start := start + len(loading))
            flows.loading_percent[step, rows] = loading
            flows.loss_kw[step, rows] = 1000 * np.nan_to_num(columns(kind, "pl{}_mw")).sum(axis=1)
            if kind != "line" and loading.max() > highest:
                highest, worst = loading.max(), loading.argmax()
                sides = [
                    np.hypot(columns(kind, f"p{{}}_{side}_mw"), columns(kind, f"q{{}}_{side}_mvar"))[worst].sum()
                    for side in ("hv", "lv")
                ]
                flows.transformer_kva[step] = 1000 * np.nan_to_num(max(sides))
