"""Running sums and extremes, from which the figures of a run are read."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from ...agents.devices.board import COLUMNS
from ..money.bills import metered_kwh
from .record import DayRecord, GridRecord

FUEL_CO2_KG_PER_KWH = 0.202
"""Natural gas: 56.1 t/TJ of net calorific value, the default of the 2006 IPCC guidelines."""


def _mean(total: Floats, count: Floats) -> Floats:
    return np.divide(total, count, out=np.full(np.shape(total), np.nan), where=count > 0)


class HouseTally:
    """The energy, comfort and peaks of the houses, each alone and all together."""

    def __init__(self, houses: int) -> None:
        self._sums: dict[str, float] = defaultdict(float)
        self._peaks: dict[str, float] = defaultdict(float)
        self._each: dict[str, Floats] = {}
        self._peak_kw = np.zeros(houses)
        self._indoor_c_h, self._indoor_h = np.zeros(houses), np.zeros(houses)

    def add(self, day: DayRecord, net_kw: Floats) -> dict[str, Floats]:
        """Count a day, and return the series of the community as a whole."""
        step_h = day.period.step_h
        indoor_c = np.asarray(day.houses["indoor_c"], dtype=np.float64)
        heated = ~np.isnan(indoor_c)
        series = {"net_kw": net_kw.sum(axis=1)}
        series |= {name: day.houses[name].sum(axis=1, dtype=np.float64) for name in ("planned_kw", *COLUMNS)}
        series |= {
            "indoor_c": _mean(indoor_c.sum(axis=1, where=heated), heated.sum(axis=1)),
            "outdoor_c": day.outdoor_c,
            "spot_price": day.spot_price,
            "import_price": day.import_price,
            "co2_kg_per_kwh": day.co2_kg_per_kwh,
        }
        import_kw, export_kw = np.maximum(series["net_kw"], 0), np.maximum(-series["net_kw"], 0)
        generation_kw = -sum(np.minimum(day.houses[name], 0).sum(axis=1) for name in ("pv_kw", "chp_kw", "other_kw"))
        rates = {
            "spot_cost": series["net_kw"] * day.spot_price,
            "heat_pump_spot_cost": series["heat_pump_kw"] * day.spot_price,
            "import_kwh": import_kw,
            "export_kwh": export_kw,
            "generation_kwh": generation_kw,
            "own_use_kwh": np.maximum(generation_kw - export_kw, 0),
            "heat_pump_kwh": series["heat_pump_kw"],
            "grid_co2_kg": import_kw * day.co2_kg_per_kwh,
            "price_hours": day.import_price,
            "hours": np.ones(day.period.steps),
        }
        for name, rate in rates.items():
            self._sums[name] += float(np.sum(rate)) * step_h
        deviation_kwh = metered_kwh(series["net_kw"] - series["planned_kw"], day.period.step_minutes)
        self._sums["deviation_kwh"] += float(np.abs(deviation_kwh).sum())
        peaks = {"peak_kw": import_kw, "export_peak_kw": export_kw, "heat_pump_peak_kw": series["heat_pump_kw"]}
        for name, power_kw in peaks.items():
            self._peaks[name] = float(np.maximum(self._peaks[name], power_kw.max()))

        each = {
            "import_kwh": np.maximum(net_kw, 0).sum(axis=0) * step_h,
            "export_kwh": np.maximum(-net_kw, 0).sum(axis=0) * step_h,
            **{f"{name}h": day.houses[name].sum(axis=0) * step_h for name in COLUMNS},
            **day.totals,
        }
        for name, values in each.items():
            self._each[name] = self._each.get(name, 0.0) + values
        self._peak_kw = np.maximum(self._peak_kw, net_kw.max(axis=0))
        self._indoor_c_h += indoor_c.sum(axis=0, where=heated) * step_h
        self._indoor_h += heated.sum(axis=0) * step_h
        return series

    def houses(self) -> pd.DataFrame:
        """Return the totals of each house."""
        mean_indoor_c = _mean(self._indoor_c_h, self._indoor_h)
        return pd.DataFrame({**self._each, "peak_kw": self._peak_kw, "mean_indoor_c": mean_indoor_c})

    def figures(self) -> dict[str, float]:
        sums = self._sums
        totals = {name: float(values.sum()) for name, values in self._each.items()}
        mean_import_price = sums["price_hours"] / sums["hours"]
        summed = """stored_change_kwh discomfort_kelvin_hours overheating_kelvin_hours unserved_kwh curtailed_kwh
            energy_balance_error_kwh throughput_kwh fuel_kwh heat_kwh switches locked_out_hours plan_shortfall_kwh"""
        direct = "spot_cost heat_pump_spot_cost import_kwh export_kwh generation_kwh heat_pump_kwh deviation_kwh"
        return {
            **{name: sums[name] for name in direct.split()},
            **self._peaks,
            "self_consumption": sums["own_use_kwh"] / sums["generation_kwh"] if sums["generation_kwh"] else math.nan,
            "co2_kg": sums["grid_co2_kg"] + FUEL_CO2_KG_PER_KWH * totals["fuel_kwh"],
            "mean_import_price": mean_import_price,
            "stored_change_value": mean_import_price * totals["stored_change_kwh"],
            "mean_indoor_c": float(_mean(self._indoor_c_h.sum(), self._indoor_h.sum())),
            **{name: totals[name] for name in summed.split()},
        }


class GridTally:
    """The voltages, loadings and losses of a run. A value that the load flow did not give counts as a violation."""

    def __init__(self, buses: int, branches: int, band_pu: tuple[float, float]) -> None:
        self._band_pu = band_pu
        self._min_pu, self._max_pu = np.full(buses, np.nan), np.full(buses, np.nan)
        self._violation_minutes = np.zeros(buses)
        self._max_percent = np.full(branches, np.nan)
        self._overload_minutes, self._loss_kwh = np.zeros(branches), np.zeros(branches)
        self._transformer_peak_kva = math.nan
        self._minutes: dict[str, float] = {}

    def add(self, grid: GridRecord, step_minutes: int) -> dict[str, Floats]:
        """Count a day, and return the worst values of each step."""
        voltage_pu, loading_percent = grid.voltage_pu, grid.loading_percent
        inside = (voltage_pu >= self._band_pu[0]) & (voltage_pu <= self._band_pu[1])
        outside = np.asarray(~inside.all(axis=2))
        overloaded = (loading_percent > 100) | np.isnan(loading_percent)
        steps = {
            "violation_minutes": outside.any(axis=1),
            "overload_minutes": overloaded.any(axis=1),
            "unsolved_minutes": np.isnan(voltage_pu).any(axis=(1, 2)),
        }
        for name, found in steps.items():
            self._minutes[name] = self._minutes.get(name, 0.0) + float(found.sum()) * step_minutes
        self._violation_minutes += outside.sum(axis=0) * step_minutes
        self._overload_minutes += overloaded.sum(axis=0) * step_minutes
        self._min_pu = np.fmin(self._min_pu, np.fmin.reduce(voltage_pu, axis=(0, 2)))
        self._max_pu = np.fmax(self._max_pu, np.fmax.reduce(voltage_pu, axis=(0, 2)))
        self._max_percent = np.fmax(self._max_percent, np.fmax.reduce(loading_percent, axis=0))
        self._loss_kwh += np.nansum(grid.loss_kw, axis=0) * (step_minutes / 60)
        self._transformer_peak_kva = float(np.fmax.reduce(grid.transformer_kva, initial=self._transformer_peak_kva))
        return {
            "min_voltage_pu": np.fmin.reduce(voltage_pu, axis=(1, 2), initial=np.nan),
            "max_voltage_pu": np.fmax.reduce(voltage_pu, axis=(1, 2), initial=np.nan),
            "max_loading_percent": np.fmax.reduce(loading_percent, axis=1, initial=np.nan),
            "transformer_kva": grid.transformer_kva,
        }

    def buses(self) -> dict[str, Floats]:
        return {
            "min_voltage_pu": self._min_pu,
            "max_voltage_pu": self._max_pu,
            "violation_minutes": self._violation_minutes,
        }

    def branches(self) -> dict[str, Floats]:
        return {
            "max_loading_percent": self._max_percent,
            "overload_minutes": self._overload_minutes,
            "loss_kwh": self._loss_kwh,
        }

    def figures(self) -> dict[str, float]:
        """Return the grid's figures, which are all NaN for a run without a grid."""
        counts = ("violation_minutes", "overload_minutes", "unsolved_minutes")
        return {
            "transformer_peak_kva": self._transformer_peak_kva,
            "max_loading_percent": float(np.fmax.reduce(self._max_percent, initial=np.nan)),
            "losses_kwh": float(self._loss_kwh.sum()) if self._minutes else math.nan,
            "min_voltage_pu": float(np.fmin.reduce(self._min_pu, initial=np.nan)),
            "max_voltage_pu": float(np.fmax.reduce(self._max_pu, initial=np.nan)),
            **{name: self._minutes.get(name, math.nan) for name in counts},
        }
