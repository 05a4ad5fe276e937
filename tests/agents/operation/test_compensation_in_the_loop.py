"""Compensation and faults in whole runs of `village`."""

import pytest

from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.scenario_files import load_scenario

OFF = {"operation.compensation": False}
SMALL = {"days": 1, "house_count": 12, "grid.kind": "none"}


def figures(changes, strategy="aggregated"):
    return simulate(read_inputs(load_scenario("village", changes)), strategy)[0]


def real_week(data, start):
    return {
        "start": start,
        "days": 7,
        "prices.file": str(data / "prices" / "NL_ember_2021.csv"),
        "weather.file": str(data / "weather" / "knmi_twenthe_2021-2023.txt"),
    }


def assert_equal_service(ours, other):
    assert ours["mean_indoor_c"] >= other["mean_indoor_c"] - 0.1
    for name in ("discomfort_kelvin_hours", "unserved_kwh"):
        assert ours[name] <= 1.05 * other[name] + 1


@pytest.mark.parametrize("step_minutes", [1, 5, 15])
def test_a_small_community_ends_nearer_its_plan_at_equal_service(step_minutes):
    scenario = SMALL | {"step_minutes": step_minutes}
    on, off = figures(scenario), figures(scenario | OFF)
    assert on["deviation_kwh"] < 0.9 * off["deviation_kwh"]
    assert abs(on["energy_balance_error_kwh"]) < 1e-6 * on["throughput_kwh"]
    assert_equal_service(on, off)


def test_lost_messages_and_a_stuck_meter_cost_accuracy_and_no_service():
    name = read_inputs(load_scenario("village", SMALL)).houses[0].name
    faulty, sound = figures(SMALL | {"faults": {"lost_share": 0.3, "stuck_meters": [{"house": name}]}}), figures(SMALL)
    assert faulty["deviation_kwh"] > sound["deviation_kwh"]
    assert_equal_service(faulty, figures(SMALL, "uncontrolled"))


def test_without_links_every_house_runs_as_if_uncontrolled():
    cut, alone = figures(SMALL | {"faults.all_links_down": True}), figures(SMALL, "uncontrolled")
    for name in ("import_kwh", "heat_pump_kwh", "discomfort_kelvin_hours", "switches"):
        assert cut[name] == pytest.approx(alone[name])


@pytest.mark.slow
def test_a_winter_week_without_links_is_as_comfortable_as_an_uncontrolled_one(data):
    week = real_week(data, "2021-02-08")
    assert_equal_service(figures(week | {"faults.all_links_down": True}), figures(week, "uncontrolled"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "removed"), [("2021-02-01", 0.7), ("2021-11-29", 0.7), ("2021-12-06", 0.7), ("2021-06-14", 0.4)]
)
def test_compensation_removes_most_of_a_real_weeks_deviation(data, start, removed):
    on, off = figures(real_week(data, start)), figures(real_week(data, start) | OFF)
    assert on["deviation_kwh"] <= (1 - removed) * off["deviation_kwh"]
    assert on["cost"] <= 1.1 * off["cost"] and on["curtailed_kwh"] <= 1.1 * off["curtailed_kwh"] + 1e-6
    assert_equal_service(on, off)
