"""What the agents of one community share: its live state, and the plan of the day."""

import copy
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .arrays import Bools, Floats, Ints, Records
from .conditions import Conditions
from .operation.compensation import Compensation
from .operation.congestion import Congestion
from .operation.events import Event
from .operation.inverters import Inverters
from .operation.island import Islands
from .operation.network import Network
from .period import Period
from .plant import Offers, Plant


class Controller(Protocol):
    """The part of a strategy that acts during the day."""

    def begin(self, day: Conditions, board: Records) -> None: ...

    def act(self, step: int, board: Records) -> None: ...


@dataclass
class State:
    """All that a step changes. A copy of it is enough to repeat a day, or to resume a run."""

    plant: Plant
    controller: Controller
    network: Network | None
    compensation: Compensation | None
    congestion: Congestion | None
    inverters: Inverters | None
    islands: Islands
    events: list[Event] = field(default_factory=list)

    def copy(self) -> "State":
        """Return a copy that shares the forecast and the day's tables of sun, taps and plan, which steps only read."""
        plant, steps = self.plant, self.plant.day.period.steps
        readers = (plant.heating, plant.fleet("pv"), self.compensation)
        held = [value for reader in readers if reader for value in vars(reader).values()]
        tables = [value for value in held if isinstance(value, np.ndarray) and value.ndim == 2 and len(value) == steps]
        return copy.deepcopy(self, {id(shared): shared for shared in (*tables, plant.heating.outlook)})


@dataclass
class Agenda:
    """The offers of one planning horizon, and the schedules that came back."""

    period: Period
    offers: Offers
    energy_kwh: Floats
    """[offer, slot] The schedule, or the offer's default where there is none."""
    delay_slots: Ints
    assigned: Bools
    """[offer]"""

    @classmethod
    def unplanned(cls, period: Period, offers: Offers) -> "Agenda":
        count = len(offers.batch)
        return cls(period, offers, offers.batch.default_kwh.copy(), np.zeros(count, np.int64), np.zeros(count, bool))

    def device_kw(self) -> Floats:
        """Return the power [slot, device] that is scheduled or, failing that, expected."""
        energy_kwh = self.offers.fixed_kwh.copy()
        energy_kwh[self.offers.row] = self.energy_kwh
        return np.ascontiguousarray(energy_kwh.T) / self.period.step_h


class World(Protocol):
    """What an agent needs of the community that it is part of."""

    state: State
    agenda: Agenda | None
    """None until the first step."""

    def keep_up(self) -> None:
        """Advance one step, unless that has been done in this step of the Mesa model."""
        ...

    def override_setpoint(self, house: int, setpoint_c: float | None) -> None: ...

    def intervened(self) -> None:
        """Note a change from outside, which a repeated day must not undo."""
        ...
