import csv
import io
import json

import pandas as pd
import pytest
from made_up_results import make_results
from rich.console import Console

from commflex.agents.errors import InputError
from commflex.community.results.csv_file import write_csv
from commflex.community.results.loading import load_results
from commflex.community.results.terminal import print_results

HOSTILE = "[bold]<script>alert(1)</script>\x1b[2J"
SIX = ("uncontrolled", "individual", "aggregated", "peak-shaving", "profile-steering", "auction")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    scales = {name: 1 - 0.1 * index for index, name in enumerate(SIX)}
    return load_results(make_results(tmp_path_factory.mktemp("six"), scales=scales, days=1, text=HOSTILE))


def test_results_give_the_figures_and_tables_of_their_folder(results):
    assert results.figures.loc["auction", "cost"] == pytest.approx(results.bills("auction")["total"].sum())
    assert results.figures.index.tolist() == list(SIX)
    readers = results.houses, results.buses, results.branches, results.events
    assert [len(read("individual")) for read in readers] == [288, 288, 288, 3]
    assert results.dates == "8 February 2021"


def test_the_settlement_is_against_individual_control(results):
    table = results.table("settlement", "aggregated")
    assert table["alone"].tolist() == results.bills("individual")["total"].tolist()
    assert table["settled"].sum() == pytest.approx(results.figures.loc["aggregated", "cost"])
    assert list(results.summary["settlement"]) == ["aggregated"]


@pytest.mark.parametrize(
    ("table", "strategy", "message"),
    [
        ("bills", None, "several strategies"),
        ("bills", "best", "name one of uncontrolled"),
        ("bill", "auction", "bills"),
    ],
)
def test_a_wrong_name_is_answered_with_the_right_ones(results, table, strategy, message):
    with pytest.raises(InputError, match=message):
        results.table(table, strategy)


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "commflex run"), ("{", "not JSON"), ("{}", "not the summary"), ('{"format": 2}', "upgrade commflex")],
)
def test_a_folder_that_cannot_be_read_is_refused_with_the_cause(tmp_path, text, message):
    if text:
        (tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_results(tmp_path)


def test_saved_results_load_again(results, tmp_path):
    assert results.save(tmp_path / "kept").summary == json.loads((results.folder / "summary.json").read_text())
    assert results.save(results.folder) is results
    with pytest.raises(InputError, match="own folder"):
        results.save(results.folder / "inside")


def test_tables_of_a_later_run_are_not_mixed_with_an_earlier_summary(results, tmp_path):
    earlier = load_results(make_results(tmp_path, scales={"auction": 1}, days=1))
    results.save(tmp_path)
    with pytest.raises(InputError, match="later run"):
        earlier.houses()


def test_six_strategies_fit_80_columns_and_names_stay_text(results):
    console = Console(width=80, file=io.StringIO())
    print_results(results, console)
    text = console.file.getvalue()
    assert "[bold]<script>alert(1)</script>" in text
    assert "\x1b" not in text
    assert "…" not in text
    assert all(name in text for name in SIX)
    savings = [cell for line in text.splitlines() if "Saving, EUR" in line for cell in line.split()[2:]]
    net_cost = results.figures["net_cost"]
    assert [float(cell) for cell in savings] == pytest.approx((net_cost.iloc[0] - net_cost).tolist(), abs=0.005)
    assert "<script>" not in results._repr_html_()
    assert "aggregated" in repr(results)


def test_formulas_stay_text_in_a_csv_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", " @x", "-a", "plain"]
    time = pd.Timestamp("2021-01-01 01:00", tz="Europe/Warsaw")
    table = pd.DataFrame({"house": names, "+kind": pd.Categorical(names), "power_kw": -1.5, "time": time})
    before = table.copy()
    write_csv(table, tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[:2] == [["house", "'+kind", "power_kw", "time"], ["'=1+1", "'=1+1", "-1.5", "2021-01-01T00:00:00Z"]]
    assert [row[0] for row in rows[2:]] == ["' @x", "'-a", "plain"]
    pd.testing.assert_frame_equal(table, before)
