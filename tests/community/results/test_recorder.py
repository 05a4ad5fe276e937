import json
import pickle
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from made_up_results import FIRST, TOTALS, make_day, make_recorder, make_results

from commflex.agents.devices.board import COLUMNS
from commflex.agents.errors import InputError
from commflex.community.results import spool, tables
from commflex.community.results.glossary import TERMS
from commflex.community.results.settings import OutputSettings

NAMES = ["a", "b", "c", "d"]


def record(folder, days, **options):
    recorder = make_recorder(folder, NAMES, **options)
    for day in days:
        recorder.add(day)
    return recorder.close(1.0)


def some_days(first=FIRST, count=3, **options):
    return [make_day(first + timedelta(number), NAMES, **options) for number in range(count)]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(("first", "hours"), [(date(2021, 3, 27), 71), (date(2021, 10, 30), 73)])
def test_the_figures_follow_from_the_tables(tmp_path, first, hours):
    days = some_days(first, step_minutes=5)
    figures = record(tmp_path, days)
    houses, buses, branches = (pd.read_parquet(tmp_path / f"{t}.parquet") for t in ("houses", "buses", "branches"))
    assert str(houses["time"].dt.tz) == "UTC"
    assert houses["house"].tolist() == NAMES * hours * 12
    assert houses["net_kw"].to_numpy() == pytest.approx(houses[list(COLUMNS)].sum(axis=1).to_numpy())
    spot = np.concatenate([day.spot_price for day in days])
    total = houses.groupby("time").sum(numeric_only=True)
    import_kw, export_kw = total["net_kw"].clip(lower=0), -total["net_kw"].clip(upper=0)
    sums = {name: sum(day.totals[name].sum() for day in days) for name in TOTALS}
    cost = total["net_kw"] @ spot / 12 + 0.1 * sums["fuel_kwh"] + sums.pop("wear_cost")
    expected = sums | {
        "cost": cost,
        "net_cost": cost - sums["stored_change_kwh"] * (spot.mean() + 0.1),
        "spot_cost": total["net_kw"] @ spot / 12,
        "heat_pump_spot_cost": total["heat_pump_kw"] @ spot / 12,
        "import_kwh": import_kw.sum() / 12,
        "export_kwh": export_kw.sum() / 12,
        "peak_kw": import_kw.max(),
        "export_peak_kw": export_kw.max(),
        "self_consumption": 1 + export_kw.sum() / total["pv_kw"].sum(),
        "co2_kg": import_kw @ (0.3 + spot) / 12 + 0.202 * sums["fuel_kwh"],
        "heat_pump_kwh": total["heat_pump_kw"].sum() / 12,
        "heat_pump_peak_kw": total["heat_pump_kw"].max(),
        "deviation_kwh": (total["net_kw"] - total["planned_kw"]).resample("15min").sum().abs().sum() / 12,
        "mean_indoor_c": houses["indoor_c"].mean(),
        "min_voltage_pu": buses["voltage_pu"].min(),
        "max_voltage_pu": buses["voltage_pu"].max(),
        "violation_minutes": 5 * buses.query("voltage_pu < 0.95 or voltage_pu > 1.05")["time"].nunique(),
        "overload_minutes": 5 * branches.query("loading_percent > 100")["time"].nunique(),
        "max_loading_percent": branches["loading_percent"].max(),
        "losses_kwh": branches["loss_kw"].sum() / 12,
        "transformer_peak_kva": total["net_kw"].abs().max(),
        "plan_gap": max(day.plan_gap for day in days),
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-10)
    bills = pd.read_parquet(tmp_path / "bills.parquet").set_index("house")
    assert bills.drop(columns="total").sum().sum() == pytest.approx(bills["total"].sum()) == pytest.approx(cost)
    assert set(figures) == set(TERMS)


def test_a_failed_load_flow_counts_as_a_violation_and_an_overload(tmp_path):
    (day,) = some_days(count=1)
    day.grid.voltage_pu[:], day.grid.loading_percent[:] = 0.95, 100
    day.grid.voltage_pu[:2, 1], day.grid.loading_percent[0] = np.nan, np.nan
    figures = record(tmp_path, [day])
    assert [figures[f"{name}_minutes"] for name in ("violation", "unsolved", "overload")] == [30, 30, 15]
    assert figures["min_voltage_pu"] == 0.95


