import numpy as np
import pytest
from bare_fleets import conditions, installed, run_behind_meter
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx
from scipy import signal

from commflex.agents.control.smoothing import MODES, butterworth_coefficients, fill_history
from commflex.agents.devices.flywheel import Flywheels, FlywheelSettings, flywheels, ruled_kw, step_wheel
from commflex.agents.errors import InputError

SECOND_H = 1 / 3600
IDEAL = {"efficiency": 1, "loss_share_per_h": 0, "restore_windows": 0, "capacity_kwh": 1000, "rated_kw": 100}


def each_second_kw(flywheel, net_kw, history_kw=None):
    (wheel,), (history,) = flywheels([flywheel], SECOND_H)
    if history_kw is not None:
        fill_history(wheel, history, history_kw)
    power_kw = []
    for reading_kw in net_kw:
        power_kw.append(ruled_kw(wheel, history, reading_kw, 12.0, SECOND_H))
        step_wheel(wheel, history, power_kw[-1], SECOND_H)
    return np.array(power_kw), wheel


def test_the_lab_unit_slows_by_energy_and_not_by_speed():
    lab = FlywheelSettings(preset="lab", loss_share_per_h=0)
    (wheel,), (history,) = flywheels([lab], SECOND_H)
    step_wheel(wheel, history, -10.0, SECOND_H)
    soc = wheel["energy_kwh"] / lab.capacity_kwh
    assert (3600 * wheel["energy_kwh"], soc) == approx((138.649, 0.462164), rel=5e-6)
    assert (lab.speed_rpm(0.5), lab.speed_rpm(soc)) == approx((4257.3, 4095.4), abs=0.1)


def test_a_load_step_draws_half_a_window_from_the_average():
    flywheel = FlywheelSettings(**IDEAL, window_minutes=1)
    power_kw, _ = each_second_kw(flywheel, [0.0] + [1.0] * 200)
    assert -power_kw.sum() == approx(29.5)
    assert FlywheelSettings(preset="lab", window_minutes=1).largest_jump_kw(SECOND_H) == approx(150 / 29.5)


def test_butterworth_equals_scipy_and_overshoots_by_four_percent():
    b, a = signal.butter(2, 1 / 60, fs=1)
    assert butterworth_coefficients(60) == approx((b[0], a[1], a[2]))
    net_kw = np.array([0.0] + [1.0] * 200)
    smooth_kw = net_kw + each_second_kw(FlywheelSettings(**IDEAL, window_minutes=1, mode="butterworth"), net_kw)[0]
    assert smooth_kw == approx(signal.lfilter(b, a, net_kw), abs=1e-12)
    assert 1000 * smooth_kw[1:4] == approx([2.5505, 12.3756, 30.9241], abs=1e-4)
    assert 1000 * smooth_kw.max() == approx(1043.40, abs=0.01)


def test_under_a_square_wave_the_battery_cycles_less_but_pays_the_flywheel_losses():
    net_kw = np.tile([1.2] * 10 + [-0.8] * 10, 180)
    assert (net_kw.clip(0).sum() / 3.6, net_kw.sum() / 3.6) == approx((600.0, 200.0))
    power_kw, wheel = each_second_kw(FlywheelSettings(preset="lab", window_minutes=1), net_kw, history_kw=0.2)
    left_kw = net_kw + power_kw
    assert (left_kw.clip(0).sum() / 3.6, left_kw.sum() / 3.6) == approx((320.2, 320.2), abs=0.1)
    assert wheel["energy_kwh"] / wheel["capacity_kwh"] == approx(0.3871, abs=1e-4)


@pytest.mark.parametrize(
    ("mode", "expected_kw"),
    [
        ("trend", [0, 0.3, -0.6, 2.1, -0.9]),
        ("mean_trend", [0, 0.3, 0, 2.1, 0.9]),
        ("balance", [-0.6, -0.3, -0.6, 2.1, 0.9]),
        ("daytime", [0, 0, 0, 0, 0]),
        ("overflow", [0, 0, 0, 2, -2]),
    ],
)
def test_each_rule_acts_in_its_published_direction(mode, expected_kw):
    fleet, rows = installed(Flywheels, FlywheelSettings(mode=mode, window_minutes=2))
    assert run_behind_meter(fleet, rows, [2.0, 1.0, 2.0, -7.0, -3.0], conditions(5, 1)) == approx(expected_kw)


def test_the_daytime_rule_works_from_eight_until_seven():
    fleet, rows = installed(Flywheels, FlywheelSettings(mode="daytime"))
    assert np.flatnonzero(run_behind_meter(fleet, rows, [-0.5] * 24, conditions(24))).tolist() == list(range(8, 19))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.sampled_from(MODES), st.sampled_from(["lab", "home"]), st.integers(0, 999))
def test_energy_is_conserved_in_every_mode(mode, preset, seed):
    flywheel = FlywheelSettings(mode=mode, preset=preset)
    fleet, rows = installed(Flywheels, flywheel)
    run_behind_meter(fleet, rows, np.random.default_rng(seed).normal(0, 6, 60), conditions(60, 5))
    assert rows["in_kwh"] - rows["out_kwh"] == approx(rows["stored_kwh"] - flywheel.capacity_kwh / 2, abs=1e-10)
    assert -1e-12 <= fleet.readings()["flywheel_soc"][0] <= 1 + 1e-12


def test_a_window_of_fewer_than_ten_steps_and_crossed_speeds_are_refused():
    fleet, _ = installed(Flywheels, FlywheelSettings())
    with pytest.raises(InputError, match="make it 150 or more"):
        fleet.begin(conditions(4, 15))
    with pytest.raises(ValidationError, match="below max_rpm"):
        FlywheelSettings(min_rpm=7000)
