"""Payback and net present value, after Tóth and Maslekar (2021) and Häring (2022)."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Investment:
    """Money spent now, an equal return at the end of each year, and a part that wears out and is bought again."""

    cost: float
    yearly_return: float
    replacement_cost: float = 0.0
    replacement_years: float = math.inf

    @property
    def payback_years(self) -> float:
        """Simple payback, without replacements; infinite if it never pays."""
        return self.cost / self.yearly_return if self.yearly_return > 0 else math.inf

    def cash(self, years: float) -> float:
        """Return the undiscounted balance after this long."""
        replacements = math.floor(years / self.replacement_years)
        return self.yearly_return * years - self.cost - self.replacement_cost * replacements

    def break_even_years(self, horizon_years: float) -> list[float]:
        """Return each time within the horizon at which `cash` rises through zero; a replacement may undo one."""
        if self.yearly_return <= 0:
            return []
        counts = range(math.floor(horizon_years / self.replacement_years) + 1)
        times = [(self.cost + count * self.replacement_cost) / self.yearly_return for count in counts]
        return [
            years
            for count, years in enumerate(times)
            if math.floor(years / self.replacement_years) == count and years <= horizon_years
        ]

    def net_present_value(self, horizon_years: float, discount_rate: float) -> float:
        """Return the worth today. The horizon may end within a year, and nothing is replaced at its very end."""
        annuity = (1 - (1 + discount_rate) ** -horizon_years) / discount_rate if discount_rate else horizon_years
        counts = range(1, math.ceil(horizon_years / self.replacement_years - 1e-9))
        replacements = sum((1 + discount_rate) ** -(count * self.replacement_years) for count in counts)
        return self.yearly_return * annuity - self.cost - self.replacement_cost * replacements


def yearly_return(
    generation_kwh: float,
    load_kwh: float,
    self_consumed_share: float,
    import_price: float,
    export_price: float,
    import_saving_share: float = 0.0,
) -> float:
    """Return what PV earns in a year at an assumed self-consumption, with a control rule's saving on what is bought.

    No more is used than the house needs: the returns that Häring (2022) prints credit more than that.
    """
    used_kwh = min(self_consumed_share * generation_kwh, load_kwh)
    avoided_kwh = used_kwh + import_saving_share * (load_kwh - used_kwh)
    return import_price * avoided_kwh + export_price * (generation_kwh - used_kwh)


def covering_pv_kwp(load_kwh: float, yield_kwh_per_kwp: float, surcharge: float = 0.25) -> float:
    """Return the PV that yields a year's load, and a surcharge for the losses of storing it."""
    return load_kwh * (1 + surcharge) / yield_kwh_per_kwp
