"""The rounds of a negotiation: prices go down and answers come up, until the best mix is provably near the optimum."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from .batch import Floats
from .frame import Frames, UnsolvedError
from .master import Master, Mix, Reply
from .problem import NEGLIGIBLE_COST, Limit

_EFFORTS = (1, 4, 16)
"""The first rounds begin with an opening, each from a larger sample of the houses."""


class NegotiationSettings(BaseModel, frozen=True):
    """When an aggregator stops negotiating."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    gap: float = Field(default=0.003, ge=0, le=1)
    """Stop provably this near to the optimum, as a share of the sum of abs(price * flexible energy)."""
    max_rounds: int = Field(default=100, ge=1)
    """The most rounds of prices and answers for one set of limits."""
    max_checks: int = Field(default=10, ge=1)
    """The most times that a plan is made again with the limits that a check on the grid returned."""
    groups: int = Field(default=64, ge=1)
    """Houses beyond this number are grouped, like with like, and each group answers as one."""
    time_limit_s: float | None = Field(default=None, gt=0)
    """Settle for the best plan so far after this long. Results then depend on the machine's speed."""

    def tolerance(self, scale: float) -> float:
        """Return how far above its bound a plan may stay."""
        return max(self.gap * scale, NEGLIGIBLE_COST / 2)


class Rounds:
    """One negotiation. `ask` takes shadow prices [limit, slot], and is told nothing else."""

    def __init__(
        self,
        ask: Callable[[Floats], Reply],
        groups: int,
        limits: Sequence[Limit],
        energy_price: Floats,
        settings: NegotiationSettings,
        frames: Frames,
        deadline_s: float,
    ) -> None:
        self._ask, self._settings, self._deadline_s = ask, settings, deadline_s
        level = float(np.abs(energy_price).mean())
        self._price_step = 0.3 * (float(energy_price.std()) + 0.05 * level)
        self.master = Master(groups, len(energy_price), frames)
        self.master.add_limits(limits, np.zeros(0), self._price_step)
        self.count = 0
        self.bound = self._estimate = -np.inf
        self.warnings: list[str] = []
        self._round(self.master.rows["centre"])
        low_price = np.array([2 * level / (np.abs(limit.weights).max(initial=0) or 1) for limit in limits])
        if self.master.charge_cheap_rows(np.ones(groups), low_price):
            self._estimate = -np.inf
            self._round(self.master.rows["centre"])

    def add_limits(self, limits: Sequence[Limit], used_kwh: Floats) -> None:
        """Add limits, given what each of the master's columns uses of them. The bound stays true."""
        self.master.add_limits(limits, used_kwh, self._price_step)

    def _round(self, duals: Floats) -> bool:
        """Ask at some duals, and say whether they are the best so far."""
        bound, estimate = self.master.add_reply(self.count, self._ask(self.master.prices(duals)), duals)
        self.count += 1
        better = estimate > self._estimate
        self.bound, self._estimate = max(self.bound, bound), max(self._estimate, estimate)
        return better

    def _agreed(self, mix: Mix) -> bool:
        # Houses whose costs are not convex may leave a gap that no price can close.
        tolerance = self._settings.tolerance(mix.scale)
        return mix.cost - self.bound <= tolerance or mix.cost - self._estimate <= tolerance / 3

    def run(self, propose: Callable[[np.ndarray, float, int], tuple[Reply, Floats]]) -> Mix:
        """Negotiate until agreement or a limit of the settings, and return the best mix.

        `propose` gives an opening for the master's rows, the gap and an effort: a reply without a bound, and duals.
        """
        master, settings = self.master, self._settings
        self._best = master.mix(master.cheapest(master.rows["centre"]))
        for number in range(settings.max_rounds):
            if self._agreed(self._best):
                return self._best
            if number < len(_EFFORTS) and len(master.rows) and time.monotonic() < self._deadline_s:
                reply, duals = propose(master.rows, settings.gap, _EFFORTS[number])
                opening, duals = self.count, master.centre_on(duals)
                master.add_reply(opening, reply, duals)
                self.count += 1
                self._round(duals)
                self._consider((master.columns["round"] == opening).astype(np.float64))
                solved = self._solve(boxed=False)
            elif (solved := self._solve(boxed=True)) and not self._agreed(self._best):
                duals, hoped = solved
                exhausted = hoped - self._estimate <= settings.tolerance(self._best.scale) / 10
                if self._round(duals) or exhausted:
                    master.move_box(duals)
                else:
                    master.narrow_box()
            if solved is None:
                return self._best
        if not self._agreed(self._best):
            self.warnings.append(f"planning stopped early: max_rounds = {settings.max_rounds} was used up")
        return self._best

    def _consider(self, shares: Floats) -> bool:
        """Keep a mix if it is the best so far, and say whether it brought new rows into the master."""
        self._best = min(self.master.mix(shares), self._best, key=lambda mix: mix.cost)
        return self.master.activate(shares)

    def _solve(self, boxed: bool) -> tuple[Floats, float] | None:
        """Return the master's duals and the most that they can gain; None, with a warning, if there are none."""
        try:
            while (left_s := self._deadline_s - time.monotonic()) > 0 and (solved := self.master.solve(left_s, boxed)):
                if not self._consider(solved[0]) or self._agreed(self._best):
                    return solved[1:]
        except UnsolvedError as error:
            self.warnings.append(f"planning stopped early, with the best plan so far: {error}")
        else:
            self.warnings.append(f"planning timed out: time_limit_s = {self._settings.time_limit_s:g} s was used up")
        return None
