import pickle
import tomllib

import numpy as np
import pytest
import tomli_w
from bare_fleets import conditions, installed, run_behind_meter
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx
from scipy.optimize import linprog

from commflex.agents.devices.battery import (
    Batteries,
    battery_cells,
    floor_kwh,
    power_range_kw,
    step_battery,
    table_self_discharge_per_month,
)
from commflex.agents.devices.battery_settings import PRESETS, BatterySettings


def cells_of(preset, **changes):
    return battery_cells([BatterySettings(preset=preset, **{"self_discharge_per_month": 0} | changes)])[0]


@pytest.mark.parametrize(
    ("preset", "soc", "power_kw", "step_h", "expected"),
    [
        ("microgrid", 0.5, 1.0, 0.25, 0.560619),
        ("microgrid", 0.5, -1.0, 0.25, 0.431513),
        ("li-ion", 0.5, 0.64, 1 / 12, 0.540833),
        ("li-ion", 0.5, -0.64, 1 / 12, 0.452652),
        ("agm", 0.8, 0.12, 1 / 12, 0.804167),
        ("agm", 0.8, -0.12, 1 / 12, 0.790196),
    ],
)
def test_one_step_of_each_published_battery_matches_a_calculation_by_hand(preset, soc, power_kw, step_h, expected):
    cells = cells_of(preset, initial_soc=soc)
    step_battery(cells, power_kw, 20.0, step_h)
    assert cells["energy_kwh"] / cells["capacity_kwh"] == approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("preset", "soc", "step_h", "side", "power_kw", "end_soc"),
    [("microgrid", 0.89, 0.25, 1, 0.164966, 0.9), ("li-ion", 0.25, 1 / 12, 0, -0.66962, 0.2)],
)
def test_the_power_limit_lands_exactly_on_the_limit_of_charge(preset, soc, step_h, side, power_kw, end_soc):
    cells = cells_of(preset, initial_soc=soc)
    limit_kw = power_range_kw(cells, 20.0, step_h)[side]
    step_battery(cells, limit_kw, 20.0, step_h)
    assert limit_kw == approx(power_kw, rel=1e-5)
    assert cells["energy_kwh"] / cells["capacity_kwh"] == approx(end_soc, abs=1e-12)


def test_self_discharge_follows_the_published_table():
    corners = [table_self_discharge_per_month(soc, c) for soc in (1.0, 0.2) for c in (-5.0, 25.0, 60.0)]
    assert corners == approx([0.06, 0.20, 0.35, 0.02, 0.04, 0.15])
    assert table_self_discharge_per_month(0.75, 25.0) == approx(0.12)
    cells = cells_of("microgrid", initial_soc=0.75, self_discharge_table=True)
    step_battery(cells, 0.0, 25.0, 24.0)
    assert cells["energy_kwh"] / 3.88 == approx(0.746855, abs=1e-6)


def test_cold_locks_energy_away_and_cold_or_heat_slow_charging():
    cells = cells_of("microgrid", initial_soc=0.5)
    usable = [(0.9 - floor_kwh(cells, c) / 3.88) / 0.7 for c in (-30.0, -20.0, -10.0, 0.0, 5.0, 10.0, 20.0, 40.0)]
    assert usable == approx([0.70, 0.70, 0.80, 0.88, 0.915, 0.95, 1.0, 1.0])
    assert [power_range_kw(cells, c, 1 / 60)[1] / 3.88 for c in (10.0, 20.0, 30.0)] == approx([0.3, 1.0, 0.5])
    fleet, rows = installed(Batteries, BatterySettings(outdoors=True))
    assert run_behind_meter(fleet, rows, [-9.0], conditions(1, 5, outdoor_c=0.0)) == approx([1.5])


@pytest.mark.parametrize("step_minutes", [1, 15, 60])
def test_a_tapered_charge_follows_the_closed_form_at_any_step(step_minutes):
    battery = BatterySettings(
        initial_soc=0.6, max_soc=1, taper_soc=0.8, charge_efficiency=1, self_discharge_per_month=0
    )
    fleet, rows = installed(Batteries, battery)
    steps = 60 // step_minutes
    run_behind_meter(fleet, rows, [-20.0] * steps, conditions(steps, step_minutes))
    # 0.4 h at 5 kW to reach 80 %, then the last 2 kWh close with a time constant of 0.4 h.
    assert fleet.soc[0] == approx(1 - 0.2 * np.exp(-0.6 / 0.4))


