"""Long tables, boiled down to what a chart can show. They are read in pieces, so a year needs no more memory."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ...agents.devices.board import COLUMNS

MAX_POINTS = 9000
"""Enough for each hour of a year."""
_BATCH_ROWS = 16_384
_DAY_MINUTES = 1440
_SPANS_MINUTES = (15, 30, 60, 120, 180, 360, 720, _DAY_MINUTES)
_HEATING_MONTHS = (10, 11, 12, 1, 2, 3, 4)
_WORST_PER_CAUSE = 5


def wall_clock(times: Any, timezone: str) -> NDArray[np.datetime64]:
    """Return times as the local clock shows them, to the minute: a date axis knows no time zones."""
    return pd.DatetimeIndex(times).tz_convert(timezone).tz_localize(None).to_numpy().astype("datetime64[m]")


def read_day(path: Path, start: pd.Timestamp, end: pd.Timestamp, house: str | None = None) -> pd.DataFrame:
    """Return the rows of a table between two times, for one house if it is named."""
    file, pieces = pq.ParquetFile(path), []
    for group in range(file.num_row_groups):
        times = file.metadata.row_group(group).column(0).statistics
        if times is not None and times.has_min_max and times.max_raw >= start.value and times.min_raw < end.value:
            for rows in file.iter_batches(_BATCH_ROWS, row_groups=[group], use_threads=False):
                time_ns = rows["time"].cast(pa.int64()).to_numpy()
                wanted = (time_ns >= start.value) & (time_ns < end.value)
                if house is not None:
                    wanted &= rows["house"].to_numpy(zero_copy_only=False) == house
                pieces.append(rows.filter(wanted))
    return pa.Table.from_batches(pieces, file.schema_arrow).to_pandas()


def _pieces(path: Path, categories: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Return the row groups of a table, each of which holds whole days."""
    file = pq.ParquetFile(path, read_dictionary=list(categories))
    for group in range(file.num_row_groups):
        if file.metadata.row_group(group).num_rows:
            yield file.read_row_group(group, use_threads=False).to_pandas()


class SeriesDigest:
    """The series of the community under one strategy: envelopes over time, the mean day, and a few sums."""

    def __init__(self, path: Path, step_minutes: int, timezone: str) -> None:
        steps = pq.read_metadata(path).num_rows
        self.span_minutes = _span_minutes(steps, step_minutes)
        """The time that one point of the envelopes covers."""
        span, done = self.span_minutes // step_minutes, 0
        slot_minutes = math.lcm(step_minutes, 15)
        lows, highs, sums, times, days, peaks = [], [], [], [], [], []
        spot_cost, heating_c = np.zeros(len(COLUMNS)), np.zeros(2)
        for batch in pq.ParquetFile(path).iter_batches(_BATCH_ROWS, use_threads=False):
            rows = batch.to_pandas(use_threads=False)
            time = rows.pop("time")
            wall = wall_clock(time, timezone)
            point = (done + np.arange(len(rows))) // span
            done += len(rows)
            grouped = rows.groupby(point)
            lows.append(grouped.min())
            highs.append(grouped.max())
            sums.append(grouped.sum(min_count=1).assign(steps=grouped.size()))
            times.append(pd.Series(wall).groupby(point).first())
            slot = wall.astype(np.int64) % _DAY_MINUTES // slot_minutes * slot_minutes / 60
            days.append(rows[["net_kw", "import_price"]].assign(steps=1).groupby(slot).sum())
            peaks.append((rows["net_kw"].max(), time.iloc[rows["net_kw"].fillna(0).to_numpy().argmax()]))
            spot_cost += np.einsum("s,sc->c", rows["spot_price"], rows[list(COLUMNS)]) * step_minutes / 60
            month = wall.astype("datetime64[M]").astype(np.int64) % 12 + 1
            indoor_c = rows["indoor_c"].to_numpy()[np.isin(month, _HEATING_MONTHS)]
            heating_c += np.nansum(indoor_c), np.isfinite(indoor_c).sum()

        self.time = pd.concat(times).groupby(level=0).first().to_numpy()
        self.low: pd.DataFrame = pd.DataFrame(pd.concat(lows).groupby(level=0).min())
        self.high: pd.DataFrame = pd.DataFrame(pd.concat(highs).groupby(level=0).max())
        self.mean = _means(sums)
        self.mean_day = _means(days)
        """Load and price by local hour."""
        self.peak_time: pd.Timestamp = max(peaks, key=lambda peak: peak[0])[1]
        self.spot_cost: dict[str, float] = dict(zip(COLUMNS, spot_cost.tolist(), strict=True))
        """Of each kind of device."""
        self.heating_season_indoor_c = float(heating_c[0] / heating_c[1]) if heating_c[1] else None


