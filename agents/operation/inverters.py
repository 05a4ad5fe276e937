"""Volt-var and volt-watt: PV inverters that answer the voltage at their own terminals, without a link.

The curves have the form of IEEE 1547-2018. Inverters settle within seconds, so each step is solved to the point at
which every inverter lies on its curves.
"""

from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ..arrays import Floats, Ints, Records
from ..devices.board import PV
from ..settings import Settings
from .nearness import nearness
from .network import Network

SETTLED_KW = 0.005
"""An inverter this near to its curves, in kW and kvar, has settled."""
MAX_ROUNDS = 12


class InverterSettings(Settings):
    """The local voltage control of all PV inverters. It works under every strategy."""

    volt_var: bool = False
    """While it generates, an inverter absorbs reactive power at high voltage and gives it at low voltage."""
    dead_band_pu: float = Field(default=0.02, ge=0, le=0.2)
    """Volt-var does nothing within this distance of 1 pu."""
    full_var_pu: float = Field(default=0.05, gt=0, le=0.3)
    """At this distance from 1 pu it reaches `max_var_share`."""
    max_var_share: float = Field(default=0.44, gt=0, le=1)
    """The most reactive power, over the rated power. The inverter is assumed large enough to give both."""
    volt_watt: bool = False
    """An inverter caps its power at high voltage."""
    watt_start_pu: float = Field(default=1.04, ge=1, le=1.3)
    """Above this voltage the cap falls from the rated power."""
    watt_zero_pu: float = Field(default=1.05, gt=1, le=1.4)
    """At this voltage the cap is zero. The default holds the default voltage band."""

    @model_validator(mode="after")
    def _curves_have_a_slope(self) -> Self:
        for start, end in (("dead_band_pu", "full_var_pu"), ("watt_start_pu", "watt_zero_pu")):
            if getattr(self, end) < getattr(self, start) + 0.001:
                raise ValueError(f"{end} is not 0.001 or more above {start}, which is {getattr(self, start)}; raise it")
        return self

    @property
    def active(self) -> bool:
        return self.volt_var or self.volt_watt


@njit(cache=True)
def _on_curves(voltage_pu: float, free_kw: float, rated_kw: float, curves: Floats) -> tuple[float, float]:
    """Return the kW and kvar that an inverter draws at a voltage."""
    dead_pu, full_pu, var_share, start_pu, zero_pu = curves[0], curves[1], curves[2], curves[3], curves[4]
    cap_kw = rated_kw * max((zero_pu - voltage_pu) / (zero_pu - start_pu), 0.0)
    depth = min(max((abs(voltage_pu - 1) - dead_pu) / (full_pu - dead_pu), 0.0), 1.0)
    return max(free_kw, -cap_kw), rated_kw * var_share * (depth if voltage_pu > 1 else -depth)


@njit(cache=True)
def _settle(
    board: Records, rows: Ints, free_kw: Floats, voltage_pu: Floats, per_kw: Floats, per_kvar: Floats, curves: Floats
) -> None:
    """Put each inverter on its curves in turn, on the linear model [terminal, inverter], until none moves."""
    for _ in range(500):
        largest_kw = 0.0
        for i in range(len(rows)):
            row = board[rows[i]]
            # Its own answer moves its voltage, and a steep curve would overshoot: bisect for where the two agree.
            low_pu, high_pu, change_kw, change_kvar = voltage_pu[i] - 0.25, voltage_pu[i] + 0.25, 0.0, 0.0
            for _ in range(30):
                trial_pu = (low_pu + high_pu) / 2
                power_kw, power_kvar = _on_curves(trial_pu, free_kw[i], row.rated_kw, curves)
                change_kw, change_kvar = power_kw - row.power_kw, power_kvar - row.extra_kvar
                if voltage_pu[i] + per_kw[i, i] * change_kw + per_kvar[i, i] * change_kvar > trial_pu:
                    low_pu = trial_pu
                else:
                    high_pu = trial_pu
            row.power_kw, row.extra_kvar = _on_curves((low_pu + high_pu) / 2, free_kw[i], row.rated_kw, curves)
            for other in range(len(rows)):
                voltage_pu[other] += per_kw[other, i] * change_kw + per_kvar[other, i] * change_kvar
            largest_kw = max(largest_kw, abs(change_kw), abs(change_kvar))
        if largest_kw < SETTLED_KW / 20:
            return


@njit(cache=True)
def _off_curve_kw(board: Records, rows: Ints, free_kw: Floats, curves: Floats) -> Floats:
    distance_kw = np.empty(len(rows))
    for i in range(len(rows)):
        row = board[rows[i]]
        power_kw, power_kvar = _on_curves(row.voltage_pu, free_kw[i], row.rated_kw, curves)
        distance_kw[i] = max(abs(power_kw - row.power_kw), abs(power_kvar - row.extra_kvar))
    return distance_kw


class Inverters:
    """The inverters of all PV rows of a board."""

    def __init__(self, settings: InverterSettings, board: Records) -> None:
        self._rows = np.flatnonzero(board["column"] == PV)
        var_share = settings.max_var_share if settings.volt_var else 0.0
        watt_pu = (settings.watt_start_pu, settings.watt_zero_pu) if settings.volt_watt else (99.0, 100.0)
        self._curves = np.array([settings.dead_band_pu, settings.full_var_pu, var_share, *watt_pu])

    def settle(self, step: int, board: Records, network: Network) -> bool:
        """Load and solve a step with every inverter on its curves, and return whether a limit is violated."""
        free_kw = board["power_kw"].copy()
        rows = network.connected(step, self._rows)
        board["extra_kvar"][rows] = 0.0
        rows = rows[free_kw[rows] < 0]
        network.load(step, board)
        violated = network.solve(step, board)
        for _ in range(MAX_ROUNDS):
            failed = np.isnan(network.transformer_kva[step])
            unsettled = rows if failed else rows[_off_curve_kw(board, rows, free_kw[rows], self._curves) > SETTLED_KW]
            if not len(unsettled):
                break
            for zone in np.unique(network.device_zone[unsettled]):
                model = nearness(network, step, zone, rows[network.device_zone[rows] == zone], board["tan_phi"])
                seen, inverters = model.terminal, model.devices
                linear = (model.value[seen], model.per_kw[seen], model.per_kvar[seen])
                _settle(board, inverters, free_kw[inverters], *linear, self._curves)
            network.load(step, board)
            violated = network.solve(step, board)
        return violated
