"""The report: one HTML file that works offline, made from a result folder alone."""

from importlib.resources import files
from pathlib import Path

from ..results.glossary import counted
from ..results.loading import Results
from .answer import findings, headline
from .markup import Gallery, Html, join, tag
from .material import Material
from .sections import sections

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data: blob:; '
    "style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval'\">"
    '<link rel="icon" href="data:,">'
)
_MARKS = {"good": "✓", "mixed": "!", "bad": "✕", "neutral": "i"}


def write_report(folder: Path) -> None:
    """Write `report.html` into a folder that holds a summary and its tables."""
    material, gallery = Material(Results(folder)), Gallery()
    summary, parts = material.summary, sections(material, gallery)
    step = counted(summary["step_minutes"], "minute")
    facts = f"{counted(summary['houses'], 'house')} · {material.results.dates} · steps of {step}"
    links = (tag("a", name, href=f"#{name.lower()}") for name in ("Answer", *parts))
    body = tag(
        "body",
        tag("header", tag("p", "Energy community report"), tag("h1", summary["scenario"]), tag("p", facts)),
        tag("nav", tag("div", *links)),
        tag("main", _answer(material), *parts.values()),
        tag("footer", f"Made by commflex {summary['version']}. Times are those of {material.timezone}."),
        gallery.script(),
        tag("script", _asset("plotly", "package_data/plotly.min.js")),
        tag("script", _asset(__package__, "report.js")),
    )
    title = tag("title", f"{summary['scenario']} · commflex")
    page = tag("html", tag("head", _HEAD, title, tag("style", _asset(__package__, "report.css"))), body, lang="en")
    (folder / "report.html").write_text(f"<!doctype html>\n{page}\n", encoding="utf-8")


def _asset(package: str | None, name: str) -> Html:
    return Html(files(str(package)).joinpath(name).read_text(encoding="utf-8"))


def _answer(material: Material) -> Html:
    notices = []
    synthetic = [role for role, about in material.summary["inputs"].items() if about.get("synthetic")]
    if made_up := " and ".join(role.replace("_", " ") for role in synthetic if role != "co2"):
        text = f": {made_up}. These series are made up, so the figures show a tendency, not a real period."
        notices.append(join([tag("b", "Synthetic inputs"), text]))
    elif synthetic:
        notices.append(join(["The grid's CO₂ intensity is synthetic, so CO₂ figures are only a guide."]))
    if count := len(material.summary["warnings"]):
        link = tag("a", counted(count, "warning"), href="#inputs")
        notices.append(join(["This run has ", link, ", which may bear on the figures."]))
    cards = (
        tag(
            "article",
            tag("h2", tag("span", _MARKS[found.verdict], class_="mark", aria_hidden="true"), found.question),
            tag("strong", found.answer),
            tag("p", found.detail),
            class_=found.verdict,
        )
        for found in findings(material)
    )
    return tag(
        "section",
        tag("p", headline(material), class_="headline"),
        tag("div", *(tag("p", notice) for notice in notices), class_="notice") if notices else "",
        tag("div", *cards, class_="cards"),
        id="answer",
    )
