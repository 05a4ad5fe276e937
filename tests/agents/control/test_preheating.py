import numpy as np
import pytest
from communities import column, days_of, scenario_of

from commflex.agents.control.preheating import preheating_kw, rising_h
from commflex.agents.devices.building import step_home
from commflex.agents.devices.heating import Heating, HeatingSettings


@pytest.mark.parametrize(
    ("caution", "now_kw", "coming_kw", "expected_kw"), [(0, 6.0, 0.0, 9.0), (0, 0.0, 6.0, 1.0), (1, 6.0, 0.0, 1.0)]
)
def test_the_forecast_sun_stops_preheating_and_in_a_cautious_home_the_present_one(
    caution, now_kw, coming_kw, expected_kw
):
    # 6 kW of sun less 2 kW of loss warm 15.1 kWh/K by 2.6 K in ten hours, and the band has 1 K left.
    home = Heating([HeatingSettings(preheat_caution=caution)], np.array([20.0]), seed=0).homes[0]
    home["floor_c"] = home["zone_c"] = 20.5
    home["loss_kw_per_k"], home["gain_kw"], home["space_kw"], home["source_kw"] = 0.1, now_kw, 1.0, 9.0
    assert preheating_kw(home, 20.0, np.inf, 0.5, np.full(96, coming_kw), 0.25, 1 / 12) == expected_kw


@pytest.mark.parametrize(("source_kw", "need_kw"), [(7.0, 3.5), (9.0, 2.0), (3.0, 3.5)])
def test_the_zone_warms_after_a_run_for_as_long_as_the_offer_counts_on(source_kw, need_kw):
    home = Heating([HeatingSettings()], np.array([20.0]), seed=0).homes[0]
    home["most_source_kw"] = source_kw
    # A faint loss towards a very cold outside holds the need still while the house warms.
    outdoor_c, loss_kw_per_k = 20 - need_kw / 1e-4, 1e-4
    floor_c, zone_c, _ = step_home(home, 20.0, 20.0, outdoor_c, source_kw, 0.0, loss_kw_per_k, 48.0)
    hours = np.arange(1, 2000) / 100
    later_c = [step_home(home, floor_c, zone_c, outdoor_c, 0.0, 0.0, loss_kw_per_k, h)[1] for h in hours]
    assert rising_h(home, need_kw) == pytest.approx(hours[np.argmax(later_c)], abs=0.05)


@pytest.mark.parametrize("preheat_k", [0, 1.5])
def test_a_plan_leaves_its_headroom_free_in_the_tank(preheat_k):
    def fullest_kwh(headroom_kwh):
        pump = {"cop_model": "constant", "min_share": 0, "headroom_kwh": headroom_kwh}
        scenario = scenario_of({"heating": {"preheat_k": preheat_k}, "heat_pump": pump}, start="2021-01-10")
        # Until five in the morning, the residents have had no chance to depart from their forecast.
        return column(days_of(scenario, "individual")[1], "tank_kwh")[:60].max()

    assert fullest_kwh(0) - fullest_kwh(6) == pytest.approx(6, abs=2)
