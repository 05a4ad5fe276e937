"""Warnings about a scenario that is legal, but probably does not do what its author means."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..agents.control.setpoint_rules import FREEZER, WATER_HEATER
from ..agents.period import Period
from ..grid.settings import GridSettings
from .inputs import resample
from .scenario import Scenario

HYGIENIC_WATER_C, HYGIENIC_FREEZER_C = 60.0, -18.0
FARTHEST_CLOCK_H = 3.5
"""No time zone runs further from the sun than this."""
RARE_SHARE = 0.1
"""Very negative prices turn any tariff with VAT upside down. That is no fault of the tariff while it is this rare."""

_TRANSFORMER_KEYS = ("transformer_kva", "source_voltage_pu", "tap_position")
_FEEDER_KEYS = ("houses_per_transformer", "feeders", "lead_m", "spacing_m", "service_cable", "service_m")


def cautions(scenario: Scenario, period: Period, spot_per_kwh: pd.Series) -> list[str]:
    """Return a sentence on each setting that has no effect, or an effect that would surprise."""
    return [
        *_clock(scenario, period),
        *_unused_grid_settings(scenario.grid),
        *_missed_windows(scenario, period),
        *_paid_detours(scenario, period, spot_per_kwh),
        *_hygiene(scenario),
    ]


def _clock(scenario: Scenario, period: Period) -> Iterator[str]:
    site = scenario.site
    offset = period.start.tz_convert(site.timezone).utcoffset() or timedelta()
    apart_h = abs((offset / timedelta(hours=1) - site.longitude_deg / 15 + 12) % 24 - 12)
    if apart_h > FARTHEST_CLOCK_H:
        yield (
            f"The clock of {site.timezone} is {apart_h:.0f} hours from the sun at longitude {site.longitude_deg:g}, "
            "so habits and PV do not line up; check site.timezone, and that east is positive."
        )


def _unused_grid_settings(grid: GridSettings) -> Iterator[str]:
    if grid.kind == "none" or not (grid.file or grid.stock):
        return
    keys = _FEEDER_KEYS if grid.has_cable_table else _TRANSFORMER_KEYS + _FEEDER_KEYS
    changed = [f"grid.{key}" for key in keys if getattr(grid, key) != GridSettings.model_fields[key].default]
    if changed:
        source = grid.file.name if grid.file else grid.stock
        yield f"The grid is taken as it is from {source}, so this has no effect: {', '.join(changed)}."


def _missed_windows(scenario: Scenario, period: Period) -> Iterator[str]:
    """Outages, limits and islands hold in the steps that begin within them, and there may be none."""
    windows = {
        "grid.outages": scenario.grid.outages,
        "grid.power_limits": scenario.grid.power_limits,
        "islands.windows": scenario.islands.windows,
    }
    step = timedelta(minutes=period.step_minutes)

    def steps_before(time: datetime) -> int:
        aware = time.replace(tzinfo=time.tzinfo or ZoneInfo(period.timezone))
        return min(max(-((period.start.to_pydatetime() - aware) // step), 0), period.steps)

    for key, given in windows.items():
        missed = [window for window in given if steps_before(window.start) >= steps_before(window.end)]
        if missed:
            yield (
                f"{key}: {len(missed)} of {len(given)} have no effect, as no step of the run begins within them; "
                f"the first starts at {missed[0].start:%Y-%m-%d %H:%M}."
            )


def _paid_detours(scenario: Scenario, period: Period, spot_per_kwh: pd.Series) -> Iterator[str]:
    """Where selling and buying again earns money, planned stores do just that."""
    tariff = scenario.tariff
    if not any(house.battery or (house.ev and house.ev.discharge_kw) for house in scenario.houses):
        return
    spot = resample(spot_per_kwh, period)
    spread = tariff.import_price(spot, period) - tariff.export_price(spot, period)
    for rebate, cause in (
        (0.0, "an export earns more than an import costs"),
        (tariff.sharing_rebate_per_kwh, "the sharing rebate is more than the fees on a shared kWh"),
    ):
        if (share := np.mean(spread < rebate - 1e-9)) > RARE_SHARE:
            yield (
                f"For {share:.0%} of the time, {cause}. Batteries then earn by passing energy to and fro, and the "
                "savings include that; check that the real tariff allows it."
            )
            return


def _hygiene(scenario: Scenario) -> Iterator[str]:
    lukewarm, mild = [], []
    for house in scenario.houses:
        if heater := house.water_heater:
            lowered_k = 0.0 if heater.rule is None else _given(heater.rule.below_k, WATER_HEATER.below_k)
            if min(heater.setpoint_c + heater.band_k - lowered_k, heater.floor_c) < HYGIENIC_WATER_C:
                lukewarm.append(house.name)
        if freezer := house.freezer:
            raised_k = 0.0 if freezer.rule is None else _given(freezer.rule.above_k, FREEZER.above_k)
            if freezer.setpoint_c + raised_k > HYGIENIC_FREEZER_C:
                mild.append(house.name)
    if lukewarm:
        yield f"Water heaters may stay under {HYGIENIC_WATER_C:g} °C, where legionella can grow: {_some(lukewarm)}."
    if mild:
        yield f"Freezers may be held above {HYGIENIC_FREEZER_C:g} °C, where food keeps less well: {_some(mild)}."


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
