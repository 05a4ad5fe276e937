import numpy as np
import pytest
from communities import column, days_of, scenario_of, total


def winter(strategy, setback_c=20, **heating):
    house = {
        "residents": {"comfort_c": 20, "setback_c": setback_c},
        "heating": heating,
        "heat_pump": {"cop_model": "constant", "rated_kw": 4},
    }
    return days_of(scenario_of(house, start="2021-01-10", days=6), strategy)[1]


def cost(days):
    """Of the pump, less what is left in store at the mean price."""
    price = np.concatenate([day.spot_price for day in days])
    return price @ column(days, "heat_pump_kw")[:, 0] / 12 - price.mean() * total(days, "stored_change_kwh")


def test_rooms_coast_within_the_band_and_are_never_colder_on_average_than_under_the_thermostat():
    plain_c, coasting = column(winter("uncontrolled"), "indoor_c"), winter("individual")
    warmer_k = column(coasting, "indoor_c") - plain_c
    assert warmer_k.min() < -0.15
    assert column(coasting, "indoor_c").min() > 19.5
    assert (np.cumsum(warmer_k) / 12).min() > -0.5
    assert cost(coasting) < cost(winter("individual", coast_k=0))


def test_without_preheating_there_is_no_warmth_to_coast_on():
    plain_c = column(winter("uncontrolled"), "indoor_c")
    assert column(winter("individual", preheat_k=0), "indoor_c") == pytest.approx(plain_c, abs=0.05)


@pytest.mark.parametrize(("strategy", "setback_c"), [("uncontrolled", 20), ("individual", 17)])
def test_a_house_without_a_schedule_or_with_a_set_back_does_not_coast(strategy, setback_c):
    allowed, forbidden = (column(winter(strategy, setback_c, coast_k=k), "indoor_c") for k in (0.5, 0))
    assert np.array_equal(allowed, forbidden)


def test_coasting_does_not_add_to_a_rule_that_lowers_the_thermostat():
    assert column(winter("individual", rule={"name": "P3", "below_k": 0.4}), "indoor_c").min() > 19.45
