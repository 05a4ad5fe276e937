"""Electrical nearness: how each device moves each voltage and loading of its area, around the present load flow."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .network import Network

_SAME_PHASE, _OTHER_PHASE = 6.0, -1.5
"""A kW on one phase moves the voltages this many times as far as a balanced kW, if the neutral is like a phase.

They only steer the search; what holds in the end is always taken from a load flow.
"""


@dataclass(frozen=True)
class Nearness:
    """A linear model of one area in one step. Rows are voltages (pu), then loadings (%), then the houses' kW."""

    devices: Ints
    """The rows of the board that are connected to the grid."""
    value: Floats
    """[row] From the load flow, or an estimate where that failed."""
    per_kw: Floats
    """[row, device] At the device's own power factor."""
    per_kvar: Floats
    """[row, device]"""
    terminal: Ints
    """[device] The row of the voltage that it measures."""
    voltages: int
    """How many rows are voltages."""


def nearness(network: Network, step: int, zone: int, devices: Ints, tan_phi: Floats) -> Nearness:
    """Return the model for some devices of an area, in a step that is solved. `tan_phi` is [row of the board]."""
    model = network.topology(step).sensitivities.zone(zone)
    devices = network.connected(step, devices)
    point = np.searchsorted(model.point_positions, network.device_position[devices])
    buses, phases = len(model.buses), network.p_kw.shape[2]
    power_kva = network.p_kw[step, model.point_positions] + 1j * network.q_kvar[step, model.point_positions]
    power_kva = np.nan_to_num(phases * power_kva)
    state = model.phasors(power_kva, tolerance_pu=2e-3)

    value = np.abs(state)
    by_point = [model.slopes(slice(None), state[:, each]) for each in range(phases)]
    if np.isnan(network.transformer_kva[step]):
        # Beyond a collapse there is no state to measure, so the straight line from no load stands in for it.
        for each in range(phases):
            value[:, each] = np.abs(model.idle) + (np.conj(by_point[each]) @ power_kva[:, each]).real
    else:
        value[:buses] = network.voltage_pu[step, model.buses]
        loading = value[buses:]
        loading *= (network.loading_percent[step, model.branches] / loading.max(axis=1, initial=1e-9))[:, None]

    slopes = np.empty((len(value), phases, len(devices)), complex)
    phase = network.device_phase[devices]
    for each in range(phases):
        slopes[:, each] = by_point[each][:, point]
        if phases > 1:
            slopes[:buses, each] *= np.select([phase < 0, phase == each], [1.0, _SAME_PHASE], _OTHER_PHASE)
            slopes[buses:, each] *= np.select([phase < 0, phase == each], [1.0, phases], 0.0)
    slopes = np.vstack([slopes.reshape(value.size, len(devices)), np.ones(len(devices))])
    bus = model.points[point]
    seen_phase = np.where(phase < 0, np.abs(value[bus] - 1).argmax(axis=1), phase)
    return Nearness(
        devices,
        np.append(value, network.zone_kw[step, zone]),
        slopes.real + slopes.imag * tan_phi[devices],
        np.ascontiguousarray(slopes.imag),
        bus * phases + seen_phase,
        buses * phases,
    )
