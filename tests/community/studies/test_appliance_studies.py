import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from appliance_bench import conditions

from commflex.agents.devices.battery import battery_cells, power_range_kw, step_battery
from commflex.agents.devices.battery_settings import BatterySettings
from commflex.agents.devices.fleet import Placement
from commflex.agents.devices.pv import PvSettings, PvSystems
from commflex.agents.errors import InputError
from commflex.agents.sun import Light, unit_vectors
from commflex.agents.weather import Weather
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.scenario import Scenario
from commflex.community.strategies import BUILT_IN
from commflex.community.studies import battery_size, privacy
from commflex.community.studies.copies import Copies
from commflex.community.studies.flat import household_days
from commflex.community.studies.set_points import compare_rules
from commflex.community.studies.study import StudyInputs, run_study, study_options
from commflex.community.validation.appliances import PUBLISHED_FLAT, checks, published_pv, published_week

IDEAL_PV = PvSettings(
    peak_kw=2,
    tilt_deg=0,
    loss_per_k=0,
    system_loss=0,
    inverter_efficiency=1,
    inverter_start_share=0,
    inverter_curvature=0,
)


def study(name, *changes, **inputs):
    return run_study(name, study_options(name, changes), StudyInputs(**inputs))


def test_the_published_module_in_the_published_sun():
    facing = unit_vectors(np.array([60.0]), np.array([180.0]))
    light = Light(facing, np.array([800.0]), np.array([100.0]), np.array([500.0]))
    plane_w_m2 = Weather(*np.zeros((4, 1)), light).plane_w_m2(np.array([40.0]), np.array([180.0]))[0, 0]
    # The published 919.57 W/m² lets a tilted plane see 1.56 skies. Beam and ground agree; an even sky gives 0.88.
    assert plane_w_m2 == pytest.approx(919.57 - 156.12 + 88.30, abs=0.02)
    fleet = PvSystems([published_pv(1).model_copy(update={"tilt_deg": 0})], Placement(np.zeros(1, int), None, 0))
    assert fleet.output_kw(conditions(1, 5, ghi_w_m2=919.57).weather)[0, 0] == pytest.approx(0.98 * 0.2168, abs=1e-5)


@pytest.mark.parametrize(
    ("preset", "soc", "power_kw", "ends"),
    [("li-ion", 0.5, 0.64, (0.540833, 0.452652)), ("agm", 0.8, 0.12, (0.804167, 0.790196))],
)
def test_one_step_of_the_published_batteries(preset, soc, power_kw, ends):
    cells = battery_cells([BatterySettings(preset=preset, initial_soc=soc)] * 2)
    step_battery(cells[0], power_kw, 20.0, 1 / 12)
    step_battery(cells[1], -power_kw, 20.0, 1 / 12)
    assert cells["energy_kwh"] / cells["capacity_kwh"] == pytest.approx(ends, abs=1e-6)


def test_a_nearly_empty_battery_shows_as_a_voltage_dip():
    battery, day = BatterySettings(preset="li-ion", initial_soc=0.25), conditions(1, 5, base_kw=4.5)
    assert power_range_kw(battery_cells([battery])[0], 20.0, 1 / 12)[0] == pytest.approx(-0.66962, abs=1e-5)
    copies = Copies(battery_size.Options(appliances=()), "corrected", [None], day, (IDEAL_PV, [battery]))
    assert 230 * copies.run(day).supply_ratio[0, 0] == pytest.approx(34.23, abs=0.01)
    assert copies.batteries.soc[0] == pytest.approx(0.2)


def steady_days(pv_hours=8, **living):
    sun_w_m2 = 1000.0 * ((np.arange(24) >= 8) & (np.arange(24) < 8 + pv_hours))
    return [conditions(24, 60, ghi_w_m2=sun_w_m2, base_kw=0.5, **living)] * 2


@pytest.mark.parametrize(("efficiencies", "size_kwh"), [((0.98, 0.98, 0.96), 12.2), ((1, 1, 1), 11.5)])
def test_the_smallest_battery_just_carries_the_night(efficiencies, size_kwh):
    names = ("charge_efficiency", "discharge_efficiency", "inverter_efficiency")
    battery = BatterySettings(
        preset="microgrid", self_discharge_per_month=0, **dict(zip(names, efficiencies, strict=True))
    )
    options = battery_size.Options(appliances=(), rules=(), pv=IDEAL_PV, battery=battery)
    found = battery_size.smallest_batteries(options, steady_days()).iloc[0]
    assert (found.smallest_kwh, found.advised_kwh) == pytest.approx((size_kwh, 1.2 * size_kwh))


def test_a_large_battery_does_not_hide_too_little_pv():
    options = battery_size.Options(appliances=(), rules=(), pv=IDEAL_PV, step_kwh=50)
    assert battery_size.smallest_batteries(options, steady_days(pv_hours=5)).smallest_kwh.isna().all()


