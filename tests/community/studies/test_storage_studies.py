from datetime import date

import numpy as np
import pytest
from bare_fleets import conditions, installed, run_behind_meter
from pytest import approx

from commflex.agents.devices.battery import Batteries
from commflex.agents.devices.battery_settings import BatterySettings
from commflex.agents.devices.flywheel import Flywheels, FlywheelSettings
from commflex.agents.errors import InputError
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.studies.home import Home, HomeOptions, home_problem
from commflex.community.studies.stores import run_stores
from commflex.community.studies.study import StudyInputs, run_study, study_options

MAY = StudyInputs(start=date(2021, 5, 3), days=3)


def table_of(name, changes=(), inputs=MAY):
    result = run_study(name, study_options(name, changes), inputs)
    assert result.chart.data
    return result.table.set_index("case"), " ".join(result.notes)


def test_the_uncontrolled_home_costs_what_a_run_of_the_same_scenario_costs():
    table, notes = table_of("economics", ["slot_minutes=15", "capacities_kwh=[]"])
    figures, _ = simulate(read_inputs(Home(HomeOptions(), MAY, None, None, 15).scenario), "uncontrolled")
    row = table.loc["no control"]
    assert (row["cost"], row["import_kwh"]) == approx((figures["cost"], figures["import_kwh"]), rel=0.02)
    assert "synthetic" in notes
    assert "scaled up from 3 days" in notes


def test_planning_only_moves_the_energy_of_the_car_even_when_the_clocks_change():
    home = Home(HomeOptions(), StudyInputs(), date(2021, 3, 26), 4, 15)
    days = list(home.days())
    problem = home_problem(days, np.zeros(95), 60, home.house.ev)
    at_home = np.concatenate([day.conditions.living.car_home[:, 0] for day in days])
    assert len(problem.stays) >= 3
    assert all(at_home[4 * stay.first_step : 4 * stay.end_step].all() for stay in problem.stays)
    planned_kwh = sum(stay.need_kwh for stay in problem.stays)
    assert planned_kwh + problem.net_kw.sum() == approx(sum(day.car_kw.sum() for day in days) / 4)


def test_each_step_of_the_economics_saves_and_is_valued_by_what_it_adds():
    changes = ["capacities_kwh=[8]", "soc_windows=[[0.4,0.6],[0.1,0.9]]", "tariff.reduced_tax_per_kwh=null"]
    table, _ = table_of("economics", changes)
    order = ["no generation", "no control", "car planned", "8 kWh, 0.4-0.6, planned", "8 kWh, 0.1-0.9, planned"]
    assert table.loc[order, "cost"].is_monotonic_decreasing
    net_kwh = table["import_kwh"] - table["export_kwh"]
    assert net_kwh["car planned"] == approx(net_kwh["no control"])
    best = table.loc[order[-1]]
    yearly = (table.loc["car planned", "bill"] - best["bill"]) * 365 / 3
    assert (best["investment"], best["payback_years"]) == approx((4000, 4000 / yearly))
    assert best["npv"] == approx(sum(yearly / 1.04**year for year in range(1, 16)) - 4000)
    discharged_kwh = best["cycles_per_year"] * 3 / 365 * 8
    assert net_kwh[order[-1]] - net_kwh["car planned"] == approx(discharged_kwh * (1 / 0.95 - 0.95))


def test_a_fuse_that_no_plan_keeps_is_named_and_its_rows_left_out():
    table, notes = table_of("economics", ["capacities_kwh=[10]", "fuses_a=[14,25]"])
    assert "car planned, 14 A" not in table.index
    assert "'car planned, 14 A' is left out" in notes
    assert table.loc["10 kWh, planned, 14 A", "peak_a"] <= 14 + 1e-6


def test_dispatchers_keep_their_own_promises_and_settle_what_is_left():
    table, notes = table_of("dispatchers", ["windows_minutes=[5]"], StudyInputs(days=2))
    by_soc, by_grid = table.loc["follow soc, 5 min"], table.loc["follow grid, 5 min"]
    assert by_soc["final_soc"] == approx(0.5, abs=0.002)
    assert by_grid["grid_rmse_kw"] < by_soc["grid_rmse_kw"]
    price = (by_grid["grid_cost"] + by_grid["wear_cost"] - by_grid["settled_cost"]) / by_grid["battery_change_kwh"]
    assert 0.1 < price < 0.5
    # Beyond the uncontrolled home, the meter sees only what the battery keeps and loses.
    net_kwh = table["import_kwh"] - table["export_kwh"]
    assert net_kwh["car planned, no battery"] == approx(net_kwh["no control"])
    lost_kwh = net_kwh[by_grid.name] - net_kwh["no control"] - by_grid["battery_change_kwh"]
    assert lost_kwh == approx(0.05 * by_grid["wear_cost"] / 0.0125, rel=0.1)
    assert "by persistence" in notes


def test_the_loop_of_the_studies_equals_the_fleets():
    net_kw, day = np.random.default_rng(0).normal(0, 3, 200), conditions(200, 5)
    flywheel, battery = FlywheelSettings(capacity_kwh=1), BatterySettings(initial_soc=0)
    ran = run_stores(net_kw, day.period.local_hour, 1 / 12, battery, flywheel)
    flywheel_kw = run_behind_meter(*installed(Flywheels, flywheel), net_kw, day)
    assert ran.flywheel_kw == approx(flywheel_kw)
    assert ran.battery_kw == approx(run_behind_meter(*installed(Batteries, battery), net_kw + flywheel_kw, day))


def test_a_flywheel_smooths_and_its_losses_show_at_the_meter():
    lossless = [f"battery.{key}_efficiency=1" for key in ("charge", "discharge", "inverter")]
    changes = [*lossless, "battery.self_discharge_per_month=0", "windows_steps=[30]"]
    table, _ = table_of("flywheel", changes, StudyInputs(days=1))
    kept_kwh = table[["flywheel_loss_kwh", "flywheel_change_kwh", "battery_change_kwh"]].sum(axis=1)
    assert np.ptp(table["import_kwh"] - table["export_kwh"] - kept_kwh) < 1e-9
    assert table.loc["average, 30 steps", "largest_ramp_kw"] < table.loc["no flywheel", "largest_ramp_kw"] / 2
    assert 0 < table.loc["no flywheel", "island_h"] <= table.loc["larger battery", "island_h"] <= 24


def test_a_measured_series_of_seconds_takes_the_place_of_the_house(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("second,net_kw\n" + "".join(f"{i},{1.2 if i % 20 < 10 else -0.8}\n" for i in range(3600)))
    table, _ = table_of("flywheel", [f"series_file={path}"], StudyInputs())
    assert table.loc["no flywheel", "swing_kw"] == approx(1.0)
    assert table.loc["average, 60 steps", "swing_kw"] < 0.1
    path.write_text("second,net_kw\n0,1\n1,\n")
    with pytest.raises(InputError, match="line 3"):
        table_of("flywheel", [f"series_file={path}"], StudyInputs())


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("economics", "house.battery={}", "adds the stores itself"),
        ("economics", "house.count=2", "one home"),
        ("economics", "soc_windows=[[0.9,0.1]]", "below max_soc"),
        ("dispatchers", "battery.outdoors=true", "ambient_c"),
        ("flywheel", "windows_steps=[5]", "10"),
        ("flywheel", "series_file=load.csv", "leave out --weather"),
    ],
)
def test_options_that_would_mislead_are_refused(name, change, message):
    with pytest.raises(InputError, match=message):
        table_of(name, [change])
