import pickle
from datetime import UTC, datetime

import mesa
import numpy as np
import pytest
from bare_fleets import conditions, installed
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx

from commflex.agents.devices.battery import Batteries
from commflex.agents.devices.battery_settings import BatterySettings
from commflex.agents.devices.board import BASE, BATTERY, BOARD, CHP, EV, HEAT_PUMP, OTHER, PV
from commflex.agents.errors import InputError
from commflex.agents.operation.island import Islands, IslandSettings, IslandWindow
from commflex.community.community import Community
from commflex.community.scenario import Scenario

ALL_DAY = {"start": "2021-06-01T00:00", "end": "2021-06-03T00:00"}
FIELDS = ("column", "own_kw", "min_kw", "max_kw", "cut_min_kw", "cut_max_kw", "least_kw")


def device(*values, **others):
    row = np.zeros(1, BOARD)
    for name, value in (
        {"priority": 1, "linked": True, "fill": 0.5} | dict(zip(FIELDS, values, strict=False)) | others
    ).items():
        row[name] = value
    row["power_kw"], row["rated_kw"] = others.get("power_kw", row["own_kw"]), 5
    return row


def base(kw, **others):
    return device(BASE, kw, kw, kw, 0, kw, **others)


def pv(kw, **others):
    return device(PV, -kw, -kw, -kw, -kw, 0, **others)


def store(low_kw, high_kw, column=BATTERY, **others):
    return device(column, 0, low_kw, high_kw, low_kw, high_kw, **others)


def pump(kw, *, must_run=True, **others):
    return device(HEAT_PUMP, kw, kw * must_run, kw, 0, kw, kw, **others)


def stacked(*rows):
    board = np.zeros(len(rows), BOARD)
    for place, row in enumerate(rows):
        board[place] = row[0]
    return board


def one_step(*rows, **options):
    board = stacked(*rows)
    islands = Islands(IslandSettings(windows=[ALL_DAY], **options), board, ["a"], np.zeros(1, int))
    islands.begin(conditions(1, 5).period)
    stages = [event.stage for event in islands.act(0, board, np.zeros(1, bool))]
    return board["power_kw"], stages, islands


@pytest.mark.parametrize(
    ("rows", "expected_kw", "stages"),
    [
        ([base(1), pv(3), store(-5, 5)], [1, -3, 2], []),
        ([base(1), pv(6), store(-5, 2), store(0, 11, EV, least_kw=1.4)], [1, -6, 2, 3], []),
        ([base(1), pv(4), store(-5, 2), store(0, 11, EV, least_kw=1.4)], [1, -3, 2, 0], []),
        ([base(6), store(-2, 5), store(-1, 1, OTHER), store(-7, 7, EV)], [6, -2, -1, -3], []),
        ([base(3), store(-5, 5), store(-2, 2, OTHER, power_kw=-1)], [3, -2, -1], []),
        ([base(3), store(-2, 5), store(-4, 5)], [3, -1, -2], []),
        ([base(1), store(-5, 5), device(EV, 11, 0, 11, 0, 11, scheduled=True)], [1, -1, 0], []),
        ([base(1), pump(3), pump(3, must_run=False), store(-5, 5)], [1, 3, 0, -4], []),
        ([base(1), pump(3), pump(3, priority=0), store(-5, 5)], [1, 3, 0, -4], ["shedding"]),
        ([base(3), pump(3, priority=2), store(-5, 5)], [2, 3, -5], ["shedding", "trip"]),
        ([base(1), device(CHP, -3, -3, -3, -3, 0, 3), store(-5, 0)], [1, 0, -1], []),
        ([base(1), device(CHP, 0, -3, 0, -3, 0, 3), store(0, 5)], [1, -3, 2], []),
        ([base(1), pv(3)], [0, 0], ["shedding", "trip"]),
    ],
)
def test_sources_and_loads_act_in_their_order(rows, expected_kw, stages):
    power_kw, seen, _ = one_step(*rows)
    assert power_kw == approx(expected_kw)
    assert seen == ["leave", *stages]


def test_the_reserve_is_kept_for_essential_loads():
    assert one_step(base(1), pump(2), store(-5, 5, fill=0.2), reserve_fill=0.3)[0] == approx([1, 0, -1])


def test_a_load_that_cannot_be_cut_is_reported():
    islands = one_step(device(BASE, 6, 6, 6, 6, 6), store(-3, 3))[2]
    assert "out of balance by 0.25 kWh" in islands.warnings()[0]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 10**6))
def test_any_island_adds_up_to_zero_within_what_its_devices_can_do(seed):
    random = np.random.default_rng(seed)
    a, b, c, d, e, f, g = random.uniform(0.1, 5, 7)
    rows = [base(a), base(b), pv(c), pump(d, priority=seed % 4), pump(e, must_run=False), store(-f, g / 4)]
    rows += [store(-3, 3, EV, least_kw=1.4), store(-a / 4, b / 4, OTHER), device(CHP, -g, -g, 0, -g, 0, g)]
    rows = [rows[0], *(row for row in rows[1:] if random.random() < 0.7)]
    power_kw, board = one_step(*rows)[0], stacked(*rows)
    assert power_kw.sum() == approx(0, abs=1e-8)
    assert ((board["cut_min_kw"] - 1e-9 <= power_kw) & (power_kw <= board["cut_max_kw"] + 1e-9)).all()
    assert ((power_kw == 0) | (abs(power_kw) >= board["least_kw"] - 1e-9)).all()


