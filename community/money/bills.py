"""The bill of each house, added up day by day."""

import calendar
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats, Ints
from ...agents.period import Period
from .tariff import TariffSettings

PARTS = (
    *("energy", "markup", "grid_fee", "tax", "vat", "feed_in"),
    *("bandwidth", "capacity", "imbalance", "sharing", "fuel", "wear"),
)
"""The columns of a bill. Revenue is negative."""
METER_MINUTES = 15
METER_H = METER_MINUTES / 60


def metered_kwh(power_kw: Floats, step_minutes: int) -> Floats:
    """Return the energy in each quarter-hour. Time is the first axis, and a step is split where it straddles two."""
    piece_minutes = math.gcd(step_minutes, METER_MINUTES)
    if piece_minutes < step_minutes:
        power_kw = np.repeat(power_kw, step_minutes // piece_minutes, axis=0)
    starts = np.arange(0, len(power_kw), METER_MINUTES // piece_minutes)
    return np.add.reduceat(power_kw, starts, axis=0) * (piece_minutes / 60)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


@dataclass
class _Month:
    """What is known so far of one calendar month."""

    import_kwh: Floats
    peak_share_kw: Floats
    """Each house's part of the community's peak."""
    days: int = 0


class Billing:
    """The running bills of all houses under one tariff."""

    def __init__(self, tariff: TariffSettings, zone: Ints, electric_heating: Bools, cooperative: bool) -> None:
        self._tariff = tariff
        self._zones = [np.flatnonzero(zone == each) for each in np.unique(zone)]
        self._electric_heating = electric_heating
        self._rebate_per_kwh = tariff.sharing_rebate_per_kwh if cooperative else 0.0
        self._parts = {part: np.zeros(len(zone)) for part in PARTS}
        self._months: dict[tuple[int, int], _Month] = {}
        self.shared_kwh = 0.0
        """Energy that went from house to house within a zone, whether or not it earned a rebate."""

    def add(
        self, period: Period, spot_price: Floats, net_kw: Floats, planned_kw: Floats, fuel_kwh: Floats, wear: Floats
    ) -> None:
        """Bill one local day. Powers are [step, house]; fuel and the cost of wear are [house]."""
        tariff, parts = self._tariff, self._parts
        import_kwh, export_kwh = self._netted_kwh(net_kw, period)
        parts["energy"] += np.einsum("s,sh->h", tariff.energy_price(spot_price), import_kwh)
        parts["grid_fee"] += np.einsum("s,sh->h", tariff.grid_fee(period), import_kwh)
        parts["feed_in"] -= np.einsum("s,sh->h", tariff.export_price(spot_price, period), export_kwh)
        parts["fuel"] += tariff.fuel_price_per_kwh * fuel_kwh
        parts["wear"] += wear
        self._share(import_kwh, export_kwh)

        day = period.start.tz_convert(period.timezone)
        houses = net_kw.shape[1]
        month = self._months.setdefault((day.year, day.month), _Month(np.zeros(houses), np.zeros(houses)))
        month.days += 1
        month.import_kwh += import_kwh.sum(axis=0)

        net_kwh = metered_kwh(net_kw, period.step_minutes)
        at_peak_kw = net_kwh[net_kwh.sum(axis=1).argmax()] / METER_H
        if at_peak_kw.sum() > month.peak_share_kw.sum():
            drawn_kw = np.maximum(at_peak_kw, 0)
            month.peak_share_kw = drawn_kw * at_peak_kw.sum() / drawn_kw.sum()
        if tariff.bandwidth_kw is not None:
            beyond_kwh = np.maximum(np.abs(net_kwh) - tariff.bandwidth_kw * METER_H, 0)
            parts["bandwidth"] += tariff.bandwidth_price_per_kwh * beyond_kwh.sum(axis=0)
        if tariff.imbalance_price_per_kwh:
            self._charge_imbalance(net_kwh - metered_kwh(planned_kw, period.step_minutes))

    def bills(self) -> pd.DataFrame:
        """Return a row for each house, with a column for each of `PARTS` and their `total`."""
        tariff, parts = self._tariff, dict(self._parts)
        import_kwh = sum(month.import_kwh for month in self._months.values())
        parts["markup"] = parts["markup"] + tariff.markup_per_kwh * import_kwh
        parts["tax"] = parts["tax"] + tariff.tax_per_kwh * import_kwh - self._tax_relief()
        parts["vat"] = tariff.vat * (parts["energy"] + parts["markup"] + parts["grid_fee"] + parts["tax"])
        for (year, number), month in self._months.items():
            price_per_kw = tariff.capacity_price_per_kw_month * month.days / calendar.monthrange(year, number)[1]
            parts["capacity"] = parts["capacity"] + price_per_kw * month.peak_share_kw
        bills = pd.DataFrame(parts)
        bills["total"] = bills.sum(axis=1, skipna=False)
        return bills

    def _netted_kwh(self, net_kw: Floats, period: Period) -> tuple[Floats, Floats]:
        """Return the import and the export that are billed in each step."""
        import_kwh, export_kwh = np.maximum(net_kw, 0) * period.step_h, np.maximum(-net_kw, 0) * period.step_h
        if self._tariff.netting == "hour":
            hour = np.arange(period.steps) * period.step_minutes // 60
            starts = np.flatnonzero(np.diff(hour, prepend=-1))
            hour_in_kwh, hour_out_kwh = np.add.reduceat(import_kwh, starts), np.add.reduceat(export_kwh, starts)
            cancelled_kwh = np.minimum(hour_in_kwh, hour_out_kwh)
            # What is left keeps its shape, so that prices which change within the hour still count.
            import_kwh *= 1 - _ratio(cancelled_kwh, hour_in_kwh)[hour]
            export_kwh *= 1 - _ratio(cancelled_kwh, hour_out_kwh)[hour]
        return import_kwh, export_kwh

    def _share(self, import_kwh: Floats, export_kwh: Floats) -> None:
        """Give half of the rebate to the houses that give and half to those that take, each by their energy."""
        for members in self._zones:
            sides = import_kwh[:, members], export_kwh[:, members]
            sums_kwh = [side.sum(axis=1) for side in sides]
            shared_kwh = np.minimum(*sums_kwh)
            self.shared_kwh += float(shared_kwh.sum())
            if self._rebate_per_kwh:
                for side, sum_kwh in zip(sides, sums_kwh, strict=True):
                    own_kwh = np.einsum("s,sh->h", _ratio(shared_kwh, sum_kwh), side)
                    self._parts["sharing"][members] -= self._rebate_per_kwh / 2 * own_kwh

    def _charge_imbalance(self, deviation_kwh: Floats) -> None:
        """Charge each quarter-hour's net deviation to the houses that deviated in its direction."""
        net_kwh = deviation_kwh.sum(axis=1)
        blame_kwh = np.maximum(deviation_kwh * np.sign(net_kwh)[:, None], 0)
        own_kwh = np.einsum("q,qh->h", _ratio(np.abs(net_kwh), blame_kwh.sum(axis=1)), blame_kwh)
        self._parts["imbalance"] += self._tariff.imbalance_price_per_kwh * own_kwh

    def _tax_relief(self) -> Floats:
        tariff, relief = self._tariff, np.zeros(len(self._electric_heating))
        if tariff.reduced_tax_per_kwh is not None:
            for year in sorted({year for year, _ in self._months}):
                months = [month for (each, _), month in self._months.items() if each == year]
                share = sum(month.days for month in months) / (365 + calendar.isleap(year))
                above_kwh = sum(month.import_kwh for month in months) - tariff.reduced_tax_above_kwh * share
                relief += (tariff.tax_per_kwh - tariff.reduced_tax_per_kwh) * np.maximum(above_kwh, 0)
        return relief * self._electric_heating
