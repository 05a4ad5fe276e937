"""A grid with some lines out, and its solvers."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from .admittance import Admittances
from .arrays import Bools, Net
from .balanced import BalancedFlow
from .convert import UnconvertibleError
from .flow import PandapowerFlow
from .graph import supplied_buses, switched_graph
from .model import Grid
from .screening import ScreeningFlow
from .sensitivity import Sensitivities


class Topology:
    """One state of the lines. Solvers are built when first used; copies share them, and a pickle leaves them out."""

    def __init__(self, grid: Grid, lines_out: tuple[int, ...] = (), three_phase: bool = False) -> None:
        self.grid, self.lines_out, self.three_phase = grid, lines_out, three_phase

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.grid, self.lines_out, self.three_phase)

    @cached_property
    def net(self) -> Net:
        if not self.lines_out:
            return self.grid.net
        net = copy.deepcopy(self.grid.net)
        net.line.loc[list(self.lines_out), "in_service"] = False
        return net

    @cached_property
    def supplied(self) -> Bools:
        """[bus] It has a path to a source."""
        if not self.lines_out and np.isfinite(self.grid.bus_distance_m).all():
            return np.ones(len(self.grid.buses), bool)
        return np.isin(self.grid.buses, list(supplied_buses(self.net, switched_graph(self.net))))

    @cached_property
    def cut_off(self) -> Bools:
        """[house] It has no path to a source."""
        return ~self.supplied[self.grid.house_position]

    @cached_property
    def authority(self) -> PandapowerFlow:
        return PandapowerFlow(self.net, self.grid.buses, self.supplied, self.three_phase)

    @cached_property
    def screening(self) -> BalancedFlow | ScreeningFlow | str:
        """The fast load flow, or else what in the network stands in its way."""
        try:
            general = ScreeningFlow(self.net, self.grid.buses, self.supplied, self.three_phase)
        except UnconvertibleError as error:
            return str(error)
        if self.three_phase or not len(self.admittances.free):
            return general
        return BalancedFlow(self.admittances, len(self.net.line), len(self.grid.branches), general)

    @cached_property
    def admittances(self) -> Admittances:
        return Admittances.of(self.net, self.grid.buses)

    @cached_property
    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self.grid, self.admittances)
