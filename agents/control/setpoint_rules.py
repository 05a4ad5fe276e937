"""Rules that move a thermostat's set point with a local signal, and so need no communication.

The rules are those of T. Häring's MSc thesis (Tallinn University of Technology, 2018). The same author's PhD thesis
(2022) calls numbers 0 to 6 A to G, and V8 to V11 H to K.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numba import njit
from pydantic import Field

from ..arrays import Floats, Ints, Record, Records, record_type
from ..settings import Settings

PriceRule = Literal["P0", "P1", "P2", "P3", "P4", "P5", "P6"]
SupplyRule = Literal["V0", "V1", "V2", "V3", "V4", "V5", "V6", "V7", "V8", "V9", "V10", "V11"]

SIGNALS = record_type("price pv_kw soc soc_min soc_max supply_ratio")
"""What a house knows by itself: this step's price, and from the last step the PV on offer (positive), its battery's
state of charge and limits (all zero without one), and the share of the demand that an island supplied."""

_RULE = record_type(
    "comfort_factor window_hours below_k above_k soc_hysteresis dip_ratio",
    "thermostat house number",
    "by_price charged",
)
_FLAT = 1e-9
_WARM_UP_SHARE = 0.2
_RESERVE_SOC = 0.2


class RuleSettings(Settings):
    """A rule that moves a thermostat's set point with the price, the house's PV or its battery."""

    name: PriceRule | SupplyRule = "P4"
    """P0 to P6 follow the price, V0 to V7 the house's PV, V9 to V11 its battery. Every V rule saves while an island
    is short of power, and V8 does nothing else. P3 and P5 only ever lower the service."""
    comfort_factor: float = Field(default=1.0, ge=0, le=10)
    """How hard the set point answers the signal."""
    window_hours: float = Field(default=24.0, ge=1, le=168)
    """The price or PV is compared with its own past over this time."""
    below_k: float | None = Field(default=None, ge=0, le=40)
    """How far below its goal the set point may go. Left out: 5 for a freezer, 10 for a water heater, 2 for a room."""
    above_k: float | None = Field(default=None, ge=0, le=40)
    """How far above its goal the set point may go. Left out: 2 for a freezer, 10 for a water heater, 2 for a room."""
    soc_hysteresis: float = Field(default=0.02, ge=0, le=0.2)
    """V9 and V11 switch this far to either side of their threshold, so that they do not chatter."""
    dip_ratio: float = Field(default=0.85, ge=0, le=1)
    """V rules go to their saving limit while an island supplies less than this share of the demand."""

    @property
    def needs(self) -> Literal["pv", "battery"] | None:
        """The kind of device without which the rule has no signal."""
        number = int(self.name[1:])
        if self.name[0] == "P" or number == 8:
            return None
        return "pv" if number < 8 else "battery"


class Appliance(NamedTuple):
    """The published limits of a kind of thermostat, and the rule that V7 stands for in it."""

    below_k: float
    above_k: float
    best_pv_rule: int


FREEZER, WATER_HEATER, ROOM = Appliance(5.0, 2.0, 0), Appliance(10.0, 10.0, 6), Appliance(2.0, 2.0, 1)


def blank_signals(houses: int) -> Records:
    """Return the signals of houses on a healthy grid, with no PV and no battery."""
    signals = np.zeros(houses, SIGNALS)
    signals["supply_ratio"] = 1.0
    return signals


@njit(cache=True)
def window_shift_k(
    rule: Record, cooling: bool, now: float, low: float, high: float, mean: float, deviation: float
) -> float:
    """Return the set point less the goal under rules 0 to 6, from a signal and its statistics, before clipping."""
    if high - low < _FLAT:
        return 0.0
    # The published slopes are those of the side to which a high signal moves the set point.
    upward = cooling == rule.by_price
    sign = 1.0 if upward else -1.0
    side_k, other_side_k = (rule.above_k, rule.below_k) if upward else (rule.below_k, rule.above_k)
    if rule.number == 6:
        return sign * (side_k if now >= mean else -other_side_k)
    if rule.number == 1:
        reach_k, spread = side_k, deviation
    elif rule.number == 2 or rule.number == 3:
        reach_k, spread = side_k, high - mean if upward else mean - low
    else:
        reach_k, spread = side_k + other_side_k, high - low
    if spread < _FLAT:
        return 0.0
    origin = mean if rule.number == 1 or rule.number == 2 or rule.number == 4 else low
    start_k = -other_side_k if rule.number == 0 else 0.0
    return sign * (start_k + rule.comfort_factor * (now - origin) * reach_k / spread)


@njit(cache=True)
def _battery_shift_k(rule: Record, signal: Record, save_k: float, store_k: float, first: bool) -> float:
    depth = signal.soc_max - signal.soc_min
    if rule.number == 8 or depth < _FLAT:
        return 0.0
    if rule.number == 10:
        return save_k + rule.comfort_factor * (signal.soc - signal.soc_min) / depth * (store_k - save_k)
    threshold = signal.soc_min + _RESERVE_SOC if rule.number == 9 else (1.0 + signal.soc_min) / 2
    if first or abs(signal.soc - threshold) >= rule.soc_hysteresis:
        rule.charged = signal.soc >= threshold
    if not rule.charged:
        return save_k
    return 0.0 if rule.number == 9 else store_k


@njit(cache=True)
def _statistics(past: Floats, now: float) -> tuple[float, float, float, float]:
    # Sums are taken about the present value, so that a flat signal has a deviation of exactly zero.
    low, high, total, squares = now, now, 0.0, 0.0
    for value in past:
        low, high = min(low, value), max(high, value)
        total += value - now
        squares += (value - now) ** 2
    return low, high, now + total / len(past), np.sqrt(max(squares / len(past) - (total / len(past)) ** 2, 0.0))


@njit(cache=True)
def _update(rules: Records, past: Floats, seen: int, step_h: float, signals: Records, shift_k: Floats) -> None:
    for i in range(len(rules)):
        rule = rules[i]
        signal = signals[rule.house]
        now = low = high = mean = signal.price if rule.by_price else signal.pv_kw
        deviation, length = 0.0, max(round(rule.window_hours / step_h), 1)
        past[i, seen % length] = now
        if rule.number <= 6 and seen >= _WARM_UP_SHARE * length:
            low, high, mean, deviation = _statistics(past[i, : min(seen + 1, length)], now)
        for mode in range(2):
            cooling = mode == 1
            save_k, store_k = (rule.above_k, -rule.below_k) if cooling else (-rule.below_k, rule.above_k)
            if not rule.by_price and signal.supply_ratio < rule.dip_ratio - _FLAT:
                wanted_k = save_k
            elif rule.number <= 6:
                wanted_k = window_shift_k(rule, cooling, now, low, high, mean, deviation)
            else:
                wanted_k = _battery_shift_k(rule, signal, save_k, store_k, seen == 0)
            shift_k[mode, rule.thermostat] = min(max(wanted_k, -rule.below_k), rule.above_k)


class SetpointRules:
    """The rules of a fleet of thermostats. Call `update` once in each step, and add a shift to each goal."""

    def __init__(self, settings: Sequence[RuleSettings | None], house: Ints, appliance: Appliance) -> None:
        ruled = [(device, rule) for device, rule in enumerate(settings) if rule is not None]
        self.rules = np.zeros(len(ruled), _RULE)
        for row, (device, rule) in zip(self.rules, ruled, strict=True):
            row["thermostat"], row["house"], row["by_price"] = device, house[device], rule.name[0] == "P"
            row["number"] = appliance.best_pv_rule if rule.name == "V7" else int(rule.name[1:])
            row["below_k"] = appliance.below_k if rule.below_k is None else rule.below_k
            row["above_k"] = appliance.above_k if rule.above_k is None else rule.above_k
            for name in ("comfort_factor", "window_hours", "soc_hysteresis", "dip_ratio"):
                row[name] = getattr(rule, name)
        self.shift_k = np.zeros((2, len(settings)))
        """[heating or cooling, device]"""
        self._past = np.zeros((len(ruled), 0))
        self._seen = 0

    @property
    def heating_shift_k(self) -> Floats:
        """[device] The set point less the goal of a thermostat that heats; 0 where there is no rule."""
        return self.shift_k[0]

    @property
    def cooling_shift_k(self) -> Floats:
        """[device] The same for a thermostat that cools."""
        return self.shift_k[1]

    def update(self, signals: Records, step_h: float) -> None:
        """Take this step's signals [house]. The step must not change within a run."""
        if not len(self.rules):
            return
        if self._seen == 0:
            self._past = np.zeros((len(self.rules), round(self.rules["window_hours"].max() / step_h) + 1))
        _update(self.rules, self._past, self._seen, step_h, signals, self.shift_k)
        self._seen += 1

    def take_back(self) -> None:
        """Let the next `update` replace the last one, so that a step can be decided again on a predicted dip."""
        self._seen = max(self._seen - 1, 0)
