import copy
from datetime import date

import numpy as np
import pvlib
import pytest

from commflex.agents.conditions import Conditions
from commflex.agents.devices.board import BOARD
from commflex.agents.devices.fleet import Placement
from commflex.agents.devices.pv import PvSettings, PvSystems
from commflex.agents.devices.pv_model import (
    DiodeSettings,
    cell_temperature_c,
    inverter_output,
    linear_output,
    maximum_power_point,
    saturation_current_a,
)
from commflex.agents.period import Period
from commflex.agents.settings import Site
from commflex.agents.weather import Weather, WeatherSource
from commflex.community.inputs import read_weather
from commflex.community.validation.pv import checks

IDEAL = {"tilt_deg": 0, "system_loss": 0, "inverter_efficiency": 1, "inverter_start_share": 0, "inverter_curvature": 0}


def fleet(*settings):
    return PvSystems(settings, Placement(np.arange(len(settings)), None, 1))


def weather(ghi_w_m2, outdoor_c=20.0):
    ghi = np.array(ghi_w_m2, float)
    return Weather(np.full(len(ghi), outdoor_c), 0 * ghi, ghi, np.full(len(ghi), 1000.0))


def conditions(ghi_w_m2, step):
    period = Period(Period.of_days(date(2021, 6, 1), 1, step, "UTC").start, len(ghi_w_m2), step, "UTC")
    return Conditions(period, weather(ghi_w_m2), None, None, None, 0.0)


def test_the_diode_model_has_its_reference_operating_point():
    voltage_v, current_a = maximum_power_point(DiodeSettings(), 1000, 25)
    assert saturation_current_a(DiodeSettings(), 25) == pytest.approx(8.933e-8, abs=1e-11)
    assert (voltage_v, voltage_v * current_a) == pytest.approx((17.77, 131.25), abs=0.01)
    assert current_a == pytest.approx(7.384, abs=0.001)


def test_both_models_give_their_reference_power_at_nominal_operating_conditions():
    assert cell_temperature_c(800, 20, 45) == pytest.approx(pvlib.temperature.ross(800, 20, 45)) == 45
    both = fleet(
        PvSettings(peak_kw=0.1312333, loss_per_k=0.0047, **IDEAL),
        PvSettings(peak_kw=0.13125, diode=DiodeSettings(), **IDEAL),
    )
    np.testing.assert_allclose(1000 * both.output_kw(weather([800, 0])), [[95.12, 95.15], [0, 0]], atol=0.01)


def test_the_6_kw_system_of_toth_and_maslekar():
    inverter = {"inverter_efficiency": 6000 / 6150, "inverter_start_share": 25 / 6000, "inverter_curvature": -0.012}
    system = fleet(PvSettings(peak_kw=6, noct_c=44, loss_per_k=0.003, **(IDEAL | inverter)))
    assert 6000 * linear_output(800, 44, 0.003) == pytest.approx(4526.4)
    assert system.output_kw(weather([800]))[0, 0] == pytest.approx(4.42415, abs=1e-5)
    direct_w = np.array([10.0, 600, 3000, 7000])
    ours_w = 6000 * inverter_output(direct_w / 6000, *inverter.values())
    np.testing.assert_allclose(ours_w[[0, 1, 3]], [0, 569.65, 6000], atol=0.01)
    sandia = {"Paco": 6000, "Pdco": 6150, "Pso": 25, "Pnt": 0, "Vdco": 595, "C0": -2e-6, "C1": 0, "C2": 0, "C3": 0}
    np.testing.assert_allclose(ours_w, pvlib.inverter.sandia(np.full(4, 595.0), direct_w, sandia))


def test_the_module_of_haering_has_no_temperature_effect():
    module = PvSettings(peak_kw=8.89 * 31.2 / 1000, loss_per_k=0, **(IDEAL | {"system_loss": 0.15}))
    assert 1000 * fleet(module).output_kw(weather([919.57]))[0, 0] == pytest.approx(216.80, abs=0.01)


def test_a_small_inverter_clips_and_cold_cells_gain_unless_told_not_to():
    systems = fleet(PvSettings(inverter_kw=1.5), PvSettings(**IDEAL), PvSettings(gains_when_cold=False, **IDEAL))
    np.testing.assert_allclose(systems.output_kw(weather([800], -25))[0], [1.5, 3.2 * 1.1, 3.2])


def test_a_schedule_caps_the_output_only_where_it_curtails():
    pv = fleet(*[PvSettings(peak_kw=1, loss_per_k=0, **IDEAL)] * 4)
    rows = np.zeros(4, BOARD)
    pv.install(rows)
    offer = pv.offer(conditions([0, 500], 30))
    np.testing.assert_allclose(offer.lower_kwh, [[0, -0.25]] * 4)
    assert not offer.upper_kwh.any()
    pv = copy.deepcopy(pv)
    pv.begin(conditions([100, 100, 800, 800, 800], 15))
    np.testing.assert_allclose(pv.clear_kw, 1)
    rows["planned_kw"], rows["scheduled"] = [-0.5, -0.2, 0, 0], [True, True, True, False]
    for step, expected_kw in ((0, [-0.1] * 4), (4, [-0.8] * 4), (2, [-0.8, -0.2, 0, -0.8])):
        pv.observe(step, rows)
        np.testing.assert_allclose([rows["min_kw"], rows["max_kw"]], [expected_kw] * 2)
    rows["power_kw"] = rows["min_kw"]
    pv.advance(2, rows)
    np.testing.assert_allclose(rows["curtailed_kwh"], [0, 0.15, 0.2, 0], atol=1e-12)
    np.testing.assert_allclose([rows["in_kwh"], rows["out_kwh"]], 0.2)


def test_the_published_module_outputs_hold():
    assert [check.holds for check in checks()] == [True] * 4


def test_a_dutch_roof_yields_what_dutch_roofs_do(data):
    table = read_weather(data / "weather/knmi_twenthe_2021-2023.txt").table.interpolate()
    year = WeatherSource(table, Site(), 1).actual(Period.of_days(date(2021, 1, 1), 365, 60, "UTC"))
    south, east = fleet(PvSettings(peak_kw=1), PvSettings(peak_kw=1, azimuth_deg=90)).output_kw(year).sum(0)
    assert 900 < south < 960 and 0.75 < east / south < 0.85
