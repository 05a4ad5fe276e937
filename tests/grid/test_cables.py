import pytest
from grid_cases import count_customers

from commflex.agents.errors import InputError
from commflex.community.inputs.cables import read_cables
from commflex.grid.build import build_grid
from commflex.grid.errors import GridError
from commflex.grid.settings import GridSettings


def grid_of(text, folder):
    settings = GridSettings(file=folder / "cables.csv")
    settings.file.write_text(text)
    cables = read_cables(settings.file)
    return build_grid(settings, count_customers(settings, cables), cables=cables)


def test_each_dead_end_is_a_customer(tmp_path):
    grid = grid_of("From;To;Length km;Type\nA;trafo;0,1;\nA;B;0,025;NAYY 4x50 SE\nA;C;0,04;NAYY 4x50 SE\n", tmp_path)
    assert [grid.bus_names[bus] for bus in grid.house_position] == ["B", "C"]
    assert grid.bus_distance_m[grid.house_position].tolist() == [125, 140]
    assert grid.net.line.r_ohm_per_km.tolist() == [0.208, 0.642, 0.642]


def test_numbered_buses_keep_their_numbers_and_cables_their_own_data(tmp_path):
    header = "from_bus,to_bus,length_m,r_ohm_per_km,x_ohm_per_km,max_i_a,houses\n"
    grid = grid_of(header + "10,4,50,0.3,0.08,200,2\n4,7,50,0.6,0.09,120,1\n", tmp_path)
    assert grid.house_bus.tolist() == [4, 4, 7]
    assert grid.net.trafo.lv_bus.tolist() == [10]
    assert grid.net.line.max_i_ka.tolist() == [0.2, 0.12]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\nA,B\n", "'length_m' is missing"),
        ("from,to,length_m\nA,B,10\nB,C,-5\n", "3: length_m is -5"),
        ("from,to,length_m\nA,B,10\nb,C,10\n", "has no path to the transformer"),
        ("from,to,length_m\nA,A,10\n", "two different ends"),
        ("from,to,length_m,type\nA,B,10,copper\n", "not a line type"),
        ("from,to,length_m,r_ohm_per_km\nA,B,10,0.2\n", "incomplete"),
        ("from,to,length_m,houses\nA,B,10,1.5\n", "whole number"),
        ("from,to,length_m,r_ohm\nA,B,10,3\n", "'r_ohm' is unknown"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises((GridError, InputError), match=message):
        grid_of(text, tmp_path)
