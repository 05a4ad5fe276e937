"""Finding gaps, and filling them."""

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats
from .resampling import DAY_NS, HOUR_NS


def find_gaps(missing: Bools) -> list[tuple[int, int]]:
    """Return the first row, and the row after the last, of each run of missing rows."""
    edges = np.flatnonzero(np.diff(missing.astype(np.int8), prepend=0, append=0))
    return list(zip(edges[0::2].tolist(), edges[1::2].tolist(), strict=True))


def spell_length(rows: int, step_ns: int) -> str:
    """Spell how long some rows last."""
    hours = rows * step_ns / HOUR_NS
    return f"{hours:.4g} h" if 1 <= hours < 1000 else f"{hours * 60:.0f} min" if hours < 1 else f"{hours / 24:.0f} days"


def fill_by_rule(values: Floats, step_ns: int, rule: str) -> Floats:
    """Fill along a straight line, or from the day before (the day after, at the start). The ends hold their value."""
    series = pd.Series(values)
    if rule == "previous-day":
        slots = np.arange(len(values)) % max(DAY_NS // step_ns, 1)
        series = series.groupby(slots).ffill().groupby(slots).bfill()
    return series.interpolate(limit_direction="both").to_numpy()


def fill_daily_shape(values: Floats, step_ns: int, memory_h: float) -> Floats:
    """Fill with the mean day of the fortnight around, bent to meet the readings on both sides of the gap."""
    per_day = max(DAY_NS // step_ns, 1)
    days = np.append(values, np.full(-len(values) % per_day, np.nan)).reshape(-1, per_day)
    shape = np.asarray(pd.DataFrame(days).rolling(15, center=True, min_periods=1).mean()).ravel()[: len(values)]
    usual = fill_by_rule(shape, step_ns, "interpolate")
    return np.where(np.isnan(values), usual + _bridge(values - usual, memory_h * HOUR_NS / step_ns), values)


def fill_irradiance(ghi_w_m2: Floats, clear_w_m2: Floats, step_ns: int) -> Floats:
    """Fill with the clear sky times the clear-sky index of the fortnight around, bent to meet both sides."""
    known = ~np.isnan(ghi_w_m2)
    both = pd.DataFrame({"real": np.where(known, ghi_w_m2, 0), "clear": np.where(known, clear_w_m2, 0)})
    sums = np.asarray(both.rolling(15 * DAY_NS // step_ns, center=True, min_periods=1).sum())
    usual = np.where(sums[:, 1] > 1, sums[:, 0] / np.maximum(sums[:, 1], 1), 0.5)
    # The index means little when the sun is low.
    index = np.where(clear_w_m2 > 50, ghi_w_m2 / np.maximum(clear_w_m2, 50), np.nan)
    filled = np.clip(usual + _bridge(index - usual, 3 * HOUR_NS / step_ns), 0.03, 1.2)
    return np.where(known, ghi_w_m2, filled * clear_w_m2)


def _bridge(residual: Floats, memory_steps: float) -> Floats:
    """Return the expected path through each gap of an Ornstein-Uhlenbeck process, given the values on both sides."""
    rows = np.arange(len(residual), dtype=np.float64)
    known = pd.DataFrame({"row": np.where(np.isnan(residual), np.nan, rows), "value": residual})
    before, after = known.ffill().to_numpy(), known.bfill().to_numpy()
    left = np.nan_to_num(np.exp((before[:, 0] - rows) / memory_steps))
    right = np.nan_to_num(np.exp((rows - after[:, 0]) / memory_steps))
    path = np.nan_to_num(before[:, 1]) * left * (1 - right**2) + np.nan_to_num(after[:, 1]) * right * (1 - left**2)
    return np.where(np.isnan(residual), path / np.maximum(1 - (left * right) ** 2, 1e-12), residual)
