"""Builds the plant and its controllers from a scenario."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..agents.arrays import Ints
from ..agents.devices.fleet import Fleet, Placement
from ..agents.devices.heating import Heating
from ..agents.devices.pv import PvSystems
from ..agents.errors import InputError
from ..agents.learning.surrogate import Surrogate
from ..agents.operation.compensation import Compensation
from ..agents.operation.congestion import Congestion
from ..agents.operation.inverters import Inverters
from ..agents.operation.island import Islands
from ..agents.operation.network import Network
from ..agents.plant import Plant
from ..agents.world import State
from .houses import FLEETS, HouseSettings
from .run_inputs import RunInputs
from .setting_errors import validated
from .strategies.strategy import Strategy


def house_zones(inputs: RunInputs) -> Ints:
    """Return the aggregator of each house. Without a grid they all have the same one."""
    return np.zeros(len(inputs.houses), np.int64) if inputs.grid is None else inputs.grid.house_zone


def build_plant(
    houses: Sequence[HouseSettings],
    seed: int,
    devices: Sequence[type[Fleet[Any]]] = (),
    networks: Mapping[str, Surrogate] | None = None,
) -> Plant:
    """Return the plant of some houses. `devices` are the classes behind their `custom` tables."""
    own_kinds = [fleet.kind for fleet in devices]
    for house in houses:
        for kind in sorted(house.custom.keys() - set(own_kinds)):
            raise InputError(f"houses.{house.name}.custom.{kind}: no such device; pass its Fleet class in `devices`")
    comfort_c = np.array([house.residents.comfort_c for house in houses])
    heating = Heating([house.heating for house in houses], comfort_c, seed, networks)
    fleets = []
    # Users' devices come right after the base load, so that boilers and batteries answer to them.
    for fleet in (FLEETS[0], *devices, *FLEETS[1:]):
        if fleet in devices:
            tables = {i: house.custom[fleet.kind] for i, house in enumerate(houses) if fleet.kind in house.custom}
            given = {
                i: validated(fleet.settings_type, t, f"houses.{houses[i].name}.custom.{fleet.kind}")
                for i, t in tables.items()
            }
        else:
            given = {i: device for i, house in enumerate(houses) if (device := getattr(house, fleet.kind))}
        if given:
            fleets.append(fleet(list(given.values()), Placement(np.array(list(given)), heating, seed)))
    return Plant(heating, fleets)


def build_state(inputs: RunInputs, strategy: type[Strategy], seed: int, devices: Sequence[type[Fleet[Any]]]) -> State:
    """Return a community at its start, with the controllers that a strategy uses."""
    scenario, grid, houses = inputs.scenario, inputs.grid, inputs.houses
    operation, names, zone = scenario.operation, [house.name for house in houses], house_zones(inputs)
    plant = build_plant(houses, seed, devices, inputs.networks)
    board = plant.board
    if isinstance(pv := plant.fleet(PvSystems.kind), PvSystems):
        pv.measure(inputs.measured.pv)
    network = compensation = congestion = inverters = None
    if grid is not None:
        single_phase = [device.single_phase for fleet in plant.fleets for device in fleet.settings]
        board["phase"] = np.where(single_phase, grid.house_phase[board["house"]], -1)
        network = Network(grid, scenario.grid, board, names, np.array([house.single_phase for house in houses]))
        if operation.inverters.active:
            inverters = Inverters(operation.inverters, board)
        if strategy.operates and operation.congestion:
            congestion = Congestion(operation.relief, seed)
    if strategy.operates and operation.compensation:
        if grid is None:
            cluster, distances_m = zone, [np.zeros((len(houses), len(houses)))]
        else:
            cluster, distances_m = grid.house_feeder, [grid.house_distances_m(z) for z in range(grid.zones)]
        compensation = Compensation(operation.deviations, board, zone, cluster, distances_m, names, seed)
    islands = Islands(scenario.islands, board, names, zone)
    return State(plant, strategy(scenario, zone), network, compensation, congestion, inverters, islands)
