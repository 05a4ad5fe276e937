"""The recorder: bills each simulated day, adds it to the figures and writes it to the tables."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...agents.devices.board import COLUMNS
from ..money.bills import Billing
from ..money.tariff import TariffSettings
from .record import DayRecord
from .settings import OutputSettings
from .tables import Tables
from .tallies import GridTally, HouseTally

Figures = dict[str, float | None]
"""The figures of one strategy. None stands where a figure does not exist."""
NO_BUS = -1
WARNINGS_OF_A_KIND = 10
"""Warnings are of one kind if they differ only in their numbers."""


class Recorder:
    """Records one strategy into its own folder, or only works out the figures if the folder is None.

    It holds no open file and no past day. Pickled between two days, it goes on from there with identical tables.
    Without a grid, `house_bus`, `lv_buses` and `branches` are None.
    """

    def __init__(
        self,
        folder: Path | None,
        house_names: Sequence[str],
        house_bus: ArrayLike | None,
        house_zone: ArrayLike,
        lv_buses: ArrayLike | None,
        branches: pd.DataFrame | None,
        voltage_band_pu: tuple[float, float],
        tariff: TariffSettings,
        cooperative: bool,
        output: OutputSettings,
        electric_heating: ArrayLike,
    ) -> None:
        self._folder = None if folder is None else folder.absolute()
        self._names, houses = list(house_names), len(house_names)
        self._bus = np.full(houses, NO_BUS) if house_bus is None else np.asarray(house_bus, dtype=np.int64)
        self._lv_buses = np.asarray([] if lv_buses is None else lv_buses, dtype=np.int64)
        self._branches = pd.DataFrame(branches, columns=pd.Index(["kind", "index"])).reset_index(drop=True)
        self._billing = Billing(tariff, np.asarray(house_zone), np.asarray(electric_heating, dtype=bool), cooperative)
        self._houses = HouseTally(houses)
        self._grid = GridTally(len(self._lv_buses), len(self._branches), voltage_band_pu)
        self._tables = self._folder and Tables(
            self._folder, self._names, self._bus, self._lv_buses, self._branches, output
        )
        self._plan_gap = math.nan
        self._warnings: dict[str, dict[str, None]] = {}

    @property
    def warnings(self) -> list[str]:
        """Those of all days so far, each once. The first of every kind comes first, and long series are cut short."""
        kinds = [list(texts) for texts in self._warnings.values()]
        found = [texts[0] for texts in kinds]
        for texts in kinds:
            found += texts[1:WARNINGS_OF_A_KIND]
            if len(texts) > WARNINGS_OF_A_KIND:
                found.append(f"{len(texts) - WARNINGS_OF_A_KIND} more of this kind, and the last was: {texts[-1]}")
        return found

    def add(self, day: DayRecord) -> None:
        """Record the next local day."""
        net_kw = np.zeros((day.period.steps, len(self._names)))
        for name in COLUMNS:
            net_kw += day.houses[name]
        planned_kw = np.asarray(day.houses["planned_kw"], dtype=np.float64)
        fuel_kwh, wear_cost = day.totals["fuel_kwh"], day.totals["wear_cost"]
        self._billing.add(day.period, day.spot_price, net_kw, planned_kw, fuel_kwh, wear_cost)
        community = self._houses.add(day, net_kw)
        if day.grid is not None:
            community |= self._grid.add(day.grid, day.period.step_minutes)
        if day.plan_gap is not None:
            self._plan_gap = float(np.fmax(self._plan_gap, day.plan_gap))
        for text in day.warnings:
            self._warnings.setdefault(re.sub(r"\d+", "", text), {})[text] = None
        if self._tables:
            self._tables.add(day, net_kw, community)

    def close(self, runtime_s: float | None = None) -> Figures:
        """Finish the tables, and return the figures of the days so far."""
        bills = self._billing.bills()
        if self._folder and self._tables:
            self._tables.close()
            houses = pd.DataFrame({"house": self._names})
            totals = {
                "bills": houses.join(bills),
                "house_totals": houses.assign(bus=self._bus).join(self._houses.houses()),
                "bus_totals": pd.DataFrame({"bus": self._lv_buses, **self._grid.buses()}),
                "branch_totals": self._branches.assign(**self._grid.branches()),
            }
            for name, table in totals.items():
                table.to_parquet(self._folder / f"{name}.parquet", index=False)
        cost, houses = float(bills["total"].to_numpy().sum()), self._houses.figures()
        figures = {
            "cost": cost,
            "net_cost": cost - houses["stored_change_value"],
            **houses,
            **self._grid.figures(),
            "shared_kwh": self._billing.shared_kwh,
            "sharing_rebate": -float(bills["sharing"].to_numpy().sum()),
            "imbalance_cost": float(bills["imbalance"].to_numpy().sum()),
            "plan_gap": self._plan_gap,
            "runtime_s": math.nan if runtime_s is None else runtime_s,
        }
        # Adding zero turns -0.0 into 0.0.
        return {name: value + 0.0 if math.isfinite(value) else None for name, value in figures.items()}
