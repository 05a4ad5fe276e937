"""A small neural network in place of the building (Häring, PhD thesis, Tallinn University of Technology, 2022).

The published network reads heat flows from its teacher's run, which give the answer away. This one reads only what a
simulation knows, and moving averages stand in for the building's mass.
"""

import json
import math
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numba import njit
from pydantic import Field, ValidationError, model_validator

from ..arrays import Record, Records, record_type
from ..devices.building import BuildingSettings
from ..errors import InputError
from ..settings import Settings

FORMAT = 1
FEATURES = (
    "indoor_c",
    "outdoor_c",
    "sun_kw",
    "gain_kw",
    "heat_kw",
    "hour_mean_less_indoor_k",
    "six_hour_mean_less_indoor_k",
    "hour_mean_heat_kw",
)
INPUTS, FIRST_LAYER, SECOND_LAYER = len(FEATURES), 6, 3
_MAX_FILE_BYTES = 1_000_000

NETWORK = record_type(
    "step_h change_mean_k change_scale_k last_bias indoor_c hour_c six_hour_c hour_heat_kw outside_h run_h",
    centre=INPUTS,
    scale=INPUTS,
    low=INPUTS,
    high=INPUTS,
    first_weights=INPUTS * FIRST_LAYER,
    first_bias=FIRST_LAYER,
    second_weights=FIRST_LAYER * SECOND_LAYER,
    second_bias=SECOND_LAYER,
    last_weights=SECOND_LAYER,
    inputs=INPUTS,
    hidden=FIRST_LAYER,
)
"""A network, the state of its room, and space to work in."""


class Surrogate(Settings):
    """A trained 8-6-3-1 tanh network that gives the change of the indoor temperature in one step."""

    format: Literal[1] = FORMAT
    features: tuple[str, ...] = FEATURES
    step_minutes: int = Field(ge=1, le=60)
    building: BuildingSettings
    """The two-node twin: its windows give `sun_kw`, and thermostat and planner go by it."""
    centre: tuple[float, ...]
    scale: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    """The range of each input in training."""
    first_weights: tuple[float, ...]
    """[input, node], row by row."""
    first_bias: tuple[float, ...]
    second_weights: tuple[float, ...]
    second_bias: tuple[float, ...]
    last_weights: tuple[float, ...]
    last_bias: float
    change_mean_k: float
    change_scale_k: float

    @model_validator(mode="after")
    def _has_the_right_shape(self) -> Self:
        if self.features != FEATURES:
            raise ValueError(f"the features must be {', '.join(FEATURES)}")
        for name in set(NETWORK.names or ()) & set(type(self).model_fields):
            if np.shape(getattr(self, name)) != NETWORK[name].shape:
                raise ValueError(f"{name} must hold {NETWORK[name].shape[0]} numbers")
        if min(self.scale) <= 0:
            raise ValueError("every scale must be positive")
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a file that holds the text of `to_json`."""
        remedy = "give a file that `commflex study fit-house` wrote"
        try:
            with path.open("rb") as file:
                stored = json.loads(file.read(_MAX_FILE_BYTES))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; {remedy}") from None
        except (ValueError, RecursionError):
            raise InputError(f"{path}: this is not the JSON of a learned house; {remedy}") from None
        if isinstance(stored, dict) and isinstance(stored.get("format"), int) and stored["format"] > FORMAT:
            raise InputError(f"{path}: format {stored['format']} is newer than this version reads; upgrade commflex")
        try:
            return cls.model_validate(stored)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{path}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}; {remedy}") from None

    def to_json(self) -> str:
        return self.model_dump_json(indent=1)

    def network(self) -> Records:
        """Return it as one record, for the kernels."""
        network = np.zeros(1, NETWORK)
        for name in set(NETWORK.names or ()) & set(type(self).model_fields):
            network[name] = getattr(self, name)
        network["step_h"] = self.step_minutes / 60
        return network


@njit(cache=True)
def settle(room: Record, indoor_c: float, heat_kw: float) -> None:
    """Put a room in the state of having been at this temperature, under this heat, for long."""
    room.indoor_c = room.hour_c = room.six_hour_c = indoor_c
    room.hour_heat_kw = heat_kw


@njit(cache=True)
def read_inputs(room: Record, outdoor_c: float, sun_kw: float, gain_kw: float, heat_kw: float, step_h: float) -> None:
    """Write this step's `FEATURES` to `room.inputs`, then move the averages on."""
    inputs = room.inputs
    inputs[0], inputs[1], inputs[2], inputs[3], inputs[4] = room.indoor_c, outdoor_c, sun_kw, gain_kw, heat_kw
    inputs[5], inputs[6], inputs[7] = room.hour_c - room.indoor_c, room.six_hour_c - room.indoor_c, room.hour_heat_kw
    room.hour_c += inputs[5] * math.expm1(-step_h)
    room.six_hour_c += inputs[6] * math.expm1(-step_h / 6)
    room.hour_heat_kw -= (heat_kw - room.hour_heat_kw) * math.expm1(-step_h)


@njit(cache=True)
def _change_k(room: Record) -> float:
    for node in range(FIRST_LAYER):
        total = room.first_bias[node]
        for i in range(INPUTS):
            total += (room.inputs[i] - room.centre[i]) / room.scale[i] * room.first_weights[i * FIRST_LAYER + node]
        room.hidden[node] = math.tanh(total)
    output = room.last_bias
    for node in range(SECOND_LAYER):
        total = room.second_bias[node]
        for i in range(FIRST_LAYER):
            total += room.hidden[i] * room.second_weights[i * SECOND_LAYER + node]
        output += math.tanh(total) * room.last_weights[node]
    return room.change_mean_k + room.change_scale_k * output


@njit(cache=True)
def step_room(room: Record, outdoor_c: float, sun_kw: float, gain_kw: float, heat_kw: float, step_h: float) -> float:
    """Run one step of any length, in parts no longer than the network's own; return the mean temperature."""
    ticks = math.ceil(step_h / room.step_h - 1e-9)
    tick_h, mean_c = step_h / ticks, 0.0
    for _ in range(ticks):
        read_inputs(room, outdoor_c, sun_kw, gain_kw, heat_kw, tick_h)
        outside = False
        for i in range(INPUTS):
            outside = outside or not room.low[i] - 1e-9 <= room.inputs[i] <= room.high[i] + 1e-9
        room.outside_h += tick_h if outside else 0.0
        change_k = _change_k(room) * tick_h / room.step_h
        mean_c += (room.indoor_c + change_k / 2) / ticks
        room.indoor_c += change_k
    room.run_h += step_h
    return mean_c
