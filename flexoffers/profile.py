"""The constraints of a FlexOffer message, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .batch import TOLERANCE_KWH, Floats, OfferBatch
from .errors import OfferError
from .parts import Level, Range, Slice, Store

Rows = list[tuple[float, float, float]]


@dataclass(frozen=True)
class Profile:
    """One offer over its own slices, in kWh."""

    batch: OfferBatch
    """All that a batch can say. With `rows` left out, it allows more than the offer does."""
    rows: Floats
    """[row, 4] The rest, as slice, a, b and c: `a * (sum of earlier slices) + b * energy <= c`."""

    def misfit_kwh(self, energy_kwh: Floats) -> float:
        """Return the most by which a schedule [slice] misses a bound."""
        at, a, b, c = self.rows.T
        energy, earlier = energy_kwh[at.astype(int)], (np.cumsum(energy_kwh) - energy_kwh)[at.astype(int)]
        return float((a * earlier + b * energy - c).max(initial=self.batch.misfit_kwh(energy_kwh[None])[0]))


def _shadow(rows: Rows) -> tuple[float, float]:
    """Return the range of v in the polygon `a * u + b * v <= c`, by Fourier-Motzkin elimination of u."""
    bounds = [(b, c) for a, b, c in rows if a == 0]
    for a, b, c in (row for row in rows if row[0] > 0):
        bounds += [((b * -d + e * a) / (a - d), (c * -d + f * a) / (a - d)) for d, e, f in rows if d < 0]
    if any(abs(b) <= 1e-12 and c < -TOLERANCE_KWH for b, c in bounds):
        return np.inf, -np.inf
    low = max((c / b for b, c in bounds if b < -1e-12), default=-np.inf)
    return low, min((c / b for b, c in bounds if b > 1e-12), default=np.inf)


def _energy_ranges(rows: Sequence[Rows]) -> Floats:
    """Return the least and most energy [2, slice] that the rows of each slice and the earlier ones allow."""
    ranges, low, high = np.empty((2, len(rows))), 0.0, 0.0
    for t, own in enumerate(rows):
        polygon = [*own, (-1.0, 0.0, -low), (1.0, 0.0, high)]
        least, most = _shadow(polygon)
        low, high = _shadow([(a - b, b, c) for a, b, c in polygon])
        if least > most + TOLERANCE_KWH or low > high + TOLERANCE_KWH:
            raise OfferError(f"no schedule meets all constraints up to slice {t}; amounts are energy, not power")
        if not np.isfinite(most - least):
            raise OfferError(f"nothing bounds the energy of slice {t}; add an energyConstraintList")
        ranges[:, t], low = (min(least, most), most), min(low, high)
    return ranges


def read_profile(
    slices: Sequence[Slice], total: Range | None, running: Range | None, store: Store, unit_kwh: float
) -> Profile:
    """Return the constraints of an offer, or raise OfferError if no schedule meets them."""
    count = len(slices)
    rows: list[Rows] = []
    for t, piece in enumerate(slices):
        own = list(piece.dependency_energy_constraint_list or ())
        ranges = [(0.0, span) for span in piece.energy_constraint_list or ()]
        for a, span in [*ranges, (1.0, running), (1.0, total if t == count - 1 else None)]:
            own += [(a, 1.0, span.upper), (-a, -1.0, -span.lower)] if span else []
        rows.append(
            [(a / size, b / size, c * unit_kwh / size) for a, b, c in own for size in [max(abs(a), abs(b)) or 1]]
        )
    reach_kwh = _energy_ranges(rows)

    levels = [piece.level or Level() for piece in slices]
    charge_gain = np.array([level.charge_gain for level in levels])
    discharge_gain = np.array([level.discharge_gain or level.charge_gain for level in levels])
    floor = np.array([-np.inf if level.lower is None else level.lower for level in levels]) * unit_kwh
    ceiling = np.array([np.inf if level.upper is None else level.upper for level in levels]) * unit_kwh
    level_is_sum = store.retention == 1 and (charge_gain == 1).all() and (discharge_gain == 1).all()
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    general = []
    for t, own in enumerate(rows):
        for a, b, c in own:
            if a == 0 or t == 0:
                factor, at, low, high = b, t, lower, upper
            elif level_is_sum and b in (0, a):
                factor, at, low, high = a, t - (b == 0), floor, ceiling
            else:
                general.append((t, a, b, c))
                continue
            if t == 0 and a == b != 0 and level_is_sum:
                low, high = floor, ceiling
            if factor > 0:
                high[at] = min(high[at], c / factor)
            elif factor < 0:
                low[at] = max(low[at], c / factor)
    lower, upper = np.where(np.isfinite(lower), lower, reach_kwh[0]), np.where(np.isfinite(upper), upper, reach_kwh[1])
    batch = OfferBatch.of(
        np.minimum(lower, upper),
        upper,
        default_kwh=np.zeros((1, count)),
        floor_kwh=floor,
        ceiling_kwh=ceiling,
        charge_gain=charge_gain,
        discharge_gain=discharge_gain,
        **store.model_dump(by_alias=False),
    )
    try:
        shortfall_kwh = batch.reachable()[1][0]
    except OfferError as error:
        raise OfferError(str(error).partition(": ")[2]) from None
    if shortfall_kwh > TOLERANCE_KWH:
        raise OfferError(f"no schedule meets all constraints: a level is {shortfall_kwh:g} kWh out of reach")
    return Profile(batch, np.array(general).reshape(-1, 4))
