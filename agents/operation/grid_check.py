"""The grid in the plan: a load flow of every slot, whose violations come back as linear limits."""

import numpy as np
from pydantic import Field

from ...flexoffers.problem import Limit
from ...grid.arrays import Phasors
from ..arrays import Bools, Floats
from ..period import Period
from ..settings import Settings
from .network import Network, power_bounds_kw

TOLERANCE_PU, TOLERANCE_PERCENT = 0.001, 1.0
"""A limit aims this much further than the check asks, so that the error of linearising costs no further round."""
ALIKE = 0.8
"""Limits whose weights have a larger cosine say nearly the same; one round gives only the most violated of them."""


class GridCheckSettings(Settings):
    """How far plans stay from the grid's limits."""

    margin_pu: float = Field(default=0.005, ge=0, le=0.05)
    """Plans keep this far inside the voltage band, for forecast errors and for swings within a slot."""
    margin_percent: float = Field(default=5.0, ge=0, le=50)
    """Plans keep this far below the rating of lines and transformers."""
    price_per_kwh: float = Field(default=20.0, gt=0)
    """What a plan pays for each kWh beyond a limit, at the house that weighs most. Keep it far above energy prices."""


class GridCheck:
    """Checks the plans of one transformer area for one period, and remembers the limits that it has given.

    The load flow is balanced, on the intact grid, with the bulk loads and each house's mean power factor.
    """

    def __init__(self, network: Network, zone: int, period: Period, settings: GridCheckSettings) -> None:
        grid, band = network.grid, network.settings
        self._step_h = period.step_h
        self._model = model = network.intact.sensitivities.zone(zone)
        # It keeps nothing of the other areas, so that it is small enough to send to a worker.
        self._places = [*map(grid.bus_label, model.buses), *(grid.branch_labels[branch] for branch in model.branches)]
        self._price = np.full(period.steps, settings.price_per_kwh)
        houses = grid.zone_houses(zone)
        self._at_point = (model.point_positions[:, None] == grid.house_position[houses]).astype(np.float64)
        self._tan_phi = network.house_tan_phi[houses]
        p_kw, q_kvar = grid.bulk.power(period.local_hour, model.point_positions)
        self._bulk_kva = (p_kw + 1j * q_kvar).T
        buses, branches = slice(len(model.buses)), slice(len(model.buses), None)
        self._causes = (
            ("low voltage", buses, -1, band.min_voltage_pu + settings.margin_pu, TOLERANCE_PU),
            ("high voltage", buses, 1, band.max_voltage_pu - settings.margin_pu, TOLERANCE_PU),
            ("overload", branches, 1, 100 - settings.margin_percent, TOLERANCE_PERCENT),
        )
        self._given: dict[str, list[tuple[Floats, Floats]]] = {cause[0]: [] for cause in self._causes}
        lower_kw, upper_kw = power_bounds_kw(band, period, np.array([zone]))
        self._request: Limit | None = Limit(
            f"grid: power limit of {grid.zone_names[zone]}",
            np.ones(len(houses)),
            lower_kw[:, 0] * period.step_h,
            upper_kw[:, 0] * period.step_h,
            self._price,
        )

    def __call__(self, net_kwh: Floats) -> list[Limit]:
        """Return new limits against a plan [house, slot]; none if it holds, or only breaks limits that it was given."""
        limits = []
        total_kwh = net_kwh.sum(axis=0)
        if self._request and ((total_kwh > self._request.upper_kwh) | (total_kwh < self._request.lower_kwh)).any():
            limits.append(self._request)
            self._request = None
        net_kw = net_kwh / self._step_h
        net_kvar = np.maximum(net_kw, 0) * self._tan_phi[:, None]
        state = self._model.phasors(self._at_point @ net_kw + 1j * (self._at_point @ net_kvar) + self._bulk_kva)
        size = np.abs(state)
        for cause, elements, sign, limit, tolerance in self._causes:
            excess = sign * (size[elements] - limit)
            worst = excess.max(axis=1)
            violated = np.flatnonzero(worst > 0)
            chosen: list[Floats] = []
            for row in violated[np.argsort(-worst[violated], kind="stable")]:
                element = (elements.start or 0) + row
                nearness = np.abs(self._model.gain[element]) @ self._at_point
                if not nearness.any() or any(_alike(nearness, other) for other in chosen):
                    continue
                open_excess = np.where(self._known(cause, nearness, net_kwh), 0.0, excess[row])
                slot = int(open_excess.argmax())
                if open_excess[slot] > 0:
                    chosen.append(nearness)
                    limits += self._cut(
                        cause, element, sign, limit - sign * tolerance, state[:, slot], net_kwh[:, slot]
                    )
        return limits

    def _known(self, cause: str, nearness: Floats, net_kwh: Floats) -> Bools:
        """Return [slot] whether the plan already pays for breaking a limit like this one."""
        known = np.zeros(net_kwh.shape[1], bool)
        for weights, upper_kwh in self._given[cause]:
            if _alike(nearness, np.abs(weights)):
                known |= weights @ net_kwh > upper_kwh + 1e-3
        return known

    def _cut(self, cause: str, element: int, sign: int, aim: float, state: Phasors, slot_kwh: Floats) -> list[Limit]:
        """Linearise where the way from no load to a violated state meets the limit. The result holds for every slot."""
        model = self._model
        idle = model.idle[element]
        reach = abs(state[element]) - abs(idle)
        share = np.clip((aim - abs(idle)) / reach, 0.01, 1) if reach else 1.0
        edge = model.idle + share * (state - model.idle)
        slopes = sign * model.slopes(np.array([element]), edge)[0]
        per_house = slopes @ self._at_point
        weights = per_house.real + per_house.imag * self._tan_phi * (slot_kwh >= 0)
        room = (
            sign * (aim - (idle * np.exp(-1j * np.angle(edge[element]))).real) - (np.conj(slopes) @ self._bulk_kva).real
        )
        scale = np.abs(weights).max()
        if scale == 0:
            return []
        weights, upper_kwh = weights / scale, room * self._step_h / scale
        self._given[cause].append((weights, upper_kwh))
        name, none = f"grid: {cause} at {self._places[element]}", np.full(len(upper_kwh), np.inf)
        if weights.sum() < 0:
            return [Limit(name, -weights, -upper_kwh, none, self._price)]
        return [Limit(name, weights, -none, upper_kwh, self._price)]


def _alike(one: Floats, other: Floats) -> bool:
    return bool(one @ other > ALIKE * np.sqrt((one @ one) * (other @ other)))
