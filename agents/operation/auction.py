"""Controllers that react and do not plan: the PowerMatcher auction, and serving the emptiest store first.

The auction follows the description in SUSTENANCE deliverable D2.2 (Hoogsteen, editor, 2023). That gives no bid curves,
so their shapes are assumed. Prices in the auction are ranks: 0 is the cheapest moment of the day and 1 the dearest.
"""

import numpy as np
from numba import njit
from pydantic import Field

from ..arrays import Bools, Floats, Ints, Record, Records
from ..devices.board import BASE, BATTERY, CHP, PV, nearest_power_kw
from ..settings import Settings

_LOWEST, _HIGHEST = -2.0, 3.0  # every bid curve is flat beyond these prices
_HALVINGS = 32


class AuctionSettings(Settings):
    """The bids of the `auction` strategy. A device pays up to one less its fill, on a scale of the day's prices."""

    ramp: float = Field(default=0.2, gt=0, le=1)
    """The span of prices over which a modulating device goes from its most power to its least."""
    hysteresis: float = Field(default=0.15, ge=0, le=1)
    """How much more an on/off device bids while it runs than while it rests, so that it does not chatter."""


class Auction:
    """One auctioneer for each zone. It buys at the import price and sells at the export price, up to a limit."""

    def __init__(self, settings: AuctionSettings, board: Records, house_zone: Ints) -> None:
        self._settings = settings
        zone = np.asarray(house_zone)[board["house"]]
        self._order = np.argsort(zone, kind="stable")
        self._first = np.searchsorted(zone[self._order], np.arange(np.max(house_zone) + 2))
        self._running = np.zeros(len(board), np.bool_)
        self._import_rank = self._export_rank = np.zeros(0)

    def begin(self, import_price: Floats, export_price: Floats) -> None:
        """Take the prices [step] of a day, which the market published the day before."""
        ladder = np.sort(import_price)

        def rank(price: Floats) -> Floats:
            return (np.searchsorted(ladder, price, "left") + np.searchsorted(ladder, price, "right")) / 2 / len(ladder)

        self._import_rank = rank(import_price)
        self._export_rank = np.minimum(rank(export_price), self._import_rank)

    def clear(self, step: int, board: Records, limit_kw: Floats) -> Floats:
        """Set `power_kw` of every linked, flexible device, and return each zone's clearing price.

        `limit_kw` [zone] bounds import and export alike. Where it cannot be met, all devices stand at the end of
        their range: service comes first.
        """
        return _clear(
            board,
            self._order,
            self._first,
            self._running,
            np.asarray(limit_kw, np.float64),
            self._import_rank[step],
            self._export_rank[step],
            self._settings.ramp,
            self._settings.hysteresis,
        )


@njit(cache=True)
def _bids(row: Record) -> bool:
    """Free generation, such as sun and wind, is never bid away."""
    if not row.linked or row.column in (BASE, PV) or row.max_kw <= row.min_kw:
        return False
    return row.max_kw > 0.0 or row.column in (CHP, BATTERY)


@njit(cache=True)
def _bid_kw(row: Record, price: float, import_rank: float, export_rank: float, ramp: float, lead: float) -> float:
    """Return a device's power at a price. It never rises with the price."""
    if row.column == BATTERY:
        # A battery serves its own house until the limit pushes the price outside what the grid asks and pays.
        discharge = min(max((price - import_rank - (1.0 - row["fill"]) / 2) / ramp, 0.0), 1.0)
        charge = min(max((export_rank - price - row["fill"] / 2) / ramp, 0.0), 1.0)
        wanted_kw = row.power_kw + discharge * (row.min_kw - row.power_kw) + charge * (row.max_kw - row.power_kw)
    else:
        # A CHP fills its store by generating, so it is the empty one that accepts a low price.
        worth = row["fill"] - lead if row.column == CHP else 1.0 - row["fill"] + lead
        wanted_kw = row.min_kw + min(max(0.5 + (worth - price) / ramp, 0.0), 1.0) * (row.max_kw - row.min_kw)
    return nearest_power_kw(wanted_kw, row.min_kw, row.max_kw, row.least_kw)


@njit(cache=True)
def _clear(
    board: Records,
    order: Ints,
    first: Ints,
    running: Bools,
    limit_kw: Floats,
    import_rank: float,
    export_rank: float,
    ramp: float,
    hysteresis: float,
) -> Floats:
    prices = np.empty(len(first) - 1)
    bidders, lead = np.empty(len(board), np.int64), np.empty(len(board))
    for zone in range(len(prices)):
        count, fixed_kw = 0, 0.0
        for device in order[first[zone] : first[zone + 1]]:
            row = board[device]
            if _bids(row):
                bidders[count] = device
                # The small second term parts equal bids, which would otherwise all switch at one price.
                lead[count] = 1e-6 * count
                if row.least_kw > 0.0:
                    lead[count] += hysteresis / 2 if running[device] else -hysteresis / 2
                count += 1
            else:
                fixed_kw += row.power_kw

        # The grid's own curve has three steps: it takes up to the limit, then nothing, then gives up to the limit.
        low, high = _LOWEST, _HIGHEST
        for _ in range(_HALVINGS):
            price = (low + high) / 2
            demand_kw = fixed_kw
            for k in range(count):
                demand_kw += _bid_kw(board[bidders[k]], price, import_rank, export_rank, ramp, lead[k])
            supply_kw = limit_kw[zone] if price >= import_rank else 0.0 if price >= export_rank else -limit_kw[zone]
            if demand_kw > supply_kw:
                low = price
            else:
                high = price
        # On/off bids leave a gap at the crossing; take the side of it that lies within the limit.
        prices[zone] = low if high < export_rank else high
        for k in range(count):
            row = board[bidders[k]]
            row.power_kw = _bid_kw(row, prices[zone], import_rank, export_rank, ramp, lead[k])
    for device in range(len(board)):
        running[device] = board[device].power_kw != 0.0
    return prices


@njit(cache=True)
def serve_emptiest_first(board: Records, members: Bools, cap_kw: float) -> float:
    """Share a cap among the member rows, emptiest store first, and return the power that they take together.

    Each gets what its service or its lock demands, even beyond the cap. One without a link keeps its power.
    """
    waiting, fill = np.empty(len(board), np.int64), np.empty(len(board))
    count, total_kw = 0, 0.0
    for device in range(len(board)):
        row = board[device]
        if not members[device]:
            continue
        if row.linked:
            row.power_kw = nearest_power_kw(0.0, row.min_kw, row.max_kw, row.least_kw)
            waiting[count], fill[count] = device, row["fill"]
            count += 1
        total_kw += row.power_kw
    for k in np.argsort(fill[:count], kind="mergesort"):
        row = board[waiting[k]]
        power_kw = min(row.max_kw, row.power_kw + cap_kw - total_kw + 1e-9)
        if power_kw > row.power_kw and power_kw >= row.least_kw:
            total_kw += power_kw - row.power_kw
            row.power_kw = power_kw
    return total_kw
