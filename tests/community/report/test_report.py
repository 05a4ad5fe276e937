import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from made_up_results import chain_json, make_results

from commflex.agents.errors import InputError
from commflex.community.money.tariff import TariffSettings
from commflex.community.report import digest, feeder, grid_charts, money_charts, sections
from commflex.community.report.answer import findings, headline
from commflex.community.report.feeder import Feeder
from commflex.community.report.material import Material
from commflex.community.report.page import write_report
from commflex.community.results.glossary import TERMS
from commflex.community.results.loading import load_results

SCRIPT = "<script>alert(1)</script>"
NAMES = (SCRIPT, "=1+1", "<img src=x onerror=alert(1)>")


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        write_report(folder)
        self.elements, self.texts = [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.charts = json.loads(next(text for at, text in self.texts if at.get("id") == "chart-data"))["charts"]
        self.sections = [attributes["id"] for tag, attributes in self.elements if tag == "section"]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append((self.elements[-1][1] if self.elements else {}, data))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    tariff = TariffSettings(sharing_rebate_per_kwh=0.1)
    return make_results(tmp_path_factory.mktemp("report"), NAMES, text=SCRIPT, tariff=tariff)


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder)


def test_the_report_opens_with_the_answer_and_has_every_section(page):
    assert " ".join(page.sections) == "answer strategies saving bills load grid comfort house events inputs"
    assert "Synthetic inputs" in [text for _, text in page.texts]


def test_every_figure_in_the_report_equals_the_summary(page, folder):
    strategies = load_results(folder).summary["strategies"]
    cells = {(at["data-strategy"], at["data-figure"]): text for at, text in page.texts if "data-figure" in at}
    assert set(cells) == {(name, figure) for name in strategies for figure in strategies[name]}
    for (name, figure), text in cells.items():
        expected = strategies[name][figure] * TERMS[figure].scale
        assert float(text.replace(",", "")) == pytest.approx(expected, abs=0.5001 * 10 ** -TERMS[figure].digits)


def test_names_stay_text_and_nothing_is_fetched(page):
    tags = [tag for tag, _ in page.elements]
    assert (tags.count("script"), tags.count("img")) == (3, 0)
    assert SCRIPT in [text for _, text in page.texts]
    assert not re.search("<script|<img", json.dumps(page.charts))
    links = [at[key] for _, at in page.elements for key in ("src", "href") if key in at]
    assert all(link.startswith(("#", "data:")) for link in links)


def test_every_axis_of_numbers_has_a_unit(page):
    axes = [
        axis for tabs in page.charts.values() for c in tabs for key, axis in c["layout"].items() if key[1:5] == "axis"
    ]
    measured = [axis for axis in axes if axis.get("type") != "category" and axis.get("visible", True)]
    assert len(measured) > 30
    assert all(re.search(r"\(.+\)$", axis["title"]["text"]) for axis in measured)


def test_the_parts_of_the_saving_add_up_and_name_the_rebate(folder):
    results = load_results(folder)
    bars, net_cost = results.plot.saving().data[-1], results.figures["net_cost"]
    assert sum(bars.x[:-1]) == pytest.approx(bars.x[-1]) == pytest.approx(net_cost.iloc[0] - net_cost["aggregated"])
    assert "Sharing rebate" in bars.y
    assert "not from better control" in findings(Material(results))[0].detail


def test_every_plot_is_a_valid_plotly_figure(folder):
    plot = load_results(folder).plot
    assert all(getattr(plot, name)().data for name in dir(plot) if not name.startswith("_"))
    with pytest.raises(InputError, match="peak_kw"):
        plot.comparison("peak")


def test_an_envelope_keeps_every_extreme_whatever_the_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "MAX_POINTS", 10)
    monkeypatch.setattr(digest, "_BATCH_ROWS", 100)
    results = load_results(make_results(tmp_path, scales={"auction": 1}, days=3, step_minutes=5))
    total = results.houses().groupby("time")["net_kw"].sum().tz_convert("Europe/Amsterdam").resample("12h")
    low, high, mean = results.plot.load().data[:3]
    assert np.array([low.y, high.y, mean.y]) == pytest.approx(np.array([total.min(), total.max(), total.mean()]))
    assert pd.Timestamp(low.x[1]) == pd.Timestamp("2021-02-08 12:00")
    assert min(results.plot.voltage().data[0].y) == results.figures["min_voltage_pu"].item()


