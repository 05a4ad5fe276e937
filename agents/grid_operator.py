"""The operator of the low-voltage grid."""

import mesa
import numpy as np

from .operation.grid_check import GridCheck, GridCheckSettings
from .operation.network import Network
from .period import Period
from .world import World


class GridOperatorAgent(mesa.Agent):
    """Checks plans against the grid, solves each step's load flow, and re-dispatches where a limit is broken."""

    def __init__(self, model: mesa.Model, world: World, margins: GridCheckSettings) -> None:
        super().__init__(model)
        self._world, self._margins = world, margins
        self.min_voltage_pu = self.max_voltage_pu = self.max_loading_percent = float("nan")
        """Over the whole grid, in the last step that was taken by `step`."""

    @property
    def _network(self) -> Network:
        network = self._world.state.network
        assert network is not None, "a community without a grid has no grid operator"
        return network

    def step(self) -> None:
        """Let the community advance, once in each step of the model."""
        self._world.keep_up()

    def plan_check(self, zone: int, period: Period) -> GridCheck:
        """Return the load flow by which an aggregator learns which limits its plan breaks."""
        return GridCheck(self._network, zone, period, self._margins)

    def operate(self, step: int) -> None:
        """Solve a step, and relieve what it violates."""
        state, network = self._world.state, self._network
        board = state.plant.board
        if state.inverters is not None:
            violated = state.inverters.settle(step, board, network)
        else:
            network.load(step, board)
            violated = network.solve(step, board)
        if state.congestion is not None:
            answer = state.congestion.relieve if violated else state.congestion.catch_up
            state.events += answer(step, board, network)

    def read_meters(self, step: int) -> None:
        network = self._network
        self.min_voltage_pu = float(np.min(network.voltage_pu[step]))
        self.max_voltage_pu = float(np.max(network.voltage_pu[step]))
        self.max_loading_percent = float(np.max(network.loading_percent[step], initial=0.0))
