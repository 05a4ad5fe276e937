"""A market in every step, after the PowerMatcher."""

import numpy as np

from ...agents.arrays import Records
from ...agents.conditions import Conditions
from ...agents.operation import auction
from .strategy import Strategy


class Auction(Strategy):
    """Devices bid more urgently as their stores empty, and an auctioneer clears within a limit. Nobody plans."""

    name = "auction"
    cooperative = True

    def begin(self, day: Conditions, board: Records) -> None:
        planning = self.scenario.planning
        self._market = auction.Auction(planning.auction, board, self.house_zone)
        self._market.begin(day.import_price, day.export_price)
        self._limit_kw = np.full(self.house_zone.max() + 1, planning.auction_limit_kw or np.inf)

    def act(self, step: int, board: Records) -> None:
        self._market.clear(step, board, self._limit_kw)
