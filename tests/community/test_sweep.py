import json
import statistics

import numpy as np
import pandas as pd
import pytest
from scale_cases import Fussy, assert_same_figures, small
from typer.testing import CliRunner

from commflex.community import InputError, load_scenario, sweep, sweeping
from commflex.community.cli import app
from commflex.community.commands.sweep import _varied, _whole_numbers
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate

PV = "houses.*.pv.peak_kw"
BOTH = ["uncontrolled", "individual"]


@pytest.fixture(scope="module")
def scenario():
    return small(days=1, house_count=2, **{"grid.kind": "none"})


@pytest.fixture(scope="module")
def swept(scenario):
    return sweep(scenario, {PV: np.array([8, -1, 2])}, BOTH, seeds=range(2))


def test_each_row_is_the_run_of_its_own_settings(scenario, swept):
    figures, _ = simulate(read_inputs(load_scenario(scenario, {PV: 2, "seed": 1})), "individual")
    row = swept.runs.set_index([PV, "seed", "strategy"]).loc[2, 1, "individual"]
    assert (row.cost, row.generation_kwh) == (figures["cost"], figures["generation_kwh"])


def test_spreads_are_over_seeds_and_savings_are_paired_by_case(swept):
    costs = swept.runs.set_index([PV, "seed", "strategy"]).net_cost
    savings = [costs[8, seed, "uncontrolled"] - costs[8, seed, "individual"] for seed in (0, 1)]
    row = swept.spreads.set_index([PV, "strategy", "figure"]).loc[8, "individual", "saving"]
    assert savings[0] != savings[1]
    assert row.tolist() == pytest.approx([2, statistics.mean(savings), statistics.stdev(savings), *sorted(savings)])
    line = [trace for trace in swept.plot("saving").data if trace.name == "individual"][0]  # noqa: RUF015
    assert (line.x[-1], line.y[-1] + line.error_y.array[-1]) == pytest.approx((8, max(savings)))
    with pytest.raises(InputError, match="no figure 'savings'"):
        swept.plot("savings")


def test_a_bad_value_is_reported_and_the_others_finish(swept):
    assert swept.failures[PV].tolist() == [-1] * 4
    assert swept.failures.error.str.contains("peak_kw is -1").all()
    stored = pd.read_csv(swept.folder / "runs.csv")
    assert (stored.cost.notna() == (stored[PV] > 0)).all()


def test_a_missing_file_and_a_run_that_breaks_cost_only_their_own_rows(scenario):
    runs = sweep(scenario, {"prices.file": [None, "no-such.csv"]}, [Fussy], seeds=[0, 1]).runs
    assert runs.error[:2].tolist() == [None, "seed 1 will not do"]
    assert runs.error[2:].str.contains("no-such.csv").all()


def test_weather_years_come_from_the_file(scenario, tmp_path):
    times = pd.date_range("2020-01-01", "2021-03-01", freq="h", tz="UTC")
    table = {"time": times, "temperature (°C)": np.where(times.year == 2020, -8.0, 10.0), "ghi (W/m2)": 0.0}
    pd.DataFrame(table | {"wind speed (m/s)": 3.0}).to_csv(tmp_path / "weather.csv", index=False)
    with_file = load_scenario(scenario, {"weather.file": tmp_path / "weather.csv"})
    cold, mild = sweep(with_file, strategies=["uncontrolled"], weather_years=[2020, 2021]).runs.heat_pump_kwh
    assert cold > 1.5 * mild


def test_a_resumed_sweep_does_only_what_is_left_and_refuses_other_values(scenario, tmp_path, monkeypatch):
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    def seeds(count, **options):
        return sweep(scenario, strategies=["uncontrolled"], seeds=range(count), out=tmp_path / "out", **options)

    unbroken, ran = seeds(3), []
    with pytest.raises(KeyboardInterrupt):
        seeds(3, progress=stop)
    with pytest.raises(InputError, match="differs in the choice of values"):
        seeds(4, resume=True)
    monkeypatch.setattr(sweeping, "read_inputs", lambda case: ran.append(case.seed) or read_inputs(case))
    resumed = seeds(3, resume=True)
    assert ran == [2]
    assert_same_figures(unbroken.runs, resumed.runs)
    assert unbroken.summary == resumed.summary


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "nothing is varied"),
        ({"vary": {"dayz": [1, 2]}}, "every run of the sweep failed.*dayz"),
        ({"vary": {"days": 2}}, "needs a list"),
        ({"seeds": [1, 1]}, "all different"),
        ({"vary": {"seed": [1]}, "seeds": [2]}, "varied twice"),
        ({"vary": {"days": range(1, 1000)}, "seeds": range(1000)}, "combinations"),
        ({"weather_years": [2020]}, "weather file"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused(scenario, arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(scenario, **arguments)


def test_a_folder_of_other_things_is_not_replaced(scenario, tmp_path):
    (tmp_path / "sweep.json").write_text("[]")
    with pytest.raises(InputError, match="other things"):
        sweep(scenario, seeds=[0], out=tmp_path)


def test_lists_of_values_keep_their_inner_commas():
    given = ['a=1,2.5,true,null,NAYY 4x50 SE,"x,y",[1,2],{b=1,c=2}']
    assert _varied(given) == {"a": [1, 2.5, True, None, "NAYY 4x50 SE", "x,y", [1, 2], {"b": 1, "c": 2}]}
    assert _whole_numbers("0-2, 7", "--seeds") == [0, 1, 2, 7]
    for text in ("3-1", "a", "0-99999999999"):
        with pytest.raises(InputError, match="--seeds"):
            _whole_numbers(text, "--seeds")


def test_the_command_reports_a_bad_case_and_keeps_names_as_text(tmp_path):
    options = [
        "--days",
        "1",
        "--houses",
        "1",
        "--set",
        "grid.kind=none",
        "--strategy",
        "uncontrolled",
        "--seeds",
        "0-1",
        "--vary",
    ]
    result = CliRunner().invoke(app, ["sweep", "eight-houses", *options, 'name="=1+1",[/b],""', "--out", tmp_path])
    assert result.exit_code == 1
    assert "Failed: name=, seed=0" in result.output and "[/b]" in result.output and "±" in result.output
    assert pd.read_csv(tmp_path / "sweep.csv").name[0] == "'=1+1"
    assert json.loads((tmp_path / "sweep.json").read_text())["varied"] == ["name", "seed"]