def test_self_consumption_rule_gives_the_costs_worked_out_by_hand():
    fleet, rows = installed(Batteries, BatterySettings(preset="byd-lossless"))
    net_kw = np.array([-3.0, 1, 2, 2])
    grid_kw = net_kw + run_behind_meter(fleet, rows, net_kw, conditions(4))
    assert grid_kw @ np.where(grid_kw > 0, [1.5, 1.2, 2.4, 2.0], [0.3, 0.2, 0.5, 0.4]) == approx(0.9080, abs=1e-4)
    assert (rows["wear_cost"][0], fleet.readings()["battery_soc"][0]) == approx((1.6819, 0.2), abs=1e-4)
    assert fleet.cycles[0] == approx(0.7)
    assert 1 - fleet.health[0] == approx(1.1 * 1.7e-5, rel=1e-3)


def test_cycle_life_is_rated_cycles_over_cycles_a_year():
    battery = BatterySettings(preset="microgrid")
    assert [battery.cycle_life_years(cycles) for cycles in (542, 455, 0)] == approx([8.3026, 9.8901, np.inf], abs=1e-4)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(list(PRESETS)), st.floats(0, 1), st.sampled_from([1, 15, 60]), st.integers(0, 999))
def test_energy_is_conserved_and_no_limit_is_passed(preset, soc, step_minutes, seed):
    battery = BatterySettings(preset=preset, initial_soc=soc, taper_soc=0.7, self_discharge_table=seed % 2 == 0)
    fleet, rows = installed(Batteries, battery)
    net_kw = np.random.default_rng(seed).normal(0, battery.rated_kw, 30)
    power_kw = run_behind_meter(fleet, rows, net_kw, conditions(30, step_minutes))
    gained_kwh = rows["stored_kwh"][0] - soc * battery.capacity_kwh
    assert rows["in_kwh"][0] - rows["out_kwh"][0] == approx(gained_kwh, abs=1e-10)
    assert gained_kwh <= power_kw.sum() * step_minutes / 60 + 1e-10
    assert np.abs(power_kw).max() <= battery.rated_kw + 1e-12
    assert min(soc, battery.min_soc) - 0.01 <= fleet.soc[0] <= max(soc, battery.max_soc) + 1e-12


def test_a_battery_outside_its_limits_returns_to_them():
    for soc, expected in ((0.0, 0.2), (1.0, 0.2)):
        fleet, rows = installed(Batteries, BatterySettings(preset="byd", initial_soc=soc))
        run_behind_meter(fleet, rows, [1.0] * 8, conditions(8))
        assert fleet.soc[0] == approx(expected)


@pytest.mark.parametrize(
    ("planned_kw", "planned_meter_kw", "others_kw", "expected_kw"),
    [
        (-1.0, 0.0, 2.5, -2.5),  # It was to cover the house, which needs more.
        (2.0, 0.0, -0.5, 0.5),  # It was to take the surplus, which is smaller.
        (-2.0, 1.0, 0.5, -0.5),  # No export was planned.
        (3.0, -1.0, -2.0, 2.0),  # No purchase was planned.
        (3.0, 0.5, -1.0, 1.5),  # Half a kilowatt was to be bought, and no more.
        (3.0, 3.5, 2.0, 3.0),  # Bought on purpose.
        (-3.0, -2.5, 0.8, -3.0),  # Sold on purpose.
        (0.0, 0.01, 2.0, 0.0),  # Saved for later.
        (0.0, -2.0, 1.5, -1.5),  # A cloud, while the house was to export.
        (0.0, 1.0, -0.7, 0.7),  # Sun, while the house was to import.
    ],
)
def test_a_scheduled_battery_keeps_the_purpose_of_its_schedule(planned_kw, planned_meter_kw, others_kw, expected_kw):
    fleet, rows = installed(Batteries, BatterySettings())
    power_kw = run_behind_meter(fleet, rows, [others_kw], conditions(1, 5), [planned_kw], [planned_meter_kw])
    assert power_kw == approx([expected_kw])


