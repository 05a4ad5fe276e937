import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.devices.heating import HOME
from commflex.agents.devices.tank import (
    PcmSettings,
    TankSettings,
    build_tanks,
    flow_through,
    step_tank,
    substeps,
    tank_kwh,
)
from commflex.community.validation.community import VALIDATION_TANK

# Outlet in °C and kWh moved, hour by hour, from a one-second integration of the published equations.
CHARGED = [
    (49.46, 8.10),
    (55.01, 14.18),
    (56.77, 18.72),
    (56.95, 22.96),
    (57.37, 27.11),
    (58.53, 31.01),
    (60.58, 34.23),
    (66.34, 35.29),
]
DISCHARGED = [
    (64.44, 8.09),
    (58.65, 14.07),
    (56.74, 18.43),
    (56.54, 22.46),
    (56.21, 26.43),
    (55.74, 30.21),
    (54.23, 33.43),
    (48.19, 35.20),
]
MIXED = [
    (55.10, 6.50),
    (57.47, 10.71),
    (57.49, 14.69),
    (57.51, 18.67),
    (57.53, 22.64),
    (57.56, 26.60),
    (60.51, 30.06),
    (63.09, 32.19),
]


def home_with(**values):
    home = np.zeros(1, HOME)[0]
    for name, value in ({"tap_min_c": 32, "loop_min_c": 33, "loop_kg_s": 0.17} | values).items():
        home[name] = value
    return home


@pytest.mark.parametrize(
    ("layers", "start_c", "expected"), [(5, 47.0, CHARGED), (5, 67.0, DISCHARGED), (1, 47.0, MIXED)]
)
def test_validation_tank_gives_the_reference_outlet_and_energy(layers, start_c, expected):
    pcm = VALIDATION_TANK.pcm.model_copy(update={"melt_c": 56.75, "freeze_c": 56.75})
    given = VALIDATION_TANK.model_copy(update={"layers": layers, "loss_w_per_m2_k": 0, "return_c": 47, "pcm": pcm})
    tank, charging = build_tanks([given], np.array([start_c]))[0], start_c < 50
    start_kwh, count = tank_kwh(tank), substeps(tank, 0.1, 3600.0)
    for outlet_c, moved_kwh in expected:
        for _ in range(count):
            flow_through(tank, 0.1 * charging, 67.0, 0.1 * (not charging), 3600 / count)
        assert tank["water_c"][layers - 1 if charging else 0] == pytest.approx(outlet_c, abs=0.5)
        assert abs(tank_kwh(tank) - start_kwh) == pytest.approx(moved_kwh, rel=0.02)


@pytest.mark.parametrize("pcm", [None, PcmSettings()])
def test_idle_tank_loses_the_same_heat_in_a_day_at_any_step(pcm):
    lost_kwh = []
    for minutes in (1, 5, 15, 60):
        tank = build_tanks([TankSettings(pcm=pcm)], np.array([60.0]))[0]
        lost_kwh.append(
            sum(step_tank(tank, home_with(), 0.0, minutes / 60)[2] for _ in range(1440 // minutes)) * minutes / 60
        )
    assert lost_kwh == pytest.approx([lost_kwh[0]] * 4, rel=1e-4)
    # A cylinder of 500 l, 3.25 times as high as wide, has 3.976 m² of shell, and cools as one body.
    kwh_per_k = (346.56 * 4.186 + 170 * 3 if pcm else 500 * 4.186) / 3600
    assert lost_kwh[0] == pytest.approx(kwh_per_k * 50 * -np.expm1(-24 * 0.9e-3 * 3.976 / kwh_per_k), rel=0.01)


def test_pcm_keeps_its_melt_fraction_between_freezing_and_melting():
    tank = build_tanks([TankSettings(layers=1, loss_w_per_m2_k=0, pcm=PcmSettings())], np.array([49.0]))[0]
    step_tank(tank, home_with(source_kw=4.0, source_kg_s=0.3), 0.0, 1.0)
    step_tank(tank, home_with(), 0.0, 1.0)
    melted = tank["melted"][0]
    step_tank(tank, home_with(space_kw=1.0), 0.0, 1.0)
    assert 0.3 < melted < 0.6
    assert tank["melted"][0] == pytest.approx(melted, abs=1e-3)
    assert 45 < tank["pcm_c"][0] < 49


def test_taps_come_before_rooms_and_a_cold_tank_serves_neither():
    served = [
        step_tank(build_tanks([TankSettings(volume_l=5000)], np.array([c]))[0], home_with(space_kw=1.0), 2.0, 0.01)[:2]
        for c in (40.0, 32.5, 31.0)
    ]
    assert np.array(served) == pytest.approx(np.array([(1, 2), (0, 2), (0, 0)]))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(1, 10),
    st.floats(200, 2000),
    st.booleans(),
    st.lists(st.tuples(*[st.floats(0, 9)] * 3), min_size=1, max_size=6),
    st.sampled_from([1, 5, 60]),
)
def test_energy_is_conserved_and_no_layer_falls_below_its_surroundings(layers, volume_l, has_pcm, powers, minutes):
    tank = build_tanks(
        [TankSettings(layers=layers, volume_l=volume_l, pcm=PcmSettings() if has_pcm else None)], np.array([46.0])
    )[0]
    expected_kwh = tank_kwh(tank)
    for source_kw, space_kw, tap_kw in powers:
        home = home_with(source_kw=round(source_kw, 3), source_kg_s=0.375, space_kw=space_kw)
        expected_kwh += (home["source_kw"] - sum(step_tank(tank, home, tap_kw, minutes / 60))) * minutes / 60
    assert tank_kwh(tank) == pytest.approx(expected_kwh, abs=1e-9)
    assert tank["water_c"][:layers].min() > 10
