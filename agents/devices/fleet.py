"""The protocol that every kind of device follows, ours and a user's alike."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import Field

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Ints, Records
from ..conditions import Conditions
from ..settings import Settings
from .board import OTHER

if TYPE_CHECKING:
    from .heating import Heating


class DeviceSettings(Settings):
    """What every device has."""

    power_factor: float = Field(default=1.0, gt=0, le=1)
    """Active over apparent power; inductive while it consumes."""
    single_phase: bool = False
    """It hangs on one phase, also in a three-phase house. Only the three-phase load flow sees this."""
    priority: int = 1
    """On an island, loads of the lowest priority are shed first."""
    offered_share: float = Field(default=1.0, ge=0, le=1)
    """The share of its flexibility that the house offers; it holds the rest back."""

    @property
    def tan_phi(self) -> float:
        return math.tan(math.acos(self.power_factor))


@dataclass(frozen=True)
class Placement:
    """Where the devices of a fleet stand."""

    house: Ints
    """The house of each device."""
    heating: Heating
    """The buildings and tanks of all houses, for devices that heat or cool them."""
    seed: int


SettingsT = TypeVar("SettingsT", bound=DeviceSettings)


class Fleet(ABC, Generic[SettingsT]):
    """All devices of one kind in a community.

    Each day calls `offer` or `forecast_kw`, then `begin`. Each step calls `observe`, `react` and `advance`.
    `rows` are the fleet's rows of the board. A fleet is deep-copied to repeat a day, so it keeps no view of them.
    """

    kind: ClassVar[str]
    """The name of its table under a house in a scenario."""
    settings_type: ClassVar[type[DeviceSettings]]
    column: ClassVar[int] = OTHER
    """Where its power is reported: an index into `board.COLUMNS`."""
    heats_tank: ClassVar[bool] = False
    """It offers the house's tank as its store, which only one device of a house can do."""

    def __init__(self, settings: Sequence[SettingsT], placement: Placement) -> None:
        self.settings = list(settings)
        self.house = placement.house

    def records(self, dtype: np.dtype[Any]) -> Records:
        """Return a record for each device, in which the fields named like a setting hold that setting."""
        records = np.zeros(len(self.settings), dtype)
        for name in set(dtype.names or ()) & set(self.settings_type.model_fields):
            records[name] = [getattr(device, name) for device in self.settings]
        return records

    @abstractmethod
    def install(self, rows: Records) -> None:
        """Write `rated_kw`, `hold_h`, and the energy stored at the start."""

    def offer(self, outlook: Conditions) -> OfferBatch | None:
        """Return an offer for each device, in order, from its present state and a forecast; None if inflexible."""
        return None

    def forecast_kw(self, outlook: Conditions) -> Floats:
        """Return the power [step, device] expected of devices that make no offer."""
        return np.zeros((outlook.period.steps, len(self.house)))

    def begin(self, day: Conditions) -> None:
        """Take the real conditions of a day, or of what is left of it. A step may read only its own values."""
        self.day = day

    @abstractmethod
    def observe(self, step: int, rows: Records) -> None:
        """Write what each device would do and can do in this step. Only latches may change state here."""

    def react(self, step: int, rows: Records, house_kw: Floats, planned_house_kw: Floats) -> None:
        """Change `power_kw` in answer to the house's meter, as a battery does, and keep `house_kw` [house] in step."""
        return

    @abstractmethod
    def advance(self, step: int, rows: Records) -> None:
        """Run the physics of one step at exactly `power_kw`, and keep the energy accounts."""

    def readings(self) -> dict[str, Floats]:
        """Return states worth recording in the houses' table, as {column name: value for each device}."""
        return {}
