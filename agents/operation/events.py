"""The record of what the operational layer saw and did."""

from dataclasses import dataclass

from ..arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Event:
    """One finding in one step, and the answer of one stage to it. With no devices, it is only reported."""

    step: int
    """The step of the day."""
    cause: str
    """deviation, low_voltage, high_voltage, overload, power_limit, held_back, no_solution, cut_off or island"""
    stage: str
    """Who answered: house, neighbours, cluster, other_clusters, aggregator, offers, curtailment, protection, ..."""
    place: str
    """The house, bus, branch or cluster, by name."""
    seen: float
    left: float
    unit: str
    """Of `seen` and `left`: kW, pu or %."""
    devices: Ints
    """Rows of the board."""
    asked_kw: Floats
    """The change asked of each device."""
    delivered_kw: Floats
