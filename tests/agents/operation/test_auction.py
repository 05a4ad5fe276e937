import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.devices.board import BASE, BATTERY, BOARD, CHP, EV, HEAT_PUMP, OTHER, PV
from commflex.agents.operation.auction import Auction, AuctionSettings, serve_emptiest_first

PRICES = np.linspace(0.1, 0.3, 10)


def make_board(*rows):
    board = np.zeros(len(rows), BOARD)
    board["linked"] = True
    for index, row in enumerate(rows):
        for name, value in row.items():
            board[name][index] = value
    return board


def pump(fill, **more):
    return {"column": HEAT_PUMP, "max_kw": 3, "least_kw": 3, "fill": fill, **more}


def fixed(column, power_kw):
    return {"column": column, "power_kw": power_kw, "min_kw": power_kw, "max_kw": max(power_kw, 0)}


def clear(board, step, limit_kw=(np.inf,), zones=(0,), auction=None):
    auction = auction or Auction(AuctionSettings(), board, np.array(zones))
    auction.begin(PRICES, PRICES / 4)
    auction.clear(step, board, np.array(limit_kw))
    return board["power_kw"].tolist()


@pytest.mark.parametrize(("step", "powers"), [(0, [3, 3, 3]), (5, [3, 0, 0]), (9, [0, 0, 0])])
def test_the_dearer_the_hour_the_emptier_a_store_must_be_to_run(step, powers):
    assert clear(make_board(pump(0.1), pump(0.5), pump(0.8)), step) == powers


def test_under_a_limit_the_emptiest_run_and_service_still_comes_first():
    rows = fixed(BASE, 2), pump(0.5), pump(0.1), pump(0.9, min_kw=3, power_kw=3)
    assert clear(make_board(*rows), 0, [8.5]) == [2, 0, 3, 3]
    assert clear(make_board(*rows), 0, [1.0]) == [2, 0, 0, 3]


def test_equal_bids_do_not_all_drop_out_together():
    assert sum(clear(make_board(*[pump(0.5)] * 6), 0, [10.0])) == 9


def test_each_zone_clears_on_its_own_limit():
    assert clear(make_board(pump(0.3), pump(0.3, house=1)), 0, [2.0, 5.0], [1, 0]) == [3, 0]


def test_a_surplus_is_used_before_it_is_sold_cheaply():
    board = make_board(fixed(PV, -4), fixed(OTHER, -1), {"column": EV, "max_kw": 11, "fill": 0.6})
    assert clear(board, 9) == pytest.approx([-4, -1, 5], abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_battery_gives_just_what_the_limit_needs(sign):
    rows = fixed(BASE, 8 * sign), {"column": BATTERY, "min_kw": -5, "max_kw": 5, "fill": 0.5}
    assert clear(make_board(*rows), 5)[1] == 0
    assert clear(make_board(*rows), 5, [6.0])[1] == pytest.approx(-2 * sign, abs=1e-6)


def test_a_chp_generates_in_dear_hours():
    rows = fixed(BASE, 5), {"column": CHP, "min_kw": -1, "least_kw": 0.3, "fill": 0.5}
    assert [clear(make_board(*rows), step)[1] for step in (0, 9)] == [0, -1]


def test_a_running_pump_outbids_a_resting_one_that_is_a_little_emptier():
    board = make_board(pump(0.3), pump(0.35))
    auction = Auction(AuctionSettings(), board, np.array([0]))
    assert clear(board, 0, [3.5], auction=auction) == [3, 0]
    board["fill"] = 0.4, 0.33
    assert clear(board, 0, [3.5], auction=auction) == [3, 0]


def test_a_device_without_a_link_runs_by_itself():
    board = make_board(pump(0.9, power_kw=3, linked=False), pump(0.1))
    assert clear(board, 0, [4.0]) == [3, 0]
    serve_emptiest_first(board, np.array([True, True]), 4.0)
    assert board["power_kw"].tolist() == [3, 0]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.floats(0, 1), st.booleans()), min_size=1, max_size=9), st.integers(0, 30))
def test_a_cap_is_filled_by_those_that_must_run_and_then_the_emptiest(pumps, cap_kw):
    board = make_board(*(pump(fill, min_kw=3 * must) for fill, must in pumps), fixed(BASE, 7))
    total_kw = serve_emptiest_first(board, board["column"] == HEAT_PUMP, float(cap_kw))
    queue = sorted(range(len(pumps)), key=lambda k: (not pumps[k][1], pumps[k][0]))
    running = queue[: max(cap_kw // 3, sum(must for _, must in pumps))]
    assert board["power_kw"].tolist() == [3 * (k in running) for k in range(len(pumps))] + [7]
    assert total_kw == 3 * len(running)
