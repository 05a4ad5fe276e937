"""What one simulated day hands to the recorder."""

from dataclasses import dataclass

import pandas as pd

from ...agents.arrays import Bools, Floats
from ...agents.period import Period


@dataclass(frozen=True)
class GridRecord:
    """The load flows of a day. Bus arrays are [step, bus, phase], with one phase if the load flow is balanced."""

    p_kw: Floats
    q_kvar: Floats
    voltage_pu: Floats
    """NaN where the load flow failed or the bus is cut off; such a step counts as a violation."""
    loading_percent: Floats
    """[step, branch]"""
    loss_kw: Floats
    """[step, branch]"""
    transformer_kva: Floats
    """[step] Apparent power of the most loaded transformer."""


@dataclass(frozen=True)
class DayRecord:
    """One local day of one strategy, as the plant ran it."""

    period: Period
    spot_price: Floats
    """[step] Per kWh."""
    import_price: Floats
    """[step] Per kWh, with every fee and tax, as the houses were told."""
    co2_kg_per_kwh: Floats
    """[step] Of electricity from the grid."""
    outdoor_c: Floats
    """[step]"""
    houses: dict[str, Floats | Bools]
    """[step, house] `planned_kw`, each of `board.COLUMNS`, `indoor_c`, `setpoint_c`, `occupied`, and other readings."""
    totals: dict[str, Floats]
    """[house] Sums over the day: `fuel_kwh`, `wear_cost`, `unserved_kwh`, `curtailed_kwh`, `discomfort_kelvin_hours`,
    `overheating_kelvin_hours`, `stored_change_kwh`, `energy_balance_error_kwh` (signed), `throughput_kwh`, `heat_kwh`,
    `locked_out_hours`, `plan_shortfall_kwh` and `switches`."""
    grid: GridRecord | None
    events: pd.DataFrame
    """`time`, `cause`, `stage`, `place`, `seen`, `left`, `unit`, `house`, `device`, `asked_kw`, `delivered_kw`."""
    offers: pd.DataFrame | None
    """One house's offers on this day: `time`, `house`, `device`, `lower_kw`, `upper_kw`, `scheduled_kw`."""
    plan_gap: float | None
    warnings: tuple[str, ...]