def test_events_are_counted_once_however_many_devices_answer(folder):
    stages = Material(load_results(folder)).events["aggregated"].stages.set_index("cause")
    assert stages.loc["low_voltage", ["findings", "asked_kwh", "delivered_kwh"]].tolist() == [2, 2.5, 2]
    assert stages.loc["deviation", ["findings", "delivered_kwh"]].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("changes", "words", "verdicts"),
    [
        (
            {"violation_minutes": 0, "overload_minutes": 0},
            "saves .* holds; under “uncontrolled” it does not. Comfort is kept",
            "good good good good",
        ),
        ({"violation_minutes": 0, "overload_minutes": 5}, "leaves its limits", "good good bad good"),
        ({"net_cost": 1e4, "unsolved_minutes": 5}, "pays .* more than", "bad good bad good"),
        ({"discomfort_kelvin_hours": 50}, "comfort or service is lost", "good good bad bad"),
        ({"unserved_kwh": 50}, "comfort or service is lost", "good good bad bad"),
    ],
)
def test_the_answer_follows_the_figures(folder, changes, words, verdicts):
    material = Material(load_results(folder))
    material.figures["aggregated"] |= changes
    assert re.search(words, headline(material))
    assert [found.verdict for found in findings(material)] == verdicts.split()


def test_a_colder_house_and_one_that_pays_more_are_named(folder):
    material = Material(load_results(folder))
    material.houses["aggregated"].loc["=1+1", ["mean_indoor_c", "saving"]] = 19, -2
    _, winners, _, comfort = findings(material)
    assert (winners.answer, comfort.verdict) == ("2 of 3 houses", "mixed")
    assert "(=1+1)" in winners.detail and "(=1+1)" in comfort.detail
    material.series["aggregated"].heating_season_indoor_c -= 0.11
    assert findings(material)[3].answer == "Rooms are colder"


def test_one_strategy_without_a_grid_gets_the_sections_that_apply(tmp_path):
    page = Page(make_results(tmp_path, scales={"my own": 1}, grid=False, days=1))
    assert not {"saving", "grid"} & set(page.sections)
    assert "Not examined" in [text for _, text in page.texts]
    plot = load_results(tmp_path).plot
    for draw in (plot.saving, plot.feeder, lambda: plot.events("other")):
        with pytest.raises(InputError):
            draw()


def test_a_large_community_is_shown_as_a_spread(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(money_charts, "MAX_NAMED_HOUSES", 2)
    monkeypatch.setattr(sections, "_MAX_ROWS", 2)
    assert any("at either end" in text for _, text in Page(shutil.copytree(folder, tmp_path / "copy")).texts)
    results = load_results(folder)
    assert results.plot.bills().data[0].y[-1] == results.bills("uncontrolled")["total"].max()


@pytest.mark.slow
def test_distances_equal_pandapowers_and_degrees_become_metres(data, monkeypatch):
    import pandapower
    from pandapower.topology import calc_distance_to_bus

    path = next(data.rglob("pandapower_lv_schutterwald.json"))
    net = pandapower.from_json(str(path))
    stray_pu = dict.fromkeys(net.bus.index[net.bus["vn_kv"] < 1], 0.0)
    feed = net.trafo["lv_bus"].iloc[3]
    monkeypatch.setattr(feeder, "MAX_BUSES", 1)
    shape = Feeder(path, stray_pu | {feed: 0.1})
    expected_m = 1000 * calc_distance_to_bus(net, feed)[shape.buses.index]
    assert shape.buses["distance_m"].tolist() == pytest.approx(expected_m.tolist())
    assert (shape.place_unit, shape.left_out) == ("m", len(stray_pu) - len(shape.buses))
    assert 0.3 < np.hypot(shape.buses["x"], shape.buses["y"]).max() / expected_m.max() < 1


def test_the_map_colours_each_bus_by_its_extreme_and_marks_a_dead_one(folder):
    results = load_results(folder)
    lowest_pu = results.buses("individual").groupby("bus")["voltage_pu"].min()
    traces = [trace for trace in results.plot.feeder("individual", "lowest").data if trace.marker.coloraxis]
    assert sorted(np.concatenate([trace.marker.color for trace in traces])) == sorted(lowest_pu)
    material = Material(results)
    material.buses["individual"].loc[3, "min_voltage_pu"] = np.nan
    traces = grid_charts.feeder_map(material, "individual", "lowest")["data"]
    assert [trace["x"].tolist() for trace in traces if trace.get("name") == "never supplied"] == [[60]]


def test_a_grid_without_places_is_laid_out_by_cable_distance(tmp_path):
    (tmp_path / "grid.json").write_text(chain_json("abc"))
    shape = Feeder(tmp_path / "grid.json", {1: 0, 2: 0, 3: 0})
    assert shape.buses.sort_index()[["x", "y"]].to_numpy().tolist() == [[0, 0], [30, 0], [60, 0]]
