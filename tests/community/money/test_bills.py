from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.period import Period
from commflex.community.money.bills import PARTS, Billing, metered_kwh
from commflex.community.money.settlement import describe_settlement, settle
from commflex.community.money.tariff import TariffSettings


def billed(rows, *, first=date(2021, 4, 1), days=1, step_minutes=15, zones=None, heated=None, together=False, **tariff):
    """Bill days that begin with the given rows of net power, against a plan of nothing, at a spot price of 0.1."""
    rows = np.array(rows, dtype=float)
    houses = rows.shape[1]
    billing = Billing(
        TariffSettings(**tariff), np.array(zones or [0] * houses), np.array(heated or [True] * houses), together
    )
    for number in range(days):
        period = Period.of_days(first + timedelta(number), 1, step_minutes, "UTC")
        net_kw = np.zeros((period.steps, houses))
        net_kw[: len(rows)] = rows
        billing.add(period, np.full(period.steps, 0.1), net_kw, 0 * net_kw, np.full(houses, 2.0), np.full(houses, 0.3))
    return billing.bills()


def test_each_part_of_a_bill_matches_a_calculation_by_hand():
    fees = {"markup_per_kwh": 0.02, "grid_fee_per_kwh": 0.05, "tax_per_kwh": 0.13, "export_fee_per_kwh": 0.01}
    bill = billed([[40], [-8]], vat=0.2, **fees).iloc[0]
    parts = {"energy": 1, "markup": 0.2, "grid_fee": 0.5, "tax": 1.3, "vat": 0.6, "feed_in": -0.18, "fuel": 0.2}
    assert bill[bill != 0].to_dict() == pytest.approx(parts | {"wear": 0.3, "total": 3.92})


def test_hourly_netting_cancels_within_the_hour_only():
    bill = billed([[8], [-4], [0], [0], [-4]], netting="hour").iloc[0]
    assert (bill["energy"], bill["feed_in"]) == pytest.approx((0.1, -0.1))


def test_the_reduced_tax_is_for_heated_homes_above_their_share_of_the_yearly_threshold():
    tax = {"tax_per_kwh": 0.9, "reduced_tax_per_kwh": 0.1, "reduced_tax_above_kwh": 3650}
    bills = billed([[30, 30, 6]], first=date(2021, 12, 31), days=2, step_minutes=60, heated=[True, False, True], **tax)
    assert bills["tax"].tolist() == pytest.approx([20 * 0.9 + 40 * 0.1, 60 * 0.9, 12 * 0.9])


def test_bandwidth_is_charged_on_quarter_hour_means_both_ways():
    bills = billed([[12, 9, -9], [0, 9, -9], [0, 9, -9]], step_minutes=5, bandwidth_kw=5, bandwidth_price_per_kwh=2)
    assert bills["bandwidth"].tolist() == pytest.approx([0, 2, 2])


def test_each_months_peak_is_charged_to_those_who_drew_power_then():
    bills = billed([[6, 2, -4], [0, 0, 3]], first=date(2021, 4, 29), days=3, capacity_price_per_kw_month=10)
    assert bills["capacity"].tolist() == pytest.approx(np.array([3, 1, 0]) * 10 * (2 / 30 + 1 / 31))


def test_sharing_pays_within_a_zone_and_only_when_houses_cooperate():
    case = {"rows": [[-8, 12, 4, 20]], "zones": [0, 0, 0, 1], "sharing_rebate_per_kwh": 0.1}
    assert billed(together=True, **case)["sharing"].tolist() == pytest.approx([-0.1, -0.075, -0.025, 0])
    assert not billed(**case)["sharing"].any()


def test_imbalance_is_netted_and_falls_on_those_who_caused_it():
    bills = billed([[12, 4, -8], [4, 0, -4], [0, 0, -4]], imbalance_price_per_kwh=1)
    assert bills["imbalance"].tolist() == pytest.approx([1.5, 0.5, 1])


@pytest.mark.parametrize("step_minutes", [1, 4, 5, 10, 15, 20, 60])
def test_metering_equals_a_sum_over_single_minutes(step_minutes):
    power_kw = np.random.default_rng(0).normal(size=120 // step_minutes)
    expected_kwh = np.repeat(power_kw, step_minutes).reshape(8, 15).sum(axis=1) / 60
    assert metered_kwh(power_kw, step_minutes) == pytest.approx(expected_kwh)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(-20, 20), min_size=1, max_size=24), st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_the_bill_is_what_the_planner_was_told(net_kw, fee, vat, spot_share):
    parts = {"grid_fee_per_kwh": fee, "vat": vat, "spot_share": spot_share, "export_fee_per_kwh": fee / 3}
    bill = billed([[power_kw] for power_kw in net_kw], step_minutes=60, **parts).iloc[0]
    tariff, told = TariffSettings(**parts), (np.full(24, 0.1), Period.of_days(date(2021, 4, 1), 1, 60, "UTC"))
    buy, sell = tariff.import_price(*told)[0], tariff.export_price(*told)[0]
    assert bill["total"] - 0.5 == pytest.approx(sum(kwh * (buy if kwh > 0 else sell) for kwh in net_kw), abs=1e-9)
    assert bill[list(PARTS)].sum() == pytest.approx(bill["total"])


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.integers(-500, 500), st.integers(-500, 500)), min_size=1, max_size=9))
def test_a_settlement_moves_money_only_among_houses_and_leaves_none_worse_off_if_there_is_a_gain(bills):
    alone, together = (pd.Series(side, dtype=float) for side in zip(*bills, strict=True))
    table, gain = settle(alone, together), alone.sum() - together.sum()
    assert table["settled"].sum() == pytest.approx(together.sum(), abs=1e-9)
    assert (table["together"] + table["transfer"]).tolist() == pytest.approx(table["settled"].tolist())
    assert (table["settled"] < alone).all() if gain > 0 else not table["transfer"].any()
    assert ("no gain to split" in describe_settlement(gain, len(bills), "individual", "EUR")) == (gain <= 0)
