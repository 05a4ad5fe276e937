"""Real runs, audited from their files and the raw prices alone."""

import numpy as np
import pandas as pd
import pytest

from commflex.community.results.loading import load_results
from commflex.community.running import compare
from commflex.community.scenario_files import load_scenario

DEVICES = ["base_kw", "heat_pump_kw", "ev_kw", "pv_kw", "chp_kw", "battery_kw", "other_kw"]
TARIFF = {
    "grid_fee_per_kwh": 0.02,
    "grid_fee_windows": [{"from_hour": 17, "to_hour": 20, "fee_per_kwh": 0.1}],
    "tax_per_kwh": 0.03,
    "vat": 0.25,
    "fuel_price_per_kwh": 0.07,
    "sharing_rebate_per_kwh": 0.04,
}


@pytest.fixture(scope="module", params=[("2021-03-28", 23), ("2021-10-31", 25)], ids=["spring", "autumn"])
def audit(request, tmp_path_factory):
    """A village on a day when the clocks change, with a different price in every hour."""
    (day, hours), folder = request.param, tmp_path_factory.mktemp("audit")
    times = pd.date_range(pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=2), periods=144, freq="h")
    per_mwh = pd.Series(np.random.default_rng(1).uniform(-20, 200, len(times)).round(2), times)
    per_mwh.rename("price (EUR/MWh)").rename_axis("time").to_csv(folder / "prices.csv")
    changes = {"start": day, "days": 1, "house_count": 14, "prices.file": folder / "prices.csv"}
    changes |= {"grid.min_voltage_pu": 0.985} | {f"tariff.{name}": value for name, value in TARIFF.items()}
    compare(load_scenario("village", changes), ["uncontrolled", "aggregated"], out=folder / "out")
    return load_results(folder / "out"), per_mwh / 1000, hours


@pytest.fixture(params=["uncontrolled", "aggregated"])
def strategy(request):
    return request.param


def priced(results, strategy, per_kwh):
    houses = results.houses(strategy)
    return houses.assign(spot=per_kwh[houses["time"].dt.floor("h")].to_numpy())


def test_a_day_on_which_the_clocks_change_lasts_23_or_25_hours(audit, strategy):
    results, _, hours = audit
    start, end = (pd.Timestamp(results.summary[key]) for key in ("start", "end"))
    assert end - start == pd.Timedelta(hours=hours)
    for table in (results.houses(strategy), results.buses(strategy), results.branches(strategy)):
        assert table["time"].unique().tolist() == pd.date_range(start, periods=12 * hours, freq="5min").tolist()


def test_each_bill_matches_a_calculation_by_hand(audit, strategy):
    results, per_kwh, _ = audit
    houses, totals = priced(results, strategy, per_kwh), results.table("house_totals", strategy).set_index("house")
    fee = np.where(houses["time"].dt.tz_convert("Europe/Amsterdam").dt.hour.between(17, 19), 0.1, 0.02)
    bought, sold = houses["net_kw"].clip(lower=0) / 12, -houses["net_kw"].clip(upper=0) / 12
    amount = bought * (houses["spot"] + fee + 0.03) * 1.25 - sold * houses["spot"]
    if strategy == "aggregated":
        all_bought, all_sold = (kwh.groupby(houses["time"]).transform("sum") for kwh in (bought, sold))
        amount -= (
            0.02 * np.minimum(all_bought, all_sold) * ((bought / all_bought).fillna(0) + (sold / all_sold).fillna(0))
        )
    expected = amount.groupby(houses["house"]).sum() + 0.07 * totals["fuel_kwh"] + totals["wear_cost"]
    assert results.bills(strategy).set_index("house")["total"].to_dict() == pytest.approx(expected.to_dict())
    assert results.figures.loc[strategy, "cost"] == pytest.approx(expected.sum())


def test_the_summary_follows_from_the_tables_and_the_raw_prices(audit, strategy):
    results, per_kwh, _ = audit
    houses, buses, branches = priced(results, strategy, per_kwh), results.buses(strategy), results.branches(strategy)
    assert houses[DEVICES].sum(axis=1).to_numpy() == pytest.approx(houses["net_kw"].to_numpy(), abs=1e-12)
    total, community = houses.groupby("time").sum(numeric_only=True), results.table("community", strategy)
    import_kw, export_kw = total["net_kw"].clip(lower=0), -total["net_kw"].clip(upper=0)
    made_kw = -houses[["pv_kw", "chp_kw", "other_kw"]].clip(upper=0).sum(axis=1).groupby(houses["time"]).sum()
    sums = results.table("house_totals", strategy).sum(numeric_only=True)
    stored_value = sums["stored_change_kwh"] * community["import_price"].mean()
    expected = {
        "net_cost": results.bills(strategy)["total"].sum() - stored_value,
        "spot_cost": houses["net_kw"] @ houses["spot"] / 12,
        "heat_pump_spot_cost": houses["heat_pump_kw"] @ houses["spot"] / 12,
        "import_kwh": import_kw.sum() / 12,
        "export_kwh": export_kw.sum() / 12,
        "peak_kw": import_kw.max(),
        "export_peak_kw": export_kw.max(),
        "self_consumption": 1 - np.minimum(export_kw, made_kw).sum() / made_kw.sum(),
        "co2_kg": import_kw @ community["co2_kg_per_kwh"].to_numpy() / 12 + 0.202 * sums["fuel_kwh"],
        "heat_pump_kwh": total["heat_pump_kw"].sum() / 12,
        "heat_pump_peak_kw": total["heat_pump_kw"].max(),
        "deviation_kwh": (total["net_kw"] - total["planned_kw"]).resample("15min").sum().abs().sum() / 12,
        "mean_indoor_c": houses["indoor_c"].mean(),
        "overheating_kelvin_hours": (houses["indoor_c"] - 26).clip(lower=0).sum() / 12,
        "min_voltage_pu": buses["voltage_pu"].min(),
        "max_voltage_pu": buses["voltage_pu"].max(),
        "violation_minutes": 5 * buses[~buses["voltage_pu"].between(0.985, 1.05)]["time"].nunique(),
        "overload_minutes": 5 * branches.query("loading_percent > 100")["time"].nunique(),
        "max_loading_percent": branches["loading_percent"].max(),
        "losses_kwh": branches["loss_kw"].sum() / 12,
        "transformer_peak_kva": community["transformer_kva"].max(),
        **sums[["stored_change_kwh", "discomfort_kelvin_hours", "unserved_kwh", "curtailed_kwh"]],
    }
    figures = results.summary["strategies"][strategy]
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    too_cold_k = (houses["setpoint_c"] - 0.5 - houses["indoor_c"]).clip(lower=0) * houses["occupied"]
    assert figures["discomfort_kelvin_hours"] >= too_cold_k.sum() / 12 - 1e-9
    assert abs(figures["energy_balance_error_kwh"]) < 1e-6 * figures["throughput_kwh"]
