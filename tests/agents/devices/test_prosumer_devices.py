"""The devices of Tóth and Maslekar (2021) as settings of our own models, against values worked out by hand."""

from types import SimpleNamespace

import numpy as np
from bare_fleets import conditions, installed
from pytest import approx

from commflex.agents.devices.building import step_building
from commflex.agents.devices.cop import performance
from commflex.agents.devices.ev import Evs, EvSettings
from commflex.agents.devices.fleet import Placement
from commflex.agents.devices.heat_pump import HeatPumps, HeatPumpSettings
from commflex.agents.devices.heating import Heating, HeatingSettings
from commflex.agents.devices.pv_model import cell_temperature_c, inverter_output, linear_output


def test_pv_and_its_inverter():
    direct_w = 6000 * linear_output(800.0, cell_temperature_c(800.0, 20.0, 44.0), 0.003)
    output_w = 6000 * inverter_output(np.array([direct_w, 10, 600, 7000]) / 6000, 6000 / 6150, 25 / 6000, -2e-6 * 6000)
    assert direct_w == approx(4526.4, abs=0.1)
    # Our inverter draws nothing at night, where the Sandia model has -1 W.
    assert output_w == approx([4424.15, 0, 569.65, 6000], abs=0.01)


def test_cop_between_and_beyond_the_data_sheet():
    placement = Placement(np.zeros(1, np.int64), Heating([HeatingSettings()], np.full(1, 20.0), 0), 0)
    (pump,) = HeatPumps([HeatPumpSettings(cop_model="points")], placement).heaters
    assert [performance(pump, outdoor_c, 30.0)[1] for outdoor_c in (-15.0, 4.5, 12.0)] == approx([2.85, 4.09, 4.74])


def test_a_house_of_one_node():
    def end_c(heat_kw, step_h):
        return step_building(20.0, 20.0, 0.0, heat_kw, 0.0, 0.15, 1.0, 0.0, 5.0, step_h)[1]

    assert (end_c(12.0, 0.25), end_c(0.0, 1.0)) == approx((20.4483, 19.4089), abs=1e-4)


def test_the_tesla_after_89_km():
    cars, rows = installed(Evs, EvSettings(capacity_kwh=50, kwh_per_km=0.149, target_soc=1))
    cars.begin(SimpleNamespace(period=conditions(1).period, living=SimpleNamespace(drive_km=np.full((1, 1), 89.0))))
    cars.advance(0, rows)
    assert (rows["stored_kwh"][0] / 50, 50 - rows["stored_kwh"][0]) == approx((0.73478, 13.261))
