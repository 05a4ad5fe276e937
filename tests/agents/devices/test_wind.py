import numpy as np
import pytest
from bare_fleets import conditions, installed, run_behind_meter
from pydantic import ValidationError
from pytest import approx

from commflex.agents.devices.wind import WindSettings, WindTurbines


def test_the_default_curve_is_cubic_between_cut_in_and_rating():
    assert WindSettings().output_kw(np.array([2.0, 6.0, 9.5, 25.0, 25.1])) == approx([0, 2.3805, 10, 10, 0], abs=1e-4)


def test_a_table_is_interpolated_at_hub_height():
    turbine = WindSettings(curve=[[3, 0], [11, 8]], hub_height_m=20)
    assert turbine.output_kw(np.array([1.0, 5.0, 11.0])) == approx([0, 5 * 2 ** (1 / 7) - 3, 0])


@pytest.mark.parametrize(("step_minutes", "lag_s"), [(1, 10), (1, 300), (60, 300), (5, 0)])
def test_a_gust_loses_one_time_constant_of_output_at_any_step(step_minutes, lag_s):
    fleet, rows = installed(WindTurbines, WindSettings(lag_s=lag_s))
    steps = 120 // step_minutes
    power_kw = run_behind_meter(fleet, rows, np.zeros(steps), conditions(steps, step_minutes, wind_m_s=12.0))
    assert -power_kw.mean() * 2 == approx(10 * (2 - lag_s / 3600))
    assert (rows["in_kwh"][0], rows["curtailed_kwh"][0]) == approx((rows["out_kwh"][0], 0))


def test_what_is_cut_counts_as_curtailed():
    fleet, rows = installed(WindTurbines, WindSettings(lag_s=0))
    fleet.begin(conditions(1, wind_m_s=12.0))
    fleet.observe(0, rows)
    rows["power_kw"] = -4.0
    fleet.advance(0, rows)
    assert (rows["cut_max_kw"][0], rows["curtailed_kwh"][0]) == (0, 6)


@pytest.mark.parametrize("values", [{"cut_in_m_s": 12}, {"curve": [[5, 1], [4, 2]]}, {"curve": [[3, 0], [9, 9000]]}])
def test_a_muddled_curve_is_refused(values):
    with pytest.raises(ValidationError, match=r"order|in kW"):
        WindSettings(**values)
