import numpy as np
import pytest
from communities import column, days_of, scenario_of, total

COMMUTER = {"residents": {"household": "single_worker", "driving_km_per_day": 80}}


def test_left_alone_it_charges_on_arrival_what_it_drove_over_its_efficiency():
    community, days = days_of(scenario_of(COMMUTER | {"ev": {}}, days=3), "uncontrolled")
    living = community._surroundings.actual(community._inputs.period).living
    power_kw, held_kwh = column(days, "ev_kw")[:, 0], column(days, "ev_kwh")[:, 0]
    assert living.drive_km.sum() > 100
    assert 0.92 * power_kw.sum() / 12 == pytest.approx(0.17 * living.drive_km.sum() + held_kwh[-1] - 54)
    assert not power_kw[~living.car_home[:, 0]].any()
    assert (power_kw[living.car_home[:, 0] & (held_kwh < 54 - 1e-9)] == 11).all()


@pytest.mark.parametrize("strategy", ["individual", "aggregated", "peak-shaving", "profile-steering", "auction"])
def test_it_is_at_its_target_when_it_leaves_for_work(strategy):
    _, days = days_of(scenario_of(COMMUTER | {"ev": {"initial_soc": 0.2}}, days=3), strategy)
    held_kwh = column(days, "ev_kwh").reshape(3, -1)
    assert held_kwh[:, : 12 * 10].max(axis=1) == pytest.approx([54] * 3, abs=0.1)
    assert total(days, "unserved_kwh") == 0


def test_a_need_beyond_the_charger_gets_full_power_and_a_reported_shortfall():
    _, days = days_of(scenario_of(COMMUTER | {"ev": {"initial_soc": 0.0, "charger_kw": 2}}), "aggregated")
    assert column(days, "ev_kw")[: 12 * 5] == pytest.approx(np.full((60, 1), 2.0))
    assert total(days, "plan_shortfall_kwh") > 30


def test_a_bidirectional_car_feeds_back_in_dear_hours_and_keeps_its_reserve():
    evening = [{"from_hour": 18, "to_hour": 22, "fee_per_kwh": 1.0}]
    car = {"residents": {"household": "single_worker"}, "ev": {"discharge_kw": 5}}
    _, days = days_of(scenario_of(car, days=2, tariff__grid_fee_windows=evening), "individual")
    given_kwh = np.maximum(-column(days, "ev_kw"), 0).sum() / 12
    assert given_kwh > 0.5
    assert total(days, "wear_cost") == pytest.approx(0.04 * given_kwh)
    assert column(days, "ev_kwh").min() >= 24
