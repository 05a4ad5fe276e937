import json
import random
import sys

import numpy as np
import pandapower as pp
import pytest
from grid_cases import count_customers, grid_on, meshed_net

from commflex.grid import files
from commflex.grid.build import build_grid
from commflex.grid.errors import GridError
from commflex.grid.files import STOCK, read_network, stock_network
from commflex.grid.settings import GridSettings
from commflex.grid.topology import Topology

FOREIGN = {"_module": "marker_module", "_class": "Thing", "_object": "1"}


@pytest.fixture(scope="module")
def text():
    return pp.to_json(meshed_net())


def written(document, folder):
    (folder / "net.json").write_text(json.dumps(document))
    return folder / "net.json"


def with_cell(text, table, column, value):
    document = json.loads(text)
    content = json.loads(document["_object"][table]["_object"])
    content["data"][0][content["columns"].index(column)] = value
    document["_object"][table]["_object"] = json.dumps(content)
    return document


@pytest.mark.parametrize("where", ["top", "cell", "escaped cell", "network in a string"])
def test_a_file_that_names_a_foreign_module_is_refused_before_any_import(where, text, tmp_path, monkeypatch):
    (tmp_path / "marker_module.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    document = with_cell(text, "bus", "name", FOREIGN) if where != "top" else json.loads(text)
    bus = document["_object"]["bus"]
    if where == "top":
        document["_object"]["extra"] = FOREIGN
    if where == "escaped cell":
        bus["_object"] = bus["_object"].replace("_module", "\\u005fmodule", 1)
    if where == "network in a string":
        document["_object"] = json.dumps(document["_object"])
    with pytest.raises(GridError, match=r"marker_module\.Thing"):
        read_network(written(document, tmp_path))
    assert "marker_module" not in sys.modules


def test_a_table_cannot_point_to_another_file(text, tmp_path):
    document = json.loads(text)
    (tmp_path / "other.json").write_text(document["_object"]["bus"]["_object"])
    document["_object"]["bus"]["_object"] = str(tmp_path / "other.json")
    with pytest.raises(GridError, match="not a pandapower network"):
        read_network(written(document, tmp_path))


def test_controllers_and_options_are_left_behind_and_the_encoding_does_not_matter(tmp_path):
    net = meshed_net()
    pp.control.ContinuousTapControl(net, 0, 1.0)
    pp.set_user_pf_options(net, trafo_model="pi")
    (tmp_path / "net.json").write_text(pp.to_json(net), encoding="utf-16")
    loaded = read_network(tmp_path / "net.json")
    assert loaded.controller.empty
    assert not loaded.user_pf_options
    assert loaded.line.length_km.tolist() == net.line.length_km.tolist()


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "length_km", 0, "line 0: length_km is not above zero"),
        pytest.param("line", "r_ohm_per_km", None, "line 0: r_ohm_per_km is not a number", marks=pytest.mark.slow),
        pytest.param("line", "to_bus", 999, "line 0: to_bus is no bus", marks=pytest.mark.slow),
        pytest.param("trafo", "vkr_percent", 50, "trafo 0: vkr_percent exceeds", marks=pytest.mark.slow),
        pytest.param("ext_grid", "in_service", False, "no external grid", marks=pytest.mark.slow),
    ],
)
def test_a_damaged_table_is_refused_with_its_row(table, column, value, message, text, tmp_path):
    with pytest.raises(GridError, match=message):
        read_network(written(with_cell(text, table, column, value), tmp_path))


@pytest.mark.parametrize("content", ["", "[1]", '{"bus": 3}', "time,price", "[" * 100_000])
def test_what_is_no_network_is_refused(content, tmp_path):
    (tmp_path / "net.json").write_text(content)
    with pytest.raises(GridError, match=r"net\.json.*to_json"):
        read_network(tmp_path / "net.json")


def test_a_missing_or_oversized_file_is_refused(text, tmp_path, monkeypatch):
    with pytest.raises(GridError, match="cannot be read"):
        read_network(tmp_path / "net.json")
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(GridError, match="larger than"):
        read_network(written(json.loads(text), tmp_path))


def test_a_grid_without_customers_needs_named_buses():
    net = meshed_net()
    net.load = net.load.iloc[:0]
    with pytest.raises(GridError, match="no low-voltage load"):
        grid_on(net, 1)
    assert grid_on(net, 1, [12]).house_bus.tolist() == [12]


@pytest.mark.slow
def test_a_stock_grid_does_not_depend_on_the_global_generator():
    random.seed(1)
    first, drawn = stock_network("kerber_landnetz_kabel_1"), random.random()
    random.seed(2)
    assert stock_network("kerber_landnetz_kabel_1").line.equals(first.line)
    assert drawn == random.Random(1).random()


def solvers_agree(settings):
    grid = build_grid(settings, count_customers(settings))
    p_kw = np.zeros((1, len(grid.buses), 3 if settings.three_phase else 1))
    p_kw[0, grid.house_position, grid.house_phase % p_kw.shape[2]] = 1.0
    topology = Topology(grid, three_phase=settings.three_phase)
    ours, theirs = (solver.solve(p_kw, 0.2 * p_kw).voltage_pu for solver in (topology.screening, topology.authority))
    assert ours == pytest.approx(theirs, abs=1e-5)
    return grid


@pytest.mark.slow
@pytest.mark.parametrize("name", [*STOCK, "1-LV-rural1--0-sw"])
def test_every_stock_grid_takes_houses_and_solves(name):
    if name not in STOCK:
        pytest.importorskip("simbench")
    solvers_agree(GridSettings(stock=name))


@pytest.mark.slow
@pytest.mark.parametrize("three_phase", [False, True])
def test_schutterwald_has_a_house_at_each_of_its_1506_customers(data, three_phase):
    grid = solvers_agree(
        GridSettings(file=data / "formats" / "pandapower_lv_schutterwald.json", three_phase=three_phase)
    )
    assert len(set(grid.house_bus)) == 1506
    assert grid.zones == 14
    assert not len(grid.bulk.position)
