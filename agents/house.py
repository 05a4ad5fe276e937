"""The house as a Mesa agent. It reads its own rows of the plant's arrays."""

from datetime import timedelta

import mesa
import numpy as np

from ..flexoffers.conversion import assign_row, to_message
from ..flexoffers.messages import FlexOffer
from .arrays import Ints
from .control.latches import SG_READY
from .devices.tank_heater import TankHeaters
from .errors import InputError
from .world import World


class HouseAgent(mesa.Agent):
    """A house with its residents and devices. Powers are those of the last step; consumption is positive."""

    def __init__(self, model: mesa.Model, world: World, index: int, name: str, bus: int | None, rows: Ints) -> None:
        super().__init__(model)
        self.name = name
        self.bus = bus
        """Its pandapower bus; None without a grid."""
        self._world, self._index, self._rows = world, index, rows

    def step(self) -> None:
        """Let the community advance, once in each step of the model. The first of its agents to be stepped does it."""
        self._world.keep_up()

    @property
    def net_kw(self) -> float:
        return float(self._world.state.plant.house_kw[self._index])

    @property
    def planned_kw(self) -> float:
        return float(self._world.state.plant.board["planned_kw"][self._rows].sum())

    @property
    def device_kw(self) -> dict[str, float]:
        """The power of each of its devices, by kind."""
        plant = self._world.state.plant
        return {str(plant.kinds[row]): float(plant.board["power_kw"][row]) for row in self._rows}

    @property
    def indoor_c(self) -> float:
        return float(self._world.state.plant.heating.homes["indoor_c"][self._index])

    @property
    def voltage_pu(self) -> float:
        """At its meter; 1 without a grid."""
        return float(self._world.state.plant.board["voltage_pu"][self._rows[0]])

    @property
    def offers(self) -> list[FlexOffer]:
        """The FlexOffers that it published for the present plan, each with its schedule if it was assigned one."""
        agenda, kinds = self._world.agenda, self._world.state.plant.kinds
        if agenda is None:
            return []
        start, interval = agenda.period.start.to_pydatetime(), timedelta(minutes=agenda.period.step_minutes)
        offers = []
        for i in np.flatnonzero(np.isin(agenda.offers.row, self._rows)).tolist():
            name = f"{self.name}-{kinds[agenda.offers.row[i]]}-{start:%Y%m%dT%H%MZ}"
            offer = to_message(agenda.offers.batch, i, start, interval, id=name, owner=self.name)
            if agenda.assigned[i]:
                offer = assign_row(offer, agenda.energy_kwh[i], int(agenda.delay_slots[i]), start)
            offers.append(offer)
        return offers

    def set_setpoint(self, setpoint_c: float | None) -> None:
        """Hold this room temperature from now on, day and night. None gives the thermostat back to the residents."""
        if setpoint_c is not None and not 0 <= setpoint_c <= 35:
            raise InputError(f"house {self.name!r}: a set point of {setpoint_c} is not from 0 to 35; give it in °C")
        self._world.override_setpoint(self._index, setpoint_c)

    def set_sg_ready(self, state: str | None) -> None:
        """Send its heat pump `blocked`, `normal`, `raised` or `forced` from now on. None ends the signal."""
        pumps = self._world.state.plant.fleet("heat_pump")
        if not isinstance(pumps, TankHeaters) or self._index not in pumps.house:
            raise InputError(f"house {self.name!r} has no heat pump; send SG Ready to a house that has one")
        if state is not None and state not in SG_READY:
            raise InputError(f"house {self.name!r}: {state!r} is no SG Ready state; give one of {', '.join(SG_READY)}")
        pumps.sg_override[np.flatnonzero(pumps.house == self._index)] = SG_READY.get(state or "", 0)
        self._world.intervened()
