import numpy as np
import pytest
from grid_cases import board_of, network_of, plain_runpp
from pydantic import ValidationError

from commflex.agents.devices.board import BASE, PV
from commflex.agents.operation.inverters import Inverters, InverterSettings


def settled(board, three_phase=False, **settings):
    network = network_of(board, single_phase=three_phase, three_phase=three_phase)
    violated = Inverters(InverterSettings(**settings), board).settle(0, board, network)
    return violated, network


def roofs(power_kw):
    return board_of(*[(house, PV, -power_kw, {}) for house in range(10)])


@pytest.mark.parametrize(("volt_var", "volt_watt"), [(True, False), (False, True), (True, True)])
def test_every_inverter_ends_on_its_curves_at_pandapowers_voltages(volt_var, volt_watt):
    board = roofs(15.0)
    violated, network = settled(board, volt_var=volt_var, volt_watt=volt_watt)
    net = plain_runpp(network.grid.net, network.grid.house_bus, board["power_kw"], board["extra_kvar"])
    voltage_pu = net.res_bus.vm_pu[network.grid.house_bus].to_numpy()
    assert -board["power_kw"] == pytest.approx(np.interp(voltage_pu, [1.04, 1.05], [15, 15 - 15 * volt_watt]), abs=0.01)
    assert board["extra_kvar"] == pytest.approx(np.interp(voltage_pu, [1.02, 1.05], [0, 6.6 * volt_var]), abs=0.01)
    assert violated != volt_watt


def test_single_phase_inverters_settle_too():
    board = roofs(6.0)
    violated, _ = settled(board, three_phase=True, volt_watt=True)
    assert not violated
    assert board["power_kw"].max() > -5
    assert -board["power_kw"] == pytest.approx(np.interp(board["voltage_pu"], [1.04, 1.05], [6, 0]), abs=0.01)


def test_volt_var_supports_a_low_voltage_but_not_at_night():
    board = board_of((4, BASE, 60.0, {}), (4, PV, -1.0, {"rated_kw": 10}), (3, PV, 0.0, {"rated_kw": 10}))
    settled(board, volt_var=True)
    assert board["extra_kvar"][1] < -3
    assert board["extra_kvar"][2] == 0


def test_a_curve_without_a_slope_is_refused():
    with pytest.raises(ValidationError, match="watt_zero_pu"):
        InverterSettings(watt_start_pu=1.06)
