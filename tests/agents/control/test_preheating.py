import numpy as np
import pytest

from commflex.agents.control.preheating import preheating_kw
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
