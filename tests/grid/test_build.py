import numpy as np
import pandapower as pp
import pytest
from grid_cases import count_customers, grid_on, meshed_net, saved, weak_grid
from pydantic import ValidationError

from commflex.grid.build import build_grid
from commflex.grid.errors import GridError
from commflex.grid.feeder import bus_places
from commflex.grid.settings import GridSettings


def test_more_houses_get_more_feeders_and_transformers_like_the_first():
    grid = weak_grid(23)
    assert np.bincount(grid.house_zone).tolist() == [10, 10, 3]
    assert np.bincount(grid.house_feeder).tolist() == [5, 5, 5, 5, 3]
    assert len(grid.net.trafo) == len(grid.net.ext_grid) == 3
    assert np.array_equal(grid.house_distances_m(0), grid.house_distances_m(1))
    assert len(np.unique(bus_places(grid.net, grid.buses), axis=0)) == len(grid.buses)


def test_distances_follow_the_cables():
    grid = weak_grid()
    assert grid.bus_distance_m[grid.house_position[:5]].tolist() == [170, 320, 470, 620, 770]
    assert grid.house_distances_m(0)[0, [0, 1, 5, 9]].tolist() == [0, 190, 340, 940]


def test_neighbours_take_the_phases_in_turn():
    assert weak_grid().house_phase.tolist() == [0, 1, 2, 0, 1, 2, 0, 1, 2, 0]


def test_bulk_loads_get_buses_of_their_own_at_every_transformer():
    settings = GridSettings(houses_per_transformer=2, bulk_loads=[{"peak_kw": 30, "power_factor": 0.8}])
    grid = build_grid(settings, 4, [None, 0, None, None])
    p_kw, q_kvar = grid.bulk.power(np.array([4.0, 18.0]), np.arange(len(grid.buses)))
    assert grid.house_bus.tolist() == [0, 0, 2, 3]
    assert p_kw.sum(axis=1) == pytest.approx([15, 60])
    assert q_kvar == pytest.approx(0.75 * p_kw)
    assert not p_kw[:, grid.house_position].any()
    assert sorted(grid.bus_zone[grid.bulk.position]) == [0, 1]


def test_an_open_switch_parts_areas_and_a_ring_gives_the_shorter_way():
    grid = grid_on(meshed_net(), 4)
    assert grid.house_bus.tolist() == [3, 12, 5, 22]
    assert grid.zone_names == ("north", "south")
    assert grid.house_zone.tolist() == [0, 0, 0, 1]
    assert grid.bus_distance_m[grid.house_position].tolist() == [100, 200, 150, 200]
    assert grid.house_distances_m(0)[0].tolist() == [0, 100, 200]
    assert 30 not in grid.buses


def test_what_becomes_of_a_files_own_loads_and_generators_is_said(tmp_path):
    net = meshed_net()
    pp.create_sgen(net, 3, 0.01)
    pp.create_load(net, 3, 0.005, type="HP")
    settings = saved(net, tmp_path)
    grid = grid_on(net, 2, [22, None])
    assert count_customers(settings) == 4
    assert grid.house_bus.tolist() == [22, 3]
    assert grid.buses[grid.bulk.position].tolist() == [12, 5]
    assert grid.net.sgen.empty
    assert "2 customers of net.json (8 kW) get no house" in grid.warnings[0]
    assert "1 sgen, 1 heat-pump" in grid.warnings[1]
    assert not len(grid_on(net, 2, other_customers="drop").bulk.position)
    assert "share a bus" in grid_on(net, 6).warnings[0]


@pytest.mark.slow
def test_our_own_grid_file_gives_the_same_grid_again(tmp_path):
    first = build_grid(GridSettings(bulk_loads=[{"shape": "farm"}]), 5)
    (tmp_path / "grid.json").write_text(first.to_json())
    second = build_grid(GridSettings(file=tmp_path / "grid.json"), 5)
    hours, buses = np.arange(24.0), np.arange(len(first.buses))
    assert second.house_bus.tolist() == first.house_bus.tolist()
    assert np.allclose(second.bulk.power(hours, buses), first.bulk.power(hours, buses))
    assert np.allclose(bus_places(second.net, second.buses), bus_places(first.net, first.buses))
    assert second.warnings == ()


WINDOW = {"start": "2021-02-08T10:00", "end": "2021-02-08T12:00"}


@pytest.mark.parametrize(
    ("settings", "buses", "message"),
    [
        ({"main_cable": "NAYY"}, None, "grid.main_cable.*NAYY 4x150 SE"),
        ({}, [None, 999], "house 2: .* no low-voltage bus 999"),
        ({"bulk_loads": [{"bus": 999}]}, None, r"bulk_loads\[0\]"),
        ({"outages": [{"line": "mian", **WINDOW}]}, None, "no line 'mian'"),
        ({"power_limits": [{"zone": 1, "import_kw": 5, **WINDOW}]}, None, "no zone 1"),
        ({"stock": "kerber"}, None, "kerber_dorfnetz"),
    ],
)
def test_wrong_settings_are_refused_with_their_place(settings, buses, message):
    with pytest.raises(GridError, match=message):
        build_grid(GridSettings(**settings), 2, buses)


@pytest.mark.parametrize(
    "settings",
    [
        {"file": "a.json", "stock": "rural_1"},
        {"outages": [{"line": 0, "start": WINDOW["end"], "end": WINDOW["start"]}]},
        {"outages": [{"line": 0, "start": WINDOW["start"] + "Z", "end": WINDOW["end"]}]},
        {"power_limits": [WINDOW]},
        {"kind": "none", "outages": [{"line": 0, **WINDOW}]},
    ],
)
def test_contradicting_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        GridSettings(**settings)