def best_schedule_kwh(offer, price):
    slots = np.arange(len(price))
    decay = np.tril(offer.retention[0] ** np.subtract.outer(slots, slots).astype(float))
    level = np.hstack([decay * offer.charge_gain[0], -decay * offer.discharge_gain[0]])
    cost = np.concatenate([price + offer.charge_cost[0], offer.discharge_cost[0] - price]) - offer.end_value * level[-1]
    limits = np.concatenate([offer.ceiling_kwh[0], -offer.floor_kwh[0]])
    bounds = [(0, most) for most in [*offer.upper_kwh[0], *-offer.lower_kwh[0]]]
    found = linprog(cost, np.vstack([level, -level]), limits, bounds=bounds)
    assert found.success
    return found.x[: len(price)] - found.x[len(price) :]


@pytest.mark.parametrize("had_surplus", [False, True])
@pytest.mark.parametrize("price", [0.0, 0.02, 0.3, 3.0])
def test_a_flat_price_causes_neither_cycling_nor_dumping(price, had_surplus):
    fleet, _ = installed(Batteries, BatterySettings())
    fleet.cells["mean_surplus_kw"] = had_surplus
    outlook = conditions(36, import_price=price, export_price=price)
    assert best_schedule_kwh(fleet.offer(outlook), outlook.import_price) == approx(0, abs=1e-9)


def test_after_a_surplus_stored_energy_is_worth_less_than_using_it_and_more_than_selling_it():
    fleet, rows = installed(Batteries, BatterySettings())
    run_behind_meter(fleet, rows, [-2.0] * 4, conditions(4))
    offer = fleet.offer(conditions(36, import_price=0.3, export_price=0.1))
    assert 0.1 < offer.end_value[0] * offer.discharge_gain[0, 0] + offer.discharge_cost[0] < 0.3


@pytest.mark.parametrize("soc", [0.0, 0.5, 1.0])
def test_the_plant_delivers_the_best_schedule_of_its_offer(soc):
    fleet, rows = installed(Batteries, BatterySettings(initial_soc=soc))
    price = np.random.default_rng(1).uniform(0, 0.5, 24)
    day = conditions(24, import_price=price, export_price=price)
    planned_kw = best_schedule_kwh(fleet.offer(day), price)
    assert np.abs(planned_kw).sum() > 20
    fleet = pickle.loads(pickle.dumps(fleet))
    # The offer understates charging by up to 0.24 % in a day, so the plant is full that much sooner.
    most_kwh = 0.0024 * planned_kw.clip(0).sum()
    power_kw = run_behind_meter(fleet, rows, [0.1] * 24, day, planned_kw, planned_kw + 0.1)
    assert np.abs(power_kw - planned_kw).sum() <= most_kwh


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_scale_and_survive_toml(preset):
    battery = BatterySettings(preset=preset, capacity_kwh=20)
    assert BatterySettings(**tomllib.loads(tomli_w.dumps(battery.model_dump(mode="json")))) == battery
    if preset != "home":
        assert battery.rated_kw == approx(BatterySettings(preset=preset).resized(20).rated_kw)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"min_soc": 0.9, "max_soc": 0.9}, "below max_soc"),
        ({"capacity_kwh": 0}, "greater than 0"),
        ({"charge_efficiency": 1.1}, "less than or equal to 1"),
        ({"preset": "agm", "rated_kw": 2}, "0.56 or less"),
        ({"preset": "lipo"}, "microgrid"),
    ],
)
def test_impossible_settings_are_refused(values, message):
    with pytest.raises(ValidationError, match=message):
        BatterySettings(**values)


@pytest.mark.parametrize("soc", [0.05, 0.9])
def test_a_plan_leaves_the_margin_in_the_battery_or_restores_it(soc):
    fleet, _ = installed(Batteries, BatterySettings(initial_soc=soc, margin_share=0.25, self_discharge_per_month=0))
    price = np.linspace(0.5, 0.6, 24)
    offer = fleet.offer(conditions(24, import_price=price, export_price=price))
    assert 10 * soc + offer.floor_kwh[0, 5:] == approx(0.5 + 0.25 * 9)
    assert offer.misfit_kwh(offer.default_kwh) <= 0.0024 * 0.25 * 9  # the offer understates charging by up to 0.24 %
