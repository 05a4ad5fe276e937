import math

from pytest import approx

from commflex.community.studies.finance import Investment, covering_pv_kwp, yearly_return


def test_the_published_battery_does_not_pay_within_its_life():
    battery = Investment(27_000, 1750)
    assert battery.payback_years == approx(15.43, abs=0.01)
    assert battery.net_present_value(15, 0.04) == approx(-7543, abs=1)


def test_a_replacement_delays_the_break_even():
    system = Investment(10_000, 1200, 3000, 8)
    assert system.payback_years == approx(8.33, abs=0.01)
    assert system.break_even_years(20) == approx([10.83], abs=0.01)
    assert system.cash(system.break_even_years(20)[0]) == approx(0)
    assert system.net_present_value(20, 0.04) == approx(2514.60, abs=0.01)
    assert system.net_present_value(16, 0.0) == approx(16 * 1200 - 13_000)


def test_a_replacement_can_undo_a_break_even():
    assert Investment(7000, 1000, 3000, 8).break_even_years(20) == approx([7, 10])


def test_what_returns_nothing_never_pays():
    assert (Investment(1, 0).payback_years, Investment(1, -1).break_even_years(20)) == (math.inf, [])


def test_returns_keep_the_energy_balance():
    case = yearly_return(2.74 * 864, 3987.97, 0.8, 0.33, 0.0653)
    assert (case, Investment(9818, case).payback_years) == approx((655.90, 14.97), abs=0.01)
    assert yearly_return(1.8 * 864, 3987.97, 1.0, 0.33, 0.0653, 0.17) == approx(650, abs=0.5)
    assert yearly_return(9000, 4000, 1.0, 0.3, 0.1) == approx(4000 * 0.3 + 5000 * 0.1)


def test_pv_is_sized_to_the_load_and_a_quarter():
    size_kwp = covering_pv_kwp(3987.97, 864)
    assert (size_kwp, size_kwp / 177) == approx((5.7696, 0.032597), rel=2e-5)
