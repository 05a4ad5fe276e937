import shutil
from contextlib import contextmanager

import pytest
from made_up_results import make_results
from playwright.sync_api import expect, sync_playwright

from commflex.community.report.page import write_report
from commflex.community.results.loading import load_results

pytestmark = pytest.mark.slow
SCRIPT = "<script>alert(1)</script>"


@contextmanager
def opened(folder, width=1280):
    """Open a report far from its own time zone. Any request, console message or dialog fails the test."""
    chromium = shutil.which("chromium") or pytest.skip("chromium is not on the PATH")
    flags = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
    write_report(folder)
    url, trouble = (folder / "report.html").as_uri(), []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=flags) as browser:
        tab = browser.new_page(viewport={"width": width, "height": 900}, timezone_id="Asia/Tokyo")
        tab.on("request", lambda request: request.url == url or trouble.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda what: trouble.append(what))
        tab.goto(url)
        tab.wait_for_selector("body[data-drawn]", timeout=120_000)
        yield tab
    assert trouble == []


def point_at(tab, chart):
    chart.scroll_into_view_if_needed()
    area = chart.locator(".nsewdrag").nth(1).bounding_box()
    tab.mouse.move(area["x"] + 40, area["y"] + 40)
    return area["x"] + 40, area["y"] + 40


@pytest.mark.parametrize("width", [1280, 390])
def test_the_charts_draw_respond_and_show_the_summary(tmp_path, width):
    results = load_results(make_results(tmp_path, (SCRIPT, "=1+1", "<img src=x onerror=alert(1)>"), text=SCRIPT))
    with opened(tmp_path, width) as tab:
        assert tab.locator(".chart:has(.trace)").count() == tab.locator(".chart").count() == 17
        assert tab.evaluate("document.documentElement.scrollWidth") == width
        assert tab.locator("h1").text_content() == SCRIPT
        assert SCRIPT in tab.locator("#chart-bills .xtick").all_text_contents()
        costs = [f"{cost:,.2f}" for cost in results.figures["net_cost"]]
        assert tab.locator("#chart-net_cost .bartext").all_text_contents() == costs
        assert tab.locator("#all-figures [data-figure=net_cost]").all_text_contents() == costs

        load = tab.locator("#chart-load")
        assert load.evaluate("chart => chart.layout.xaxis.range[0]") == "2021-02-08"
        point_at(tab, load)
        expect(load.locator(".hoverlayer")).to_contain_text("Mon 8 Feb 2021")
        tab.locator("figure:has(#chart-house)").get_by_role("button", name="individual").click()
        assert "#E69F00" in tab.locator("#chart-house").evaluate("chart => chart.data.map(trace => trace.line.color)")


def test_a_year_is_small_shows_its_peak_and_gets_finer_on_zooming(tmp_path):
    results = load_results(make_results(tmp_path, scales={"aggregated": 1}, days=365, step_minutes=5))
    highs = "document.getElementById('chart-load').data[1]"
    spacing = f"(Date.parse({highs}.x[2]) - Date.parse({highs}.x[1])) / 3600000"
    with opened(tmp_path) as tab:
        assert (tmp_path / "report.html").stat().st_size < 15e6
        assert tab.evaluate(f"Math.max(...{highs}.y)") == pytest.approx(results.figures["peak_kw"].item())
        assert tab.evaluate(spacing) == 24
        x, y = point_at(tab, tab.locator("#chart-load"))
        tab.mouse.down()
        tab.mouse.move(x + 30, y, steps=4)
        tab.mouse.up()
        tab.wait_for_function(f"{spacing} == 1")
        tab.wait_for_timeout(500)
        tab.mouse.dblclick(x, y)
        tab.wait_for_function(f"{highs}.x.length == 365 && {spacing} == 24")
