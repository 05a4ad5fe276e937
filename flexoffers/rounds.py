"""The rounds of a negotiation: prices go down and answers come up, until the best mix is provably near the optimum."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from .batch import Floats
from .frame import Frames
from .master import Master, Mix, Reply
from .problem import NEGLIGIBLE_COST, Limit


class NegotiationSettings(BaseModel):
    """When an aggregator stops negotiating."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    gap: float = Field(default=0.003, ge=0, le=1)
    """Stop once the plan is provably this near to the optimum, as a share of the sum of abs(price * flexible energy)."""
    max_rounds: int = Field(default=300, ge=1)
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

    def run(self, propose: Callable[[np.ndarray, float], tuple[Reply, Floats]] | None = None) -> Mix:
        """Negotiate until agreement or a limit of the settings, and return the best mix.

        `propose` gives an opening for the master's rows and the gap: a reply without a bound, and duals.
        """
        master, settings = self.master, self._settings
        shares = master.cheapest(master.rows["centre"])
        best, last = master.mix(shares), self.count + settings.max_rounds
        if self._agreed(best):
            return best
        boxed = True
        if propose and len(master.rows) and time.monotonic() < self._deadline_s:
            reply, duals = propose(master.rows, settings.gap)
            opening, duals = self.count, master.centre_on(duals)
            master.add_reply(opening, reply, duals)
            self.count += 1
            self._round(duals)
            shares, boxed = (master.columns["round"] == opening).astype(np.float64), False
            best = min(master.mix(shares), best, key=lambda mix: mix.cost)
        master.activate(shares)
        while True:
            seconds = self._deadline_s - time.monotonic()
            solved = master.solve(seconds, boxed) if seconds > 0 else None
            if solved is None:
                self.warnings.append(f"planning timed out: time_limit_s = {settings.time_limit_s:g} s was used up")
                return best
            shares, duals, hoped = solved
            mix = master.mix(shares)
            best = mix if mix.cost < best.cost else best
            if self._agreed(best):
                return best
            if master.activate(shares):
                continue
            if not boxed:
                boxed = True
                continue
            if self.count >= last:
                self.warnings.append(f"planning stopped early: max_rounds = {settings.max_rounds} was used up")
                return best
            exhausted = hoped - self._estimate <= settings.tolerance(mix.scale) / 10
            if self._round(duals) or exhausted:
                master.move_box(duals)
            else:
                master.narrow_box()