def _means(sums: list[pd.DataFrame]) -> pd.DataFrame:
    total = pd.DataFrame(pd.concat(sums).groupby(level=0).sum(min_count=1))
    return total.div(total.pop("steps"), axis=0)


def _span_minutes(steps: int, step_minutes: int) -> int:
    needed = steps * step_minutes / MAX_POINTS
    spans = [span for span in (step_minutes, *_SPANS_MINUTES) if span >= needed and span % step_minutes == 0]
    return spans[0] if spans else math.ceil(needed / _DAY_MINUTES) * _DAY_MINUTES


class EventDigest:
    """What the operational layer saw and did under one strategy. A finding is one stage's answer in one step."""

    def __init__(self, path: Path, step_minutes: int, timezone: str, bar_minutes: int) -> None:
        keys = ["time", "cause", "stage", "place", "unit"]
        stages, bars, worst = [], [], []
        for rows in _pieces(path, [*keys[1:], "house", "device"]):
            # The rows of a finding follow one another.
            codes = np.column_stack([rows["time"].astype("int64"), *(rows[key].cat.codes for key in keys[1:])])
            starts = np.flatnonzero(np.append(True, (codes[1:] != codes[:-1]).any(axis=1)))
            found = rows.iloc[starts][[*keys, "seen", "left"]].reset_index(drop=True)
            found["devices"] = np.add.reduceat(rows["device"].notna().to_numpy(dtype=np.int64), starts)
            for name in ("asked", "delivered"):
                found[f"{name}_kw"] = np.add.reduceat(rows[f"{name}_kw"].abs().fillna(0).to_numpy(), starts)
                found[f"{name}_kwh"] = found[f"{name}_kw"] * step_minutes / 60
            found["findings"] = 1
            found["size"] = (found["seen"] - (found["unit"] == "pu")).abs().fillna(np.inf)
            found["bar"] = wall_clock(found["time"], timezone).astype(f"datetime64[{bar_minutes}m]").astype("M8[s]")
            sums = ["findings", "asked_kwh", "delivered_kwh"]
            stages.append(found.groupby(["cause", "stage"], observed=True, sort=False)[sums].sum().reset_index())
            bars.append(found.groupby(["cause", "bar"], observed=True)[["delivered_kwh"]].sum().reset_index())
            worst.append(_worst(found))

        self.is_empty = not stages
        self.stages, self.bars, self.worst = pd.DataFrame(), pd.DataFrame(), pd.DataFrame()
        if stages:
            self.stages = _added(stages, ["cause", "stage"]).sort_values("cause", kind="stable")
            self.bars = _added(bars, ["cause", "bar"])
            self.worst = _worst(pd.concat(worst)).sort_values("cause", kind="stable")


def _added(parts: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    whole = pd.concat([part.astype({"cause": str}) for part in parts])
    return whole.groupby(keys, observed=True, sort=False).sum().reset_index()


def _worst(found: pd.DataFrame) -> pd.DataFrame:
    ordered = found.sort_values("size", ascending=False, kind="stable")
    worst = pd.DataFrame(ordered.groupby("cause", observed=True).head(_WORST_PER_CAUSE))
    return worst.astype(dict.fromkeys(("cause", "stage", "place", "unit"), str))
