"""Expected set points are worked by hand from the formulas of Häring (2018, 2022)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from commflex.agents.control.setpoint_rules import (
    FREEZER,
    ROOM,
    WATER_HEATER,
    RuleSettings,
    SetpointRules,
    blank_signals,
    window_shift_k,
)

PRICE_RULES = [f"P{n}" for n in range(7)]
SUPPLY_RULES = [f"V{n}" for n in range(12)]


def rules_of(names, appliance, **options):
    return SetpointRules([RuleSettings(name=name, **options) for name in names], np.zeros(len(names), int), appliance)


def feed(rules, step_h=1 / 12, **values):
    signals = blank_signals(1)
    for name, value in values.items():
        signals[name] = value
    rules.update(signals, step_h)
    return rules


@pytest.mark.parametrize(
    ("names", "signal", "tank_c", "freezer_c"),
    [
        (
            PRICE_RULES,
            (45.0, 20.0, 60.0, 35.0, 12.5),
            [57.5, 52, 53.33, 50, 55, 50, 50],
            [-18.625, -16.4, -17.2, -16, -16.25, -16, -16],
        ),
        (
            PRICE_RULES,
            (25.0, 20.0, 60.0, 35.0, 12.5),
            [67.5, 68, 66.67, 56.67, 65, 57.5, 70],
            [-22.125, -19.6, -18.8, -17.6, -19.75, -17.125, -23],
        ),
        (
            SUPPLY_RULES[:7],
            (2.0, 0.0, 5.0, 1.5, 1.6),
            [58, 63.125, 61.43, 65.71, 62, 68, 70],
            [-18.8, -19.5625, -19.67, -23, -18.7, -20.8, -23],
        ),
    ],
)
def test_window_rules_give_the_worked_set_points(names, signal, tank_c, freezer_c):
    tank = [60 + window_shift_k(rule, False, *signal) for rule in rules_of(names, WATER_HEATER).rules]
    freezer = [-18 + window_shift_k(rule, True, *signal) for rule in rules_of(names, FREEZER).rules]
    assert np.clip(tank, 50, 70) == pytest.approx(tank_c, abs=0.005)
    assert np.clip(freezer, -23, -16) == pytest.approx(freezer_c, abs=0.005)


def test_battery_rules_give_the_worked_set_points():
    half = {"soc": 0.5, "soc_min": 0.2, "soc_max": 1.0}
    assert 60 + feed(rules_of(SUPPLY_RULES[8:], WATER_HEATER), **half).heating_shift_k == pytest.approx(
        [60, 60, 57.5, 50]
    )
    assert -18 + feed(rules_of(SUPPLY_RULES[8:], FREEZER), **half).cooling_shift_k == pytest.approx(
        [-18, -18, -18.625, -16]
    )


@pytest.mark.parametrize(
    ("name", "soc", "setpoint_c"), [("V9", 0.35, 50), ("V10", 0.55, 60), ("V11", 0.65, 70), ("V11", 0.55, 50)]
)
def test_battery_rules_use_the_usable_range(name, soc, setpoint_c):
    rules = feed(rules_of([name], WATER_HEATER), soc=soc, soc_min=0.2, soc_max=0.9)
    assert 60 + rules.heating_shift_k[0] == pytest.approx(setpoint_c)


def test_a_dip_sends_every_supply_rule_to_its_saving_limit_and_no_price_rule():
    dip = {"supply_ratio": 190 / 230, "soc": 0.9, "soc_min": 0.2, "soc_max": 1.0}
    assert (feed(rules_of(SUPPLY_RULES, WATER_HEATER), **dip).heating_shift_k == -10).all()
    assert (feed(rules_of(SUPPLY_RULES, FREEZER), **dip).cooling_shift_k == 2).all()
    assert not feed(rules_of(PRICE_RULES, FREEZER), **dip).cooling_shift_k.any()


def test_a_flat_price_leaves_the_goal():
    rules = rules_of(PRICE_RULES, ROOM)
    assert not any(feed(rules, price=0.1).heating_shift_k.any() for _ in range(400))


def test_rules_wait_for_a_fifth_of_their_window():
    rules = rules_of(["P6"], ROOM)
    shifts_k = [feed(rules, price=step).heating_shift_k[0] for step in range(60)]
    assert shifts_k == [0] * 58 + [-2] * 2


def test_the_window_is_the_past_day_with_this_step():
    prices = np.random.default_rng(1).normal(0, 0.1, 70)
    rules = rules_of(["P1", "P4"], ROOM, comfort_factor=0.1)
    for price in prices:
        feed(rules, step_h=1.0, price=price)
    day = prices[-24:]
    lead = day[-1] - day.mean()
    assert rules.heating_shift_k == pytest.approx([-0.2 * lead / day.std(), -0.4 * lead / np.ptp(day)])


def test_the_switch_of_v11_does_not_chatter():
    rules = rules_of(["V11"], ROOM)
    socs = [0.7, 0.59, 0.61, 0.57, 0.61, 0.63]
    assert [feed(rules, soc=soc, soc_min=0.2, soc_max=1).heating_shift_k[0] for soc in socs] == [2, 2, 2, -2, -2, 2]


def test_v7_is_each_appliance_s_best_rule():
    assert [rules_of(["V7"], kind).rules["number"][0] for kind in (FREEZER, WATER_HEATER, ROOM)] == [0, 6, 1]


def test_each_device_reads_its_own_house_and_one_without_a_rule_stays():
    rules = SetpointRules([None, RuleSettings(name="V8"), RuleSettings(name="V8")], np.array([1, 1, 0]), ROOM)
    signals = blank_signals(2)
    signals["supply_ratio"][1] = 0.5
    rules.update(signals, 1.0)
    assert list(rules.heating_shift_k) == [0, -2, 0]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.floats(-1, 1), min_size=8, max_size=40), st.floats(0, 10))
def test_set_points_keep_their_limits_and_p3_and_p5_only_lower_the_service(prices, factor):
    rules = rules_of(PRICE_RULES, FREEZER, comfort_factor=factor)
    for price in prices:
        shift_k = feed(rules, step_h=1.0, price=price).cooling_shift_k
        assert ((shift_k >= -5) & (shift_k <= 2)).all()
        assert (shift_k[[3, 5]] >= 0).all()


@pytest.mark.parametrize("bad", [{"comfort_factor": -1}, {"below_k": -1}, {"name": "P9"}])
def test_senseless_rules_are_refused(bad):
    with pytest.raises(ValidationError):
        RuleSettings(**bad)


def test_a_rule_names_the_device_that_gives_its_signal():
    assert [RuleSettings(name=name).needs for name in ("P3", "V7", "V8", "V9")] == [None, "pv", None, "battery"]