def test_under_the_strict_rule_v8_acts_on_a_predicted_dip():
    pv = IDEAL_PV.model_copy(update={"peak_kw": 8})
    options = battery_size.Options(appliances=("water_heater",), rules=("V8",), pv=pv)
    sizes = battery_size.smallest_batteries(options, steady_days(hot_water_kw=1.2 * (np.arange(24) == 6)))
    assert sizes.smallest_kwh[1] < sizes.smallest_kwh[0] - 0.5


@pytest.mark.parametrize(
    ("physics", "summer", "changes_percent"),
    [
        ("published", True, (-5.6, -18.8, -9.5)),
        ("published", False, (-5.9, -21.0, -9.0)),
        ("corrected", True, (-6.6, -8.8, -5.9)),
        ("corrected", False, (-6.2, -10.9, -7.3)),
    ],
)
def test_price_rules_save_what_a_separate_implementation_found(physics, summer, changes_percent):
    table = compare_rules(PUBLISHED_FLAT, physics, published_week(summer=summer)).set_index("rule")
    assert table.cost_change_percent[["P0", "P3", "P6"]].tolist() == pytest.approx(changes_percent, abs=2)
    assert table.cost_per_day["P7"] <= table.cost_per_day.min()
    if physics == "published":
        assert table.from_service_percent["P3"] < 0.5 * table.cost_change_percent["P3"]
        assert table.unserved_hot_water_kwh["P3"] > 2 * table.unserved_hot_water_kwh["fixed"]


def test_at_a_flat_price_no_rule_saves_anything():
    days = [replace(day, price=0 * day.price + 0.1) for day in published_week(summer=False)[:2]]
    table = compare_rules(PUBLISHED_FLAT, "corrected", days)
    assert not table.cost_change_percent.any()
    assert table.cost_per_day[0] == pytest.approx(0.1 * table.energy_kwh_per_day[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("physics", "summer", "fixed_ah", "changes_percent"),
    [
        ("published", True, 1458, (-34, -7, -31, -29)),
        ("published", False, 2102, (-44, -8, -28, -32)),
        ("corrected", True, 1570, (-31, -7, -35, -37)),
        ("corrected", False, 2133, (-36, -8, -33, -35)),
    ],
)
def test_battery_sizes_are_what_a_separate_implementation_found(physics, summer, fixed_ah, changes_percent):
    island = {"pv": published_pv(30 if summer else 120), "rules": ("V6", "V8", "V10", "V11"), "trip_rule": "lenient"}
    options = battery_size.Options.model_validate(
        PUBLISHED_FLAT.model_dump() | island | {"physics": physics, "soc_hysteresis": 0}
    )
    sizes = battery_size.smallest_batteries(options, household_days(options, physics, published_week(summer=summer), 0))
    # That implementation has another clear sky, and the hour at which PV returns matters most in winter.
    assert sizes.smallest_kwh[0] == pytest.approx(fixed_ah * 0.0128, rel=0.05 if summer else 0.07)
    assert sizes.change_percent[1:].tolist() == pytest.approx(changes_percent, abs=5 if summer else 7)


@pytest.mark.slow
def test_every_published_figure_holds():
    assert [check.name for check in checks() if not check.holds] == []


def test_the_set_point_study_shows_service_beside_every_saving():
    result = study("set-points", "residents={}", "wide_limits=true", days=2)
    shown = {
        "energy_kwh_per_day",
        "mean_indoor_c",
        "stored_change_kwh",
        "unserved_hot_water_kwh",
        "dissatisfied_percent",
    }
    assert result.table[list(shown)].notna().all().all()
    assert result.table.dissatisfied_percent.between(5, 40).all()
    assert "lower service" in result.notes[0]
    assert any("synthetic" in note for note in result.notes)
    with pytest.raises(InputError, match="appliances"):
        study("set-points", "appliances=[]", days=1)


def test_the_battery_study_says_why_no_size_will_do():
    result = study("battery-size", "pv.peak_kw=0.5", "rules=[]", "max_kwh=5", days=1)
    assert "The PV gives" in result.notes[0]


def test_a_flexibility_scan_moves_heat_in_time_and_saves_only_the_avoided_loss():
    result = study(
        "flexibility-scan", "interval_minutes=240", "heating.building.windows=[]", days=1, start=date(2021, 1, 11)
    )
    table = result.table
    assert len(table) == 6
    assert (table.down_within_kwh < -1).all()
    assert (table.up_within_kwh > 1).all()
    # Over the run, heat changes by the loss through about 0.12 kW/K at the changed mean temperature.
    for way in ("down", "up"):
        loss_kw_per_k = table[f"{way}_overall_kwh"] / (72 * table[f"{way}_mean_k"])
        assert loss_kw_per_k.between(0.1, 0.14).all()
    with pytest.raises(InputError, match="intervals"):
        study("flexibility-scan", days=365)


def test_privacy_screening_follows_the_scenario():
    def due(**tables):
        scenario = Scenario.model_validate({"houses": [{}]} | tables)
        return {one.name.split(":")[0]: one.screening_due for one in privacy.controllers(scenario)}

    assert due() == {"uncontrolled": False, "individual": True, "cooperative strategies": True, "aggregated": True}
    assert "aggregated" not in due(operation={"compensation": False, "congestion": False})
    assert due(houses=[{"freezer": {"rule": {}}}])["set-point rules"] is False
    table = study("privacy", scenario="eight-houses").table
    assert table.price_discrimination.tolist()[:3] == [0, 0, 2]


def measured_file(path, days=12, **spoilt):
    """A one-node house of 5 K/kW and 6 kWh/K without sun, stepped exactly, with local times and decimal commas."""
    times = pd.date_range("2021-03-20", periods=days * 48, freq="30min", tz="Europe/Amsterdam")
    heat_kw = np.repeat(np.random.default_rng(0).uniform(0, 6, days * 8), 6)
    indoor_c = [20.0]
    for kw in heat_kw[:-1]:
        indoor_c.append(5 + 5 * kw + (indoor_c[-1] - 5 - 5 * kw) * np.exp(-0.5 / 30))
    columns = {"indoor_c": indoor_c, "heat_kw": heat_kw, "outdoor_c": 5.0, "ghi_w_m2": 0.0, "gain_kw": 0.0} | spoilt
    table = pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M")} | columns).dropna(axis=1, how="all")
    table.to_csv(path, sep=";", decimal=",", index=False)
    return f"file={path}"


def test_a_house_is_fitted_from_a_file_into_a_scenario(tmp_path):
    changes = measured_file(tmp_path / "house.csv"), "air_m3_h=0", "restarts=0", "timezone=Europe/Amsterdam"
    result = study("fit-house", *changes)
    building = Scenario.model_validate(tomllib.loads(result.files["toml"])).houses[0].heating.building
    assert building.envelope_resistance_k_per_kw == pytest.approx(5, rel=0.01)
    assert building.floor_capacity_kwh_per_k + building.zone_capacity_kwh_per_k == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        ({"heat_kw": np.nan}, "no column heat_kw"),
        ({"heat_kw": 4000.0}, "not possible"),
        ({"heat_kw": np.where(np.arange(576) == 9, np.nan, 2)}, "heat_kw has no value at 2021-03-20T03:30"),
    ],
)
def test_a_bad_file_of_measurements_is_refused_with_its_cause(tmp_path, spoilt, cause):
    with pytest.raises(InputError, match=cause):
        study("fit-house", measured_file(tmp_path / "house.csv", **spoilt), "timezone=Europe/Amsterdam")


