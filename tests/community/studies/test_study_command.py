import json
import math
from dataclasses import replace

import pandas as pd
import pytest
import typer
from plotly.graph_objects import Figure
from typer.testing import CliRunner

from commflex.agents.errors import InputError
from commflex.community import validation
from commflex.community.commands.study import study
from commflex.community.commands.validate import validate
from commflex.community.studies.study import STUDIES, StudyInputs, StudyResult, run_study, study_options, write_study
from commflex.community.validation.check import APPLIANCES, COMMUNITY, COMPENSATION, MICROGRID, PROSUMER, Check

RESULT = StudyResult(pd.DataFrame({"case": ["=1+1"], "cost": [2.5]}), Figure(), ["A note."], {"toml": "a = 1"})


def invoke(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def write(folder):
    return write_study("economics", study_options("economics"), StudyInputs(), RESULT, folder)


def test_the_command_prints_the_table_that_it_writes(tmp_path):
    output = invoke(study, "economics", "--days", 2, "--set", "capacities_kwh=[7]", "--out", tmp_path).output
    table = pd.read_csv(tmp_path / "economics.csv").set_index("case")
    assert f"{table.loc['7 kWh, planned', 'cost']:.4g}" in output
    assert 'src="http' not in (tmp_path / "economics.html").read_text(encoding="utf-8").split("<body>")[1][:2000]
    record = json.loads((tmp_path / "economics.json").read_text())
    assert (record["options"]["capacities_kwh"], record["inputs"]["days"]) == ([7], 2)


def test_studies_and_their_options_are_listed():
    assert all(name in invoke(study).output for name in STUDIES)
    assert "discount_rate = 0.04" in invoke(study, "economics", "--options").output


def test_setting_one_key_keeps_what_the_study_chose_for_the_others():
    house = study_options("economics", ["house.pv.tilt_deg=20", "house.ev=null"]).house
    assert (house.pv.peak_kw, house.pv.tilt_deg, house.ev, bool(house.heat_pump)) == (6, 20, None, True)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("economy", [], "did you mean 'economics'"),
        ("economics", ["fuse_a=20"], "did you mean 'fuses_a'"),
        ("economics", ["soc_step"], "KEY=VALUE"),
        ("economics", ["soc_step=1", "soc_step.x=1"], "not a table"),
    ],
)
def test_a_misspelling_is_refused_with_the_remedy(name, changes, message):
    with pytest.raises(InputError, match=message):
        study_options(name, changes)


@pytest.mark.parametrize("inputs", [StudyInputs(scenario="village"), StudyInputs(zone="DK1")])
def test_an_input_that_would_have_no_effect_is_refused(inputs):
    with pytest.raises(InputError):
        run_study("economics", study_options("economics"), inputs)


def test_a_study_replaces_its_own_files_and_leaves_others_alone(tmp_path):
    (tmp_path / "mine.txt").write_text("kept")
    assert write(tmp_path) == write(tmp_path)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".html", ".json", ".toml", ".txt"]
    assert not (tmp_path / "economics.csv").read_text(encoding="utf-8").splitlines()[1].startswith("=")


@pytest.mark.parametrize("suffix", ["csv", "json", "toml"])
def test_a_foreign_file_of_the_same_name_is_never_replaced(tmp_path, suffix):
    foreign = tmp_path / f"economics.{suffix}"
    foreign.write_text("[1]")
    for folder, message in ((tmp_path, "not written by"), (foreign, "is a file"), (foreign / "below", "cannot write")):
        with pytest.raises(InputError, match=message):
            write(folder)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["[1]"]


def test_a_check_holds_only_within_its_tolerance_of_the_corrected_figure():
    check = Check(name="x", source=PROSUMER, published=10, corrected=1, ours=1.05, tolerance=0.1, rough=True)
    assert [replace(check, ours=ours).holds for ours in (1.05, 1.2, 10, math.nan)] == [True, False, False, False]
    assert all(text in check.note for text in ("±0.1", "10 is wrong", "compared with 1", "never published"))


def test_validate_prints_the_contract_and_fails_if_a_check_does(monkeypatch):
    good = Check(name="[bold]x", source=PROSUMER, published=1, ours=1, tolerance=0.1)
    monkeypatch.setattr(validation, "run_checks", lambda: [good, replace(good, ours=math.nan)])
    result = invoke(validate, "--json")
    entries = json.loads(result.stdout)
    assert list(entries[0]) == ["name", "source", "published", "ours", "holds", "note"]
    assert (result.exit_code, [entry["holds"] for entry in entries]) == (1, [True, False])
    monkeypatch.setattr(validation, "run_checks", lambda: [good])
    result = invoke(validate)
    assert (result.exit_code, "[bold]x" in result.stdout, "1 of 1 checks hold" in result.stdout) == (0, True, True)


@pytest.mark.slow
def test_every_published_figure_holds():
    checks = validation.run_checks()
    assert {check.source for check in checks} == {APPLIANCES, COMMUNITY, COMPENSATION, MICROGRID, PROSUMER}
    assert len({check.name for check in checks}) == len(checks) >= 20
    assert [check for check in checks if not check.holds] == []
