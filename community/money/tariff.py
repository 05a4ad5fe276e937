"""The tariff: what a kWh costs or earns, built from parts."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...agents.arrays import Floats
from ...agents.period import Period
from ...agents.settings import Settings


class FeeWindow(Settings):
    """Hours of the local day in which the grid fee differs from its base rate."""

    from_hour: float = Field(ge=0, lt=24)
    """Local time at which the window opens."""
    to_hour: float = Field(ge=0, le=24)
    """Local time at which it closes. A time before `from_hour` lies on the next day."""
    fee_per_kwh: float
    """The grid fee in the window, in place of the base rate."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(default=tuple(range(1, 13)), min_length=1)
    """Months in which it applies; 1 is January."""
    weekdays_only: bool = False
    """It applies from Monday to Friday only."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.from_hour == self.to_hour:
            raise ValueError(f"from_hour and to_hour are both {self.to_hour:g}; for the whole day give 0 and 24")
        return self

    def covers(self, period: Period) -> Floats:
        """Return the share of each step that lies in the window."""
        start_h, end_h = period.local_hour, period.local_hour + period.step_h
        spans = [(self.from_hour, self.to_hour)]
        if self.to_hour < self.from_hour:
            spans = [(0.0, self.to_hour), (self.from_hour, 24.0)]
        inside_h = sum(np.maximum(np.minimum(end_h, close) - np.maximum(start_h, open_), 0) for open_, close in spans)
        local = period.local_times.tz_localize(None).to_numpy()
        applies = np.isin(local.astype("datetime64[M]").astype(np.int64) % 12 + 1, self.months)
        if self.weekdays_only:
            applies &= np.is_busday(local.astype("datetime64[D]"))
        return np.round(inside_h / period.step_h, 9) * applies


class TariffSettings(Settings):
    """The parts of a bill, in the currency of the prices. By default electricity costs the day-ahead price alone."""

    spot_share: float = Field(default=1.0, ge=0, le=1)
    """Share of the energy that is bought at the day-ahead price. The rest is bought at `flat_price_per_kwh`."""
    flat_price_per_kwh: float = Field(default=0.0, ge=0)
    """Fixed price of energy, before fees and taxes. It needs a `spot_share` below 1."""
    markup_per_kwh: float = 0.0
    """The supplier's margin on imports."""
    grid_fee_per_kwh: float = Field(default=0.0, ge=0)
    """Base rate of all grid fees and levies on imports."""
    grid_fee_windows: tuple[FeeWindow, ...] = ()
    """Time-of-use rates of the grid fee. Where windows overlap, the later one holds."""
    tax_per_kwh: float = Field(default=0.0, ge=0)
    """Energy tax on imports."""
    reduced_tax_per_kwh: float | None = Field(default=None, ge=0)
    """Energy tax that an electrically heated home pays above `reduced_tax_above_kwh`. Planners use this rate."""
    reduced_tax_above_kwh: float = Field(default=4000.0, ge=0)
    """Yearly import that bears the full tax. A run over part of a year gets that part of it."""
    vat: float = Field(default=0.0, ge=0, le=1)
    """Value-added tax on energy, markup, grid fee and energy tax, as a fraction: 0.25 is 25 %."""
    feed_in_per_kwh: float | None = None
    """Fixed rate paid for exports. Without it, exports earn the day-ahead price."""
    export_fee_per_kwh: float = Field(default=0.0, ge=0)
    """Charge on exports."""
    netting: Literal["step", "hour"] = "step"
    """The interval within which a house's import and export cancel."""
    bandwidth_kw: float | None = Field(default=None, gt=0)
    """Power that a house may import or export without surcharge, as a mean over a quarter-hour."""
    bandwidth_price_per_kwh: float = Field(default=0.0, ge=0)
    """Surcharge on the energy beyond `bandwidth_kw`."""
    capacity_price_per_kw_month: float = Field(default=0.0, ge=0)
    """Price of the community's highest quarter-hour of import in each calendar month, pro rata for part of a month."""
    sharing_rebate_per_kwh: float = Field(default=0.0, ge=0)
    """Rebate on energy that one house exports while another in its zone imports it. Cooperative strategies only."""
    imbalance_price_per_kwh: float = Field(default=0.0, ge=0)
    """Price of the community's deviation from its day-ahead plan, either way, netted per quarter-hour."""
    fuel_price_per_kwh: float = Field(default=0.10, ge=0)
    """Price of gas or oil with all taxes. The default is assumed, and in euros."""

    @model_validator(mode="after")
    def _every_part_takes_effect(self) -> Self:
        if self.flat_price_per_kwh and self.spot_share == 1:
            raise ValueError("flat_price_per_kwh has no effect while spot_share is 1; set spot_share = 0 to use it")
        if self.bandwidth_price_per_kwh and self.bandwidth_kw is None:
            raise ValueError("bandwidth_price_per_kwh has no effect without bandwidth_kw; give that too")
        if self.reduced_tax_per_kwh is not None and self.reduced_tax_per_kwh > self.tax_per_kwh:
            raise ValueError(
                f"reduced_tax_per_kwh is {self.reduced_tax_per_kwh:g}, above tax_per_kwh of {self.tax_per_kwh:g}; "
                "give the full rate as tax_per_kwh"
            )
        return self

    def energy_price(self, spot_price: Floats) -> Floats:
        """Return the price of an imported kWh before markup, fees and taxes."""
        return self.spot_share * spot_price + (1 - self.spot_share) * self.flat_price_per_kwh

    def grid_fee(self, period: Period) -> Floats:
        """Return the grid fee per kWh in each step."""
        fee = np.full(period.steps, self.grid_fee_per_kwh)
        for window in self.grid_fee_windows:
            fee += window.covers(period) * (window.fee_per_kwh - fee)
        return fee

    def import_price(self, spot_price: Floats, period: Period) -> Floats:
        """Return what one more imported kWh costs in each step, at the reduced tax if there is one."""
        tax = self.tax_per_kwh if self.reduced_tax_per_kwh is None else self.reduced_tax_per_kwh
        return (self.energy_price(spot_price) + self.markup_per_kwh + self.grid_fee(period) + tax) * (1 + self.vat)

    def export_price(self, spot_price: Floats, period: Period) -> Floats:
        """Return what one more exported kWh earns in each step."""
        rate = spot_price if self.feed_in_per_kwh is None else np.full(period.steps, self.feed_in_per_kwh)
        return rate - self.export_fee_per_kwh
