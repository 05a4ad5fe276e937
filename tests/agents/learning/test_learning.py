"""The teachers here are integrated in plain Python, apart from the product's building."""

import json
from dataclasses import replace

import numpy as np
import pytest

from commflex.agents.devices.building import BuildingSettings
from commflex.agents.errors import InputError
from commflex.agents.learning.grey_box import fit_building
from commflex.agents.learning.measurements import Measurements
from commflex.agents.learning.surrogate import Surrogate, settle, step_room
from commflex.agents.learning.training import Agreement, train_surrogate


def taught(days, step_minutes, slopes, rated_kw, seed=0):
    """Return measurements from Euler steps of a minute. `slopes` gives K/h of the room and of its mass."""
    random, minute = np.random.default_rng(seed), np.arange(days * 1440) // step_minutes * step_minutes
    outdoor_c = np.interp(minute, np.arange(days + 1) * 1440, random.uniform(-2, 10, days + 1))
    sun_w_m2 = np.maximum(-np.cos(minute * np.pi / 720) - 0.4, 0) * random.uniform(0, 500, days)[minute // 1440]
    setpoint_c = random.uniform(18, 24, days * 6)[minute // 240]
    room_c, mass_c, heat_kw, rows = 20.0, 20.0, 0.0, []
    for t, (air_c, sun, goal_c) in enumerate(
        zip(outdoor_c.tolist(), sun_w_m2.tolist(), setpoint_c.tolist(), strict=True)
    ):
        if t % step_minutes == 0:
            heat_kw = rated_kw if room_c < goal_c - 1 else 0.0 if room_c > goal_c + 1 else heat_kw
            rows.append((room_c, air_c, heat_kw, sun, goal_c))
        room_k, mass_k = slopes(room_c, mass_c, air_c, heat_kw, sun)
        room_c, mass_c = room_c + room_k / 60, mass_c + mass_k / 60
    *series, setpoint_c = np.array(rows).T.copy()
    return Measurements(step_minutes, *series, setpoint_c=setpoint_c)


def floor_heated_house(room_c, floor_c, air_c, heat_kw, sun_w_m2):
    upward_kw = (floor_c - room_c) / 2.0
    free_kw = 0.25 + 8 * 0.6 * sun_w_m2 / 1000
    return (upward_kw + free_kw - (room_c - air_c) / 6.0) / 4.0, (heat_kw - upward_kw) / 3.0


def small_room(room_c, mass_c, air_c, heat_kw, sun_w_m2):
    """A room whose mass also sees sun and outdoors, which no two-node building of ours can match."""
    sun_w = 0.3 * sun_w_m2
    room_w = 1000 * heat_kw + 30 + 0.5 * sun_w - 6 * (room_c - air_c) - 100 * (room_c - mass_c)
    return 3600 * room_w / 1.5e5, 3600 * (100 * (room_c - mass_c) + 0.5 * sun_w - 4 * (mass_c - air_c)) / 2e6


@pytest.fixture(scope="module")
def house():
    return taught(20, 30, floor_heated_house, 7.0)


@pytest.fixture(scope="module")
def learned(house):
    return train_surrogate(house, fit_building(house, BuildingSettings()).building, restarts=2)


def test_the_fit_finds_the_house_through_noise_and_gaps(house):
    noisy_c = house.indoor_c + np.random.default_rng(1).normal(0, 0.1, len(house.indoor_c))
    noisy_c[:3] = noisy_c[200:260] = np.nan
    fit = fit_building(replace(house, indoor_c=noisy_c), BuildingSettings())
    errors = np.array(list(fit.values.values())) / [6, 2, 3, 4, 8] - 1
    assert (abs(errors) < 0.08).all()
    assert (abs(errors) < 4 * np.array(list(fit.spread.values())) + 0.005).all()
    assert (fit.gain_kw, fit.rmse_k) == pytest.approx((0.25, 0.1), abs=0.03)
    assert abs(fit.indoor_c(house) - house.indoor_c).max() < 0.2
    assert sum(window.area_m2 for window in fit.building.windows) == pytest.approx(fit.values["window_area_m2"])


def test_ventilation_is_kept_out_of_the_envelope(house):
    fit = fit_building(house, BuildingSettings(), air_m3_h=100)
    assert 1 / fit.building.envelope_resistance_k_per_kw == pytest.approx(1 / 6 - 100 * 1.25 * 1.005 / 3600, rel=0.01)


def test_a_house_at_rest_shows_that_its_mass_is_not_known():
    steady = np.ones(200)
    noisy_c = 20 + np.random.default_rng(0).normal(0, 0.05, 200)
    fit = fit_building(Measurements(60, noisy_c, 0 * steady, 2 * steady, 0 * steady, 0 * steady), BuildingSettings())
    assert fit.values["envelope_resistance_k_per_kw"] == pytest.approx(10, rel=0.05)
    assert fit.spread["floor_capacity_kwh_per_k"] > 0.25
    assert fit.building.windows == BuildingSettings().windows


def test_measurements_that_cannot_teach_are_refused(house):
    with pytest.raises(InputError, match="too few"):
        fit_building(house.part(slice(48)), BuildingSettings())
    with pytest.raises(InputError, match="too few"):
        train_surrogate(house.part(slice(200)), BuildingSettings())
    with pytest.raises(InputError, match="hardly heated"):
        fit_building(replace(house, heat_kw=0 * house.heat_kw), BuildingSettings())
    with pytest.raises(InputError, match="never changes"):
        train_surrogate(replace(house, heat_kw=0 * house.heat_kw + 1), BuildingSettings())
    with pytest.raises(InputError, match="heat_kw has no value"):
        replace(house, heat_kw=np.nan * house.heat_kw)


def test_the_published_measures_of_a_worked_example():
    series = [21, 21.5, 22, 21.5], [21, 22, 22, 21], [0.4, 0.4, 0, 0], [0.4, 0, 0, 0]
    found = Agreement.of(*np.array(series))
    ours = found.rmse_k, found.rmse_w, found.power_error_percent, found.same_state_percent, found.score_percent
    assert ours == pytest.approx((0.35355, 200, 50, 75, 76.828), abs=5e-4)
    assert np.isnan(Agreement.of(*np.zeros((4, 2))).power_error_percent)


def test_the_network_passes_on_unseen_days(learned, house):
    trial = learned[1]
    assert trial.accepted
    assert np.isfinite(trial.free_c).mean() == pytest.approx(0.2)
    assert trial.free_rmse_k < 0.5 * house.indoor_c.std()


@pytest.mark.slow
def test_the_network_learns_a_room_that_is_not_our_building():
    trial = train_surrogate(taught(60, 1, small_room, 0.4), BuildingSettings(), restarts=2)[1]
    assert trial.thermostat.rmse_k < 0.7
    assert abs(trial.thermostat.power_error_percent) < 3


def test_a_network_fails_when_the_unseen_days_are_another_house(house):
    changed = replace(house, heat_kw=house.heat_kw * np.where(np.arange(960) < 768, 1, 0.5), setpoint_c=None)
    assert not train_surrogate(changed, BuildingSettings(), restarts=1)[1].accepted


def test_the_network_runs_alike_at_any_step(learned):
    ends_c = []
    for step_minutes in (1, 5, 30, 60):
        room = learned[0].network()[0]
        settle(room, 21.0, 2.0)
        for _ in range(360 // step_minutes):
            step_room(room, 4.0, 0.0, 0.0, 7.0, step_minutes / 60)
        ends_c.append(room["indoor_c"])
    assert ends_c[0] > 22
    assert ends_c == pytest.approx([ends_c[0]] * 4, abs=0.15)


def test_a_stored_network_reads_back_and_others_are_refused(learned, tmp_path):
    path, stored = tmp_path / "house.json", json.loads(learned[0].to_json())
    with pytest.raises(InputError, match=r"house\.json"):
        Surrogate.load(path)
    path.write_text(learned[0].to_json())
    assert (Surrogate.load(path), stored["format"]) == (learned[0], 1)
    for text, cause in [
        (json.dumps(stored | {"format": 2}), "upgrade"),
        (json.dumps(stored | {"first_bias": [0]}), "first_bias must hold 6"),
        (json.dumps(stored | {"scale": [0] * 8}), "positive"),
        (json.dumps(stored | {"features": ["x"]}), "features"),
        ("time,indoor_c", "not the JSON"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            Surrogate.load(path)
