"""Compensation: keep a community on its day-ahead plan by moving flexible devices, nearest first.

After Biglarbegian (MSc thesis, Politecnico di Milano and RWTH Aachen, 2013). The stage that reaches across zones is
the imbalance optimisation of SUSTENANCE deliverable D2.2 (Hoogsteen, editor, 2023).
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Bools, Floats, Ints, Records
from ..devices.board import BASE, BATTERY, CHP, COLUMNS, EV, HEAT_PUMP, OTHER, PV
from ..errors import InputError
from ..forecasting.kalman import KalmanBank
from ..period import Period
from . import records
from .cascade import compensate, settle
from .compensation_settings import CompensationSettings
from .events import Event

__all__ = ["Compensation", "CompensationSettings"]

_ORDER = {
    "A": {EV: 0, CHP: 1, HEAT_PUMP: 2, OTHER: 2, BATTERY: 3},
    "B": {EV: 0, HEAT_PUMP: 1, OTHER: 1, BATTERY: 2, CHP: 3},
}
"""The source knows only heat pumps and CHPs. Cars move for nothing and come first; batteries wear, and come late."""
_RULE = {"inverse-distance": records.INVERSE_DISTANCE, "transport": records.TRANSPORT}
_MOVES_PER_DEVICE = 12
_STREAM = 0xC09E


class Compensation:
    """The compensation of one community. Each day calls `begin`; each step `act`, then, after the physics, `measure`.

    A zone is a transformer with its aggregator, and a cluster a feeder in it. `distances_m[zone]` holds the cable
    distances between that zone's houses, in the order of their indices; infinity means that there is no path.
    """

    def __init__(
        self,
        settings: CompensationSettings,
        board: Records,
        house_zone: Ints,
        house_cluster: Ints,
        distances_m: Sequence[Floats],
        house_names: Sequence[str],
        seed: int,
    ) -> None:
        self.settings, self._names, self._seed = settings, list(house_names), seed
        self._zone, self._feeder = np.asarray(house_zone), np.asarray(house_cluster)
        pairs, cluster = np.unique(np.column_stack([self._zone, self._feeder]), axis=0, return_inverse=True)
        clusters = np.zeros(len(pairs), records.CLUSTER_STATE)
        clusters["zone"] = pairs[:, 0]
        houses = np.zeros(len(self._zone), records.HOUSE_STATE)
        houses["cluster"] = cluster.ravel()

        devices = np.zeros(len(board), records.DEVICE)
        devices["house"], devices["cluster"] = board["house"], houses["cluster"][board["house"]]
        kinds = np.array([_ORDER[settings.variant].get(column, -1) for column in range(len(COLUMNS))])
        devices["kind"] = kinds[board["column"]]
        flexible = np.flatnonzero((board["column"] != BASE) & (board["column"] != PV))
        device_order = flexible[np.lexsort((devices["kind"][flexible], devices["cluster"][flexible]))]
        house_order = np.argsort(houses["cluster"], kind="stable")

        rules = np.zeros(1, records.RULES)
        for name in set(records.RULES.names or ()) & set(CompensationSettings.model_fields):
            rules[name] = getattr(settings, name)
        rules["rule"] = _RULE.get(settings.responders, records.MERIT_ORDER)
        rules["quarterly"], rules["last_weight"] = settings.variant == "A", 1.0
        groups = _groups(
            clusters["zone"],
            houses["cluster"][house_order],
            devices["cluster"][device_order],
            by_distance=settings.responders in _RULE,
        )
        pv_rated_kw = board["rated_kw"][board["column"] == PV]
        self._pv = KalmanBank(pv_rated_kw, settings.pv_estimate)
        self._state = records.State(
            rules=rules,
            devices=devices,
            houses=houses,
            clusters=clusters,
            groups=groups,
            house_order=house_order,
            device_order=device_order,
            distances_m=_flatten(distances_m, self._zone, houses),
            entries=np.zeros(len(groups) + 1, records.ENTRY),
            moved=np.zeros(_MOVES_PER_DEVICE * len(flexible), np.int64),
            moved_kw=np.zeros(_MOVES_PER_DEVICE * len(flexible)),
            pv_reading_kw=np.zeros(len(pv_rated_kw)),
        )
        self._delivered_kw = np.zeros(0)

    def begin(self, period: Period, planned_house_kw: Floats, clear_pv_kw: Floats) -> None:
        """Take a day's plan [step, house], and what each PV array would give under a clear sky [step, array]."""
        for name, array, width in (
            ("planned_house_kw", planned_house_kw, len(self._names)),
            ("clear_pv_kw", clear_pv_kw, len(self._state.pv_reading_kw)),
        ):
            if array.shape != (period.steps, width):
                raise InputError(f"{name} has shape {array.shape}; give one of {(period.steps, width)}")
        rules = self._state.rules
        rules["step_minutes"], rules["step_h"] = period.step_minutes, period.step_h
        rules["first_minute"] = period.start.minute
        self._planned_house_kw = np.ascontiguousarray(planned_house_kw, np.float64)
        self._clear_pv_kw = np.abs(clear_pv_kw, dtype=np.float64, order="C")
        self._random = np.random.default_rng([self._seed, _STREAM, period.start.value % 2**64])

    def act(self, step: int, board: Records) -> list[Event]:
        """Change `power_kw` and `borrowed_kwh` so that the quarter-hour ends on plan, and say what was done.

        An event's `delivered_kw` is final only after `measure`, since congestion management may overrule a move.
        """
        state = self._state
        if self.settings.responders not in _RULE:
            state.devices["merit"] = self._merit(board)
        entries = compensate(
            step, board, tuple(state), self._planned_house_kw, self._pv.predict(self._clear_pv_kw[step])
        )
        if not entries:
            self._delivered_kw = self._delivered_kw[:0]
            return []
        log = state.entries[:entries].tolist()
        moves = log[-1][-1]
        moved, asked_kw = state.moved[:moves].copy(), state.moved_kw[:moves].copy()
        self._delivered_kw = delivered_kw = asked_kw.copy()
        return [
            Event(
                step,
                "deviation",
                records.STAGES[stage],
                self._place(stage, house),
                seen_kw,
                left_kw,
                "kW",
                moved[first:end],
                asked_kw[first:end],
                delivered_kw[first:end],
            )
            for seen_kw, left_kw, stage, house, first, end in log
        ]

    def measure(self, step: int, board: Records, stuck: Bools) -> None:
        """Read the meters after a step. `stuck` [house] marks those that repeat their last reading."""
        settle(step, board, tuple(self._state), self._planned_house_kw, stuck, self._delivered_kw)
        self._pv.update(self._state.pv_reading_kw, self._clear_pv_kw[step])

    def _merit(self, board: Records) -> Floats:
        """Return, from -1 to 1, how fit each device is to raise net load; the least fit is the first to lower it."""
        match self.settings.responders:
            case "losses":
                # On a resistive feeder the marginal loss of a load is twice the voltage drop to it.
                return np.tanh(10 * np.nan_to_num(board["voltage_pu"] - 1.0))
            case "state-of-charge":
                return np.where(board["column"] == CHP, board["fill"], 1.0 - board["fill"])
            case "scheduled-state-of-charge":
                return -np.tanh(board["borrowed_kwh"] / np.maximum(board["rated_kw"], 1e-9))
            case _:
                return self._random.uniform(-1.0, 1.0, len(board))

    def _place(self, stage: int, house: int) -> str:
        if house < 0 or stage >= records.AGGREGATOR:
            return "community"
        if stage in (records.HOUSE, records.NEIGHBOURS):
            return self._names[house]
        zone = f"zone {self._zone[house]}"
        return f"{zone}, feeder {self._feeder[house]}" if stage == records.CLUSTER else zone


