import tomllib
from datetime import date

import numpy as np
import pytest
import tomli_w
from pydantic import ValidationError

from commflex.agents.period import Period
from commflex.community.money.tariff import FeeWindow, TariffSettings


def day(when, step_minutes=60):
    return Period.of_days(when, 1, step_minutes, "Europe/Copenhagen")


def with_windows(*windows):
    return TariffSettings(grid_fee_per_kwh=1, grid_fee_windows=tuple(FeeWindow(**window) for window in windows))


def test_the_default_price_is_the_spot_price_both_ways():
    spot, period = np.linspace(-0.2, 0.4, 24), day(date(2021, 1, 4))
    assert TariffSettings().import_price(spot, period).tolist() == spot.tolist()
    assert TariffSettings().export_price(spot, period).tolist() == spot.tolist()


@pytest.mark.parametrize(("reduced", "expected"), [(None, 2.08), (0.257, 1.25875)])
def test_a_danish_price_is_its_parts_plus_vat(reduced, expected):
    tariff = TariffSettings(grid_fee_per_kwh=0.42, tax_per_kwh=0.914, reduced_tax_per_kwh=reduced, vat=0.25)
    assert tariff.import_price(np.full(24, 0.33), day(date(2018, 5, 1))) == pytest.approx(expected)


def test_a_mixed_contract_and_a_fixed_feed_in_rate():
    tariff = TariffSettings(spot_share=0.25, flat_price_per_kwh=0.2, feed_in_per_kwh=0.07, export_fee_per_kwh=0.01)
    assert tariff.import_price(np.full(24, 0.4), day(date(2021, 1, 4))) == pytest.approx(0.25)
    assert tariff.export_price(np.full(24, 0.4), day(date(2021, 1, 4))) == pytest.approx(0.06)


@pytest.mark.parametrize(
    ("when", "first"), [(date(2021, 3, 27), 17), (date(2021, 3, 28), 16), (date(2021, 10, 31), 18)]
)
def test_a_fee_window_follows_the_local_clock(when, first):
    fee = with_windows({"from_hour": 17, "to_hour": 20, "fee_per_kwh": 3}).grid_fee(day(when))
    assert np.flatnonzero(fee == 3).tolist() == [first, first + 1, first + 2]


def test_a_window_may_cross_midnight_and_split_a_step_and_a_later_one_wins():
    night = {"from_hour": 22.5, "to_hour": 2, "fee_per_kwh": 0}
    fee = with_windows(night, {"from_hour": 1, "to_hour": 3, "fee_per_kwh": 5}).grid_fee(day(date(2021, 1, 4)))
    assert fee.tolist() == [0, 5, 5, *[1] * 19, 0.5, 0]


@pytest.mark.parametrize(("when", "fee"), [(date(2021, 2, 1), 3), (date(2021, 2, 6), 1), (date(2021, 3, 1), 1)])
def test_a_window_holds_only_in_its_local_months_and_weekdays(when, fee):
    tariff = with_windows({"from_hour": 0, "to_hour": 24, "fee_per_kwh": 3, "months": [2], "weekdays_only": True})
    assert tariff.grid_fee(day(when, 5)) == pytest.approx(fee)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"flat_price_per_kwh": 0.2}, "spot_share = 0"),
        ({"bandwidth_price_per_kwh": 0.5}, "bandwidth_kw"),
        ({"reduced_tax_per_kwh": 0.1}, "full rate"),
        ({"vat": 21}, "less than or equal to 1"),
        ({"grid_fee_windows": [{"from_hour": 3, "to_hour": 3, "fee_per_kwh": 1}]}, "0 and 24"),
    ],
)
def test_a_part_that_cannot_work_is_refused(settings, remedy):
    with pytest.raises(ValidationError, match=remedy):
        TariffSettings(**settings)


def test_a_tariff_survives_toml():
    tariff = with_windows({"from_hour": 17, "to_hour": 21, "fee_per_kwh": 3, "months": [1, 12]})
    assert TariffSettings(**tomllib.loads(tomli_w.dumps(tariff.model_dump(mode="json", exclude_none=True)))) == tariff
