"""The long tables of one strategy, written day by day."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ...agents.arrays import Floats, Ints
from ...agents.devices.board import COLUMNS
from .record import DayRecord, GridRecord
from .settings import OutputSettings
from .spool import GROUP_ROWS, Spool

_TIME = pa.timestamp("ns", "UTC")


def _schema(**types: pa.DataType) -> pa.Schema:
    return pa.schema({"time": _TIME, **types})


_TEXT, _INT, _FLOAT = pa.string(), pa.int64(), pa.float64()
_SCHEMAS = {
    "houses": _schema(house=_TEXT, bus=_INT, net_kw=_FLOAT),
    "buses": _schema(bus=_INT, p_kw=_FLOAT, q_kvar=_FLOAT, voltage_pu=_FLOAT),
    "branches": _schema(kind=_TEXT, index=_INT, loading_percent=_FLOAT, loss_kw=_FLOAT),
    "community": _schema(net_kw=_FLOAT),
    "events": _schema(
        **dict.fromkeys(("cause", "stage", "place"), _TEXT),
        **dict.fromkeys(("seen", "left"), _FLOAT),
        **dict.fromkeys(("unit", "house", "device"), _TEXT),
        **dict.fromkeys(("asked_kw", "delivered_kw"), _FLOAT),
    ),
    "offers": _schema(house=_TEXT, device=_TEXT, lower_kw=_FLOAT, upper_kw=_FLOAT, scheduled_kw=_FLOAT),
}
TABLES = (*_SCHEMAS, "bills", "settlement", "house_totals", "bus_totals", "branch_totals")
"""Every table that the folder of a strategy can hold."""


class Tables:
    """Turns the arrays of a day into rows, ordered by time and then by house, bus or branch."""

    def __init__(
        self,
        folder: Path,
        house_names: Sequence[str],
        house_bus: Ints,
        lv_buses: Ints,
        branches: pd.DataFrame,
        output: OutputSettings,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._output = output
        self._spools = {name: Spool(folder / f"{name}.parquet") for name in _SCHEMAS}
        kept = slice(None, None, output.every_nth_house)
        self._keys = {
            "houses": {
                "house": pa.array(house_names[kept], _TEXT).dictionary_encode(),
                "bus": pa.array(house_bus[kept]),
            },
            "buses": {"bus": pa.array(lv_buses)},
            "branches": {
                "kind": pa.array(list(branches["kind"]), _TEXT).dictionary_encode(),
                "index": pa.array(list(branches["index"]), _INT),
            },
        }
        self._steps = 0

    def add(self, day: DayRecord, net_kw: Floats, community: Mapping[str, Floats]) -> None:
        output, period = self._output, day.period
        times = period.start.value + np.arange(period.steps) * (period.step_minutes * 60_000_000_000)
        steps = slice(-self._steps % output.every_nth_step, None, output.every_nth_step)
        self._steps += period.steps

        first = ("planned_kw", *COLUMNS, "indoor_c", "setpoint_c", "occupied")
        houses = {"net_kw": net_kw} | {name: day.houses[name] for name in (*first, *day.houses)}
        self._add_long("houses", times[steps], {k: v[steps, :: output.every_nth_house] for k, v in houses.items()})
        if day.grid is not None and output.grid_tables:
            self._add_long("buses", times[steps], {k: v[steps] for k, v in _bus_columns(day.grid).items()})
            branches = {"loading_percent": day.grid.loading_percent[steps], "loss_kw": day.grid.loss_kw[steps]}
            self._add_long("branches", times[steps], branches)
        self._spools["community"].append(pa.record_batch({"time": pa.array(times, _TIME), **community}))
        if output.events:
            self._add_frame("events", day.events)
        if day.offers is not None:
            self._add_frame("offers", day.offers)

    def close(self) -> None:
        for name, spool in self._spools.items():
            spool.close(_SCHEMAS[name])

    def _add_long(self, table: str, times: Ints, columns: Mapping[str, NDArray[Any]]) -> None:
        width = next(iter(columns.values())).shape[1]
        block = max(GROUP_ROWS // max(width, 1), 1)
        for start in range(0, len(times) if width else 0, block):
            steps = slice(start, start + block)
            member = pa.array(np.tile(np.arange(width), len(times[steps])))
            batch = {"time": pa.array(np.repeat(times[steps], width), _TIME)}
            batch |= {name: key.take(member) for name, key in self._keys[table].items()}
            batch |= {name: pa.array(values[steps].ravel()) for name, values in columns.items()}
            self._spools[table].append(pa.record_batch(batch))

    def _add_frame(self, table: str, frame: pd.DataFrame) -> None:
        if len(frame):
            schema = _SCHEMAS[table]
            # Arrow takes the bare values several times faster than it takes a Series.
            columns = {name: pa.array(column.values, from_pandas=True) for name, column in frame.items()}
            self._spools[table].append(pa.record_batch([columns[name] for name in schema.names], schema=schema))


def _bus_columns(grid: GridRecord) -> dict[str, Floats]:
    """Return total power and the phase voltage furthest from 1 pu, and with three phases each of them too."""
    phases = {"p_{}kw": grid.p_kw, "q_{}kvar": grid.q_kvar, "voltage_{}pu": grid.voltage_pu}
    if grid.voltage_pu.shape[2] == 1:
        return {name.format(""): values[:, :, 0] for name, values in phases.items()}
    worst = np.abs(grid.voltage_pu - 1).argmax(axis=2, keepdims=True)  # NaN counts as the furthest.
    return {
        "p_kw": grid.p_kw.sum(axis=2),
        "q_kvar": grid.q_kvar.sum(axis=2),
        "voltage_pu": np.take_along_axis(grid.voltage_pu, worst, axis=2)[:, :, 0],
    } | {name.format(f"{p}_"): values[:, :, i] for name, values in phases.items() for i, p in enumerate("abc")}