@pytest.fixture(scope="module")
def network_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("learned") / "house.json"
    path.write_text(study("fit-house", "restarts=1").files["network.json"])
    return str(path)


def test_a_learned_house_runs_in_a_scenario_like_its_teacher(network_file):
    def figures(heating):
        house = {"heating": heating, "heat_pump": {}, "residents": {"setback_c": 20}}
        tables = {"days": 4, "step_minutes": 15, "houses": [house], "grid": {"kind": "none"}}
        return simulate(read_inputs(Scenario.model_validate(tables)), "uncontrolled")[0]

    teacher, learned = figures({}), figures({"learned_file": network_file})
    assert learned["heat_kwh"] != teacher["heat_kwh"]
    assert learned["heat_kwh"] == pytest.approx(teacher["heat_kwh"], rel=0.1)
    assert learned["mean_indoor_c"] == pytest.approx(teacher["mean_indoor_c"], abs=0.2)
    assert abs(learned["energy_balance_error_kwh"]) < 1e-6


def test_outside_its_training_a_learned_house_warns_and_behaves_like_its_building(network_file):
    too_warm = "setpoint_c=27", "interval_minutes=1440", "tail_days=0"
    learned = study("flexibility-scan", f"heating.learned_file={network_file}", *too_warm)
    assert any("outside its training range for 100%" in note for note in learned.notes)
    teacher_kwh = study("flexibility-scan", *too_warm).table.baseline_kwh
    assert learned.table.baseline_kwh.tolist() == pytest.approx(teacher_kwh.tolist(), rel=0.02)
    with pytest.raises(InputError, match="either"):
        study_options(
            "flexibility-scan", [f"heating.learned_file={network_file}", "heating.building.heat_recovery=0.5"]
        )


@pytest.mark.slow
@pytest.mark.parametrize("step_minutes", [5, 60])
def test_all_appliances_serve_alike_under_every_strategy(step_minutes):
    house = {kind: {} for kind in ("freezer", "water_heater", "shiftable", "multi_utility", "room_unit")}
    tables = {"days": 2, "step_minutes": step_minutes, "houses": [house | {"count": 3}], "grid": {"kind": "none"}}
    inputs = read_inputs(Scenario.model_validate(tables))
    alone = simulate(inputs, "uncontrolled")[0]
    for strategy in sorted(BUILT_IN.keys() - {"uncontrolled"}):
        figures = simulate(inputs, strategy)[0]
        assert abs(figures["energy_balance_error_kwh"]) < 1e-6
        assert figures["mean_indoor_c"] > alone["mean_indoor_c"] - 0.1, strategy
        for name in ("unserved_kwh", "discomfort_kelvin_hours"):
            assert figures[name] <= 1.05 * alone[name] + 1, (strategy, name)