def battery_island(load_kw, pv_kw, step_minutes, **options):
    fleet, battery = installed(Batteries, BatterySettings(preset="microgrid", self_discharge_per_month=0))
    day, board = conditions(len(load_kw), step_minutes), stacked(base(0), pv(0), battery)
    islands = Islands(IslandSettings(windows=[ALL_DAY], **options), board, ["a"], np.zeros(1, int))
    fleet.begin(day)
    islands.begin(day.period)
    served_kw = []
    for step in range(len(load_kw)):
        board[0], board[1] = base(load_kw[step])[0], pv(pv_kw[step])[0]
        fleet.observe(step, board[2:])
        islands.act(step, board, np.zeros(1, bool))
        fleet.advance(step, board[2:])
        served_kw.append(board["power_kw"][0])
    return pickle.loads(pickle.dumps(islands)), np.array(served_kw)


def test_half_a_kilowatt_empties_the_published_battery_in_306_minutes():
    islands, served_kw = battery_island([0.5] * 360, [0] * 360, 1)
    assert 60 * islands.reports[0].survived_h == approx(306)
    assert served_kw.sum() / 60 / 0.5 == approx(5.1104, abs=1e-4)
    assert islands.reports[0].short_kwh == approx(0.5 * (6 - 5.1104), abs=1e-4)
    assert islands.supply_ratio[0] == 0
    assert "survived 5.10 of 6.00 h" in islands.warnings()[0]


def test_after_a_trip_pv_charges_the_battery_and_then_the_loads_return():
    islands, served_kw = battery_island([3.0] * 6 + [0.2] * 12, [0] * 8 + [1] * 10, 10)
    # 15 % of the usable 2.716 kWh takes three steps of 1 kW at an efficiency of 0.9408.
    assert np.flatnonzero(served_kw == 0).tolist() == [6, 7, 8, 9, 10]
    assert (islands.reports[0].trips, islands.reports[0].dark_h) == approx((1, 5 / 6))


@pytest.mark.parametrize(("rule", "minutes"), [("strict", 1), ("band", 3), ("lenient", 15), ("never", 27)])
def test_each_trip_rule_lets_its_own_dips_pass(rule, minutes):
    # The battery gives 3.88 kW: 97 % of 4 kW, 88 % of 4.4 kW and 78 % of 5 kW.
    load_kw = [0.1, 4.0, 0.1, 4.4, *[5.0] * 10, 0.1, *[5.0] * 11, 0.1]
    assert 60 * battery_island(load_kw, [0] * 27, 1, trip_rule=rule)[0].reports[0].survived_h == approx(minutes)


def test_windows_zones_and_dead_lines_form_and_end_islands():
    board = stacked(base(1, house=0), store(-5, 5, house=0), base(2, house=1), base(1, house=2), store(-5, 5, house=2))
    windows = [
        {"start": "2021-06-01T01:00", "end": "2021-06-01T03:00", "zone": 0},
        {"start": "2021-06-01T05:00+02:00", "end": "2021-06-01T06:00+02:00", "houses": ["a", "c"], "shared": False},
    ]
    islands = Islands(IslandSettings(windows=windows), board, ["a", "b", "c"], np.array([0, 0, 1]))
    islands.begin(conditions(5).period)
    off_grid, battery_kw = [], []
    for step in range(5):
        board["power_kw"], board["linked"] = board["own_kw"], True
        events = islands.act(step, board, np.array([False, False, step == 2]))
        assert (board["linked"] == ~islands.off_grid[board["house"]]).all()
        off_grid.append(np.flatnonzero(islands.off_grid).tolist())
        battery_kw.append(board["power_kw"][1])
    assert off_grid == [[], [0, 1], [0, 1, 2], [0, 2], []]
    assert battery_kw == [0, -3, -3, -1, 0]
    assert [(event.stage, event.place) for event in events] == [("return", "a"), ("return", "c")]
    assert [(report.name, report.survived_h) for report in islands.reports] == [("a and 1 more", 2), ("c", 2), ("a", 1)]


def test_unclear_windows_are_refused():
    for fault in ({"houses": ["z"]}, {"zone": 3}):
        with pytest.raises(InputError, match="island window 1"):
            Islands(IslandSettings(windows=[ALL_DAY | fault]), base(1), ["a"], np.zeros(1, int))
    for fault in ({"end": "2021-05-01"}, {"end": datetime(2022, 1, 1, tzinfo=UTC)}, {"houses": ["a"], "zone": 0}):
        with pytest.raises(ValidationError):
            IslandWindow(**ALL_DAY | fault)


@pytest.mark.parametrize("strategy", ["uncontrolled", "aggregated"])
def test_a_community_with_real_devices_leaves_the_grid_and_returns(strategy):
    houses = [
        {"name": "full", "heat_pump": {}, "pv": {}, "battery": {}, "flywheel": {}, "ev": {"discharge_kw": 7}},
        {"name": "windy", "wind": {"rated_kw": 3}, "chp": {}, "freezer": {}, "water_heater": {}},
    ]
    window = {"start": "2021-04-05T06:00", "end": "2021-04-05T20:00"}
    table = {"start": "2021-04-05", "days": 1, "houses": houses, "grid": {"kind": "none"}}
    community = Community(mesa.Model(), Scenario(**table, islands={"windows": [window]}), strategy, seed=0)
    net_kw = []
    while not community.finished:
        community.step()
        net_kw.append(community.net_kw)
    assert net_kw[6 * 12 : 20 * 12] == approx(np.zeros(14 * 12), abs=1e-8)
    assert np.abs(net_kw[20 * 12 :]).max() > 0.1
    assert community.state.islands.reports[0].lasted_h == approx(14)
    assert community.recorder.close(0.0)["energy_balance_error_kwh"] == approx(0, abs=1e-6)
