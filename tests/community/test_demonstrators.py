"""The four demonstrators, against what their sites have published and against their own uncontrolled runs."""

import re
from datetime import date

import pytest

from commflex.community import load_scenario, run
from commflex.community.houses import expand
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.scenario_files import built_in_text

SITES = ("denmark", "netherlands", "poland", "india")
REAL = {
    "denmark": (2024, "prices/DK1_elspotprices_2024.csv", "weather/openmeteo_aarhus_2024.csv"),
    "netherlands": (2021, "prices/NL_ember_2021.csv", "weather/knmi_twenthe_2021-2023.txt"),
    "poland": (2022, "prices/NL_DK1_PL_entsoe_2022-2024.csv", "weather/knmi_twenthe_2021-2023.txt"),
}


def on_real_data(site, data, month, day, days, **changes):
    year, prices, weather = REAL[site]
    files = {"prices.file": data / prices, "weather.file": data / weather}
    return load_scenario(site, files | {"start": date(year, month, day), "days": days} | changes)


def assert_aggregation_saves_at_equal_service(scenario):
    inputs = read_inputs(scenario)
    alone, together = (simulate(inputs, strategy)[0] for strategy in ("uncontrolled", "aggregated"))
    assert together["net_cost"] < alone["net_cost"]
    assert alone["unserved_kwh"] <= 0.002 * alone["heat_kwh"] + 0.01
    for name in ("discomfort_kelvin_hours", "unserved_kwh"):
        assert together[name] <= 1.05 * alone[name] + 1
    if alone["mean_indoor_c"] is not None:
        assert together["mean_indoor_c"] >= alone["mean_indoor_c"] - 0.1
    return alone, together


@pytest.mark.parametrize("site", SITES)
def test_aggregation_saves_at_equal_service_on_synthetic_days(site):
    assert_aggregation_saves_at_equal_service(load_scenario(site, {"days": 2}))


@pytest.mark.slow
@pytest.mark.parametrize("month", [1, 7])
@pytest.mark.parametrize("site", REAL)
def test_aggregation_saves_at_equal_service_in_a_real_winter_and_summer_week(site, month, data):
    alone, together = assert_aggregation_saves_at_equal_service(on_real_data(site, data, month, 15, 7))
    assert together["cost"] < alone["cost"]
    assert together["violation_minutes"] == together["overload_minutes"] == 0


@pytest.mark.parametrize("site", SITES)
def test_more_houses_get_more_transformers_and_bulk_loads_keep_buses_of_their_own(site):
    scenario = load_scenario(site, {"days": 1})
    count = len(expand(scenario.houses, None))
    grid = read_inputs(load_scenario(scenario, {"house_count": 2 * count + 1})).grid
    assert grid.zones == 3
    assert len(set(grid.house_bus)) == 2 * count + 1
    bulk = grid.net.load[grid.net.load["name"].str.contains("farm|neighbourhood|flats")]
    assert len(bulk) == 3 * len(scenario.grid.bulk_loads)
    assert set(bulk["bus"]).isdisjoint(grid.house_bus)


@pytest.mark.parametrize("site", SITES)
def test_the_events_that_are_commented_out_can_be_switched_on(site, tmp_path):
    file = tmp_path / "events.toml"
    file.write_text(
        re.sub(r"(?m)^# (?=power_limits|\[islands\]|windows|reserve_fill)", "", built_in_text(site)), encoding="utf-8"
    )
    scenario = load_scenario(file)
    events = (*scenario.grid.power_limits, *scenario.islands.windows)
    assert events
    assert all(0 <= (event.start.date() - scenario.start).days < scenario.days for event in events)


def test_every_danish_house_has_a_pump_a_pcm_store_and_either_pv_or_a_car():
    houses = expand(load_scenario("denmark").houses, None)
    assert len(houses) == 20
    assert all(house.heat_pump and house.heating.tank.pcm and bool(house.pv) != bool(house.ev) for house in houses)


def test_the_polish_battery_lets_a_car_charge_faster_than_the_connection_allows():
    houses = run(load_scenario("poland", {"days": 2, "houses.charging-point.ev.reserve_soc": 0.9})).houses()
    point = houses[houses["house"] == "charging-point"]
    assert point["ev_kw"].max() == pytest.approx(40)
    assert point["net_kw"].max() <= 25


def year_kwh(site, data):
    """Return each house's energies in a year when it is left alone."""
    scenario = on_real_data(site, data, 1, 2, 364, step_minutes=60, grid={"kind": "none"})
    results = run(scenario, "uncontrolled")
    kwh = results.houses().groupby("house", observed=True)[["heat_pump_kw", "pv_kw", "base_kw"]].sum()
    return kwh.join(results.table("house_totals").set_index("house")["heat_kwh"])


@pytest.mark.slow
def test_danish_houses_need_the_published_10_to_30_mwh_of_heat(data):
    assert year_kwh("denmark", data)["heat_kwh"].between(10_000, 30_000).all()


@pytest.mark.slow
def test_dutch_houses_have_the_published_yields_and_use_about_as_much(data):
    kwh = year_kwh("netherlands", data).drop("common-house")
    for group, published_kwh in (("corner", 6400), ("middle", 5600)):
        houses = kwh.filter(like=group, axis=0).mean()
        assert -houses["pv_kw"] == pytest.approx(published_kwh, rel=0.03)
        assert houses["heat_pump_kw"] + houses["base_kw"] == pytest.approx(published_kwh, rel=0.07)
    fans_kwh = 450
    assert kwh["heat_pump_kw"].mean() + fans_kwh == pytest.approx(3500, rel=0.05)