def test_three_phases_give_total_power_and_the_voltage_furthest_from_nominal(tmp_path):
    (day,) = some_days(count=1, phases=3)
    day.grid.voltage_pu[0, :3] = [[0.98, 1.03, 1], [1, 1.02, 0.8], [0.9, np.nan, 1]]
    figures = record(tmp_path, [day])
    buses = pd.read_parquet(tmp_path / "buses.parquet")
    assert buses["voltage_pu"][:3].tolist() == pytest.approx([1.03, 0.8, np.nan], nan_ok=True)
    assert buses["voltage_b_pu"][1] == 1.02
    assert buses["p_kw"].tolist() == pytest.approx(pd.read_parquet(tmp_path / "houses.parquet")["net_kw"].tolist())
    assert figures["min_voltage_pu"] == 0.8


def test_without_a_grid_its_figures_are_null_in_strict_json(tmp_path):
    text = (make_results(tmp_path, grid=False, days=1) / "summary.json").read_text()
    summary = json.loads(text, parse_constant=pytest.fail)
    assert (summary["start"], summary["end"]) == ("2021-02-07T23:00:00Z", "2021-02-08T23:00:00Z")
    grid_figures = ("violation_minutes", "losses_kwh", "min_voltage_pu", "transformer_peak_kva")
    assert [summary["strategies"]["aggregated"][name] for name in grid_figures] == [None] * 4
    assert pd.read_parquet(tmp_path / "aggregated" / "buses.parquet").empty


def test_thinning_drops_rows_and_changes_no_figure(tmp_path):
    days = some_days()
    output = OutputSettings(every_nth_step=7, every_nth_house=3, grid_tables=False, events=False)
    assert record(tmp_path / "thin", days, output=output) == record(tmp_path / "all", days) == record(None, days)
    whole, thin = (pd.read_parquet(tmp_path / name / "houses.parquet") for name in ("all", "thin"))
    kept = whole[whole["time"].isin(whole["time"].unique()[::7]) & whole["house"].isin(["a", "d"])]
    pd.testing.assert_frame_equal(thin, kept.reset_index(drop=True))
    assert all(pd.read_parquet(tmp_path / "thin" / f"{name}.parquet").empty for name in ("buses", "events"))


def test_the_size_of_the_pieces_does_not_change_a_table(tmp_path, monkeypatch):
    record(tmp_path / "large", some_days())
    for module in (spool, tables):
        monkeypatch.setattr(module, "GROUP_ROWS", 90)
    record(tmp_path / "small", some_days())
    for file in (tmp_path / "large").iterdir():
        pd.testing.assert_frame_equal(pd.read_parquet(file), pd.read_parquet(tmp_path / "small" / file.name))


@pytest.mark.parametrize("killed", ["in a write", "after closing"])
def test_a_resumed_recorder_writes_the_same_bytes_as_an_unbroken_one(tmp_path, killed):
    days = some_days()
    recorder = make_recorder(tmp_path / "broken", NAMES)
    recorder.add(days[0])
    checkpoint = pickle.dumps(recorder)
    recorder.add(days[1])
    if killed == "in a write":
        with (tmp_path / "broken" / "houses.spool").open("ab") as file:
            file.write(b"half a batch")
    else:
        recorder.add(days[2])
        recorder.close()
    resumed = pickle.loads(checkpoint)
    for day in days[1:]:
        resumed.add(day)
    assert resumed.close(1.0) == record(tmp_path / "whole", days)
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")
    assert resumed.warnings == ["the same every day"]


def test_resuming_without_the_earlier_rows_is_refused(tmp_path):
    recorder, days = make_recorder(tmp_path, NAMES), some_days()
    recorder.add(days[0])
    (tmp_path / "houses.spool").write_bytes(b"")
    with pytest.raises(InputError, match="without --resume"):
        recorder.add(days[1])
