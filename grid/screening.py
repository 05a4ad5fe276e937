"""The load flow by power-grid-model: every unbalanced step, and the balanced ones near a voltage collapse."""

from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints, Net
from .convert import convert
from .flow import Flows

BATCH_VALUES = 500_000
"""The most bus values in one call, which bounds the memory of a large grid's batch."""


class ScreeningFlow:
    """power-grid-model's load flow, with a constant-power load on each of the given buses."""

    def __init__(self, net: Net, buses: Ints, supplied: Bools, three_phase: bool) -> None:
        from power_grid_model import CalculationMethod, ComponentType, PowerGridModel

        converted = convert(net, buses, three_phase)
        data: Any = converted.data
        self._model: Any = PowerGridModel(data, system_frequency=float(net.f_hz))
        self._bus_node, self._rated_a = converted.bus_node, converted.rated_a
        self._cut_off, self._three_phase = np.flatnonzero(~supplied), three_phase
        self._lines, self._branches = len(net.line), len(net.line) + len(net.trafo)
        self._load = ComponentType.asym_load if three_phase else ComponentType.sym_load
        self._fast, self._robust = CalculationMethod.iterative_current, CalculationMethod.newton_raphson
        wanted = {"node": ["u_pu"], "line": ["loading", "p_from", "p_to"], "transformer": None}
        self._outputs = {ComponentType(kind): columns for kind, columns in wanted.items() if kind in data}

    def solve(self, p_kw: Floats, q_kvar: Floats) -> Flows:
        """Return the load flows for powers [step, bus, phase]."""
        size = max(1, BATCH_VALUES // p_kw[0].size)
        if len(p_kw) <= size:
            return self._solve(p_kw, q_kvar, self._fast)
        flows = Flows.unsolved(len(p_kw), p_kw.shape[1], p_kw.shape[2], self._branches)
        for start in range(0, len(p_kw), size):
            steps = slice(start, start + size)
            flows.put(steps, self._solve(p_kw[steps], q_kvar[steps], self._fast))
        return flows

    def _solve(self, p_kw: Floats, q_kvar: Floats, method: Any) -> Flows:
        shape = p_kw.shape if self._three_phase else p_kw.shape[:2]
        output = self._model.calculate_power_flow(
            symmetric=not self._three_phase,
            calculation_method=method,
            error_tolerance=1e-9,
            max_iterations=30,
            update_data={
                self._load: {"p_specified": 1000 * p_kw.reshape(shape), "q_specified": 1000 * q_kvar.reshape(shape)}
            },
            output_component_types=self._outputs,
            continue_on_batch_error=True,
        )
        with np.errstate(all="ignore"):
            flows = self._read(output, p_kw.shape)
            # To power-grid-model a NaN power means "as before", and would pass for a load of zero.
            failed = ~np.isfinite((p_kw + q_kvar + flows.voltage_pu).sum(axis=(1, 2)))
        if self._model.batch_error is not None:
            failed[self._model.batch_error.failed_scenarios] = True
        if failed.any():
            steps = np.flatnonzero(failed)
            if method == self._fast:
                flows.put(steps, self._solve(p_kw[steps], q_kvar[steps], self._robust))
            else:
                flows.put(steps, Flows.unsolved(len(steps), p_kw.shape[1], p_kw.shape[2], self._branches))
        if len(self._cut_off):
            flows.voltage_pu[:, self._cut_off] = np.nan
        return flows

    def _read(self, output: Any, shape: tuple[int, ...]) -> Flows:
        steps, lines = shape[0], self._lines
        loading_percent, loss_kw = np.empty((2, steps, self._branches))
        transformer_kva = np.zeros(steps)
        if lines:
            line = output["line"]
            loading_percent[:, :lines] = 100 * line["loading"]
            loss_kw[:, :lines] = self._total(line["p_from"] + line["p_to"]) / 1000
        if self._branches > lines:
            trafo = output["transformer"]
            high_a, low_a = trafo["i_from"], trafo["i_to"]
            if self._three_phase:
                high_a, low_a = high_a.max(axis=2), low_a.max(axis=2)
            loading = np.maximum(high_a / self._rated_a[0], low_a / self._rated_a[1])
            loading_percent[:, lines:] = 100 * loading
            loss_kw[:, lines:] = self._total(trafo["p_from"] + trafo["p_to"]) / 1000
            apparent_va = np.maximum(self._total(trafo["s_from"]), self._total(trafo["s_to"]))
            transformer_kva = apparent_va[np.arange(steps), loading.argmax(axis=1)] / 1000
        voltage_pu = output["node"]["u_pu"].take(self._bus_node, axis=1).reshape(shape)
        return Flows(voltage_pu, loading_percent, loss_kw, transformer_kva)

    def _total(self, by_phase: Floats) -> Floats:
        return by_phase.sum(axis=2) if self._three_phase else by_phase