def _flatten(distances_m: Sequence[Floats], house_zone: Ints, houses: Records) -> Floats:
    """Return all zones' distances in one array, and write where each house finds its own."""
    counts = np.bincount(house_zone, minlength=len(distances_m))
    shapes = [np.shape(matrix) for matrix in distances_m]
    if shapes != [(count, count) for count in counts]:
        raise InputError(
            f"distances_m has the shapes {shapes}, but the zones hold {counts.tolist()} houses; "
            "give a house-to-house matrix for each zone"
        )
    order = np.argsort(house_zone, kind="stable")
    houses["column"][order] = np.arange(len(order)) - (np.cumsum(counts) - counts)[house_zone[order]]
    houses["row"] = (np.cumsum(counts**2) - counts**2)[house_zone] + houses["column"] * counts[house_zone]
    return np.concatenate([np.ravel(matrix) for matrix in distances_m], dtype=np.float64)


def _groups(cluster_zone: Ints, house_cluster: Ints, device_cluster: Ints, *, by_distance: bool) -> Records:
    """Return the cascade: each stage for all its groups, before the next stage for any."""
    clusters = len(cluster_zone)
    first_house = np.searchsorted(house_cluster, np.arange(clusters + 1))
    first_device = np.searchsorted(device_cluster, np.arange(clusters + 1))
    edges = [*np.unique(cluster_zone, return_index=True)[1], clusters]
    each_cluster = [(cluster, cluster + 1) for cluster in range(clusters)]
    each_zone = list(pairwise(edges))
    stages = [
        (records.PAYBACK, each_zone),
        (records.HOUSE, each_cluster if by_distance else []),
        (records.NEIGHBOURS, each_cluster if by_distance else []),
        (records.CLUSTER, each_cluster),
        (records.OTHER_CLUSTERS, [(first, end) for first, end in each_zone if end - first > 1]),
        (records.AGGREGATOR, [(0, clusters)] * 2),
        (records.GRID_OPERATOR, [(0, clusters)]),
    ]
    rows = [
        (stage, first_house[first], first_house[end], first_device[first], first_device[end])
        for stage, spans in stages
        for first, end in spans
    ]
    return np.array(rows, records.GROUP)
