"""The headline results, on Dutch prices from Ember and Twenthe weather from KNMI."""

import pytest
from communities import assert_equal_service

from commflex.community import load_scenario
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate

pytestmark = pytest.mark.slow


def inputs_of(data, name, start, days):
    files = {
        "prices.file": data / "prices/NL_ember_2021.csv",
        "weather.file": data / "weather/knmi_twenthe_2021-2023.txt",
    }
    return read_inputs(load_scenario(name, {"start": start, "days": days} | files))


@pytest.mark.parametrize("start", ["2021-02-08", "2021-11-22"])
def test_village_saves_money_and_keeps_its_voltage_at_equal_service(data, start):
    inputs = inputs_of(data, "village", start, 7)
    plain, alone, together = (simulate(inputs, name)[0] for name in ("uncontrolled", "individual", "aggregated"))
    assert together["net_cost"] < plain["net_cost"]
    assert together["violation_minutes"] <= alone["violation_minutes"] / 10 > 0
    assert together["plan_gap"] <= 0.01
    assert_equal_service(plain, together)


def test_eight_houses_beat_the_published_saving_and_peak_at_equal_service(data):
    inputs = inputs_of(data, "eight-houses", "2021-01-02", 362)
    plain, cheap, flat = (simulate(inputs, name)[0] for name in ("uncontrolled", "aggregated", "peak-shaving"))
    assert 20_000 <= plain["heat_pump_kwh"] <= 28_000
    assert plain["heat_pump_spot_cost"] / plain["heat_pump_kwh"] == pytest.approx(0.10296, rel=0.2)
    assert cheap["heat_pump_spot_cost"] <= 0.7 * plain["heat_pump_spot_cost"]
    assert flat["heat_pump_peak_kw"] <= 15
    assert_equal_service(plain, cheap)
    assert_equal_service(plain, flat)
