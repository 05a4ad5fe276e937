"""HTML in which all text is escaped unless it was built here."""

import base64
import html
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .theme import TEMPLATE, Chart


class Html(str):
    """Markup that is safe to put into the page as it is."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *content: str, **attributes: object) -> Html:
    """Return an element. In the names of attributes, `_` stands for `-` and is dropped at the end."""
    listed = "".join(f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(v))}"' for key, v in attributes.items())
    return Html(f"<{name}{listed}>{join(content)}</{name}>")


def table(
    head: Sequence[str], rows: Iterable[Sequence[str] | Html], text_columns: int = 1, **attributes: object
) -> Html:
    """Return a table whose first columns hold text and the others numbers. A row may also be finished markup."""

    def row(cells: Sequence[str], kind: str) -> Html:
        return tag(
            "tr", *(tag(kind, c, class_="text") if i < text_columns else tag(kind, c) for i, c in enumerate(cells))
        )

    body = (cells if isinstance(cells, Html) else row(cells, "td") for cells in rows)
    whole = tag("table", tag("thead", row(head, "th")), tag("tbody", *body), **attributes)
    return tag("div", whole, class_="scroll", tabindex=0)


def folded(title: str, *content: str) -> Html:
    return tag("details", tag("summary", title), *content)


class Gallery:
    """Collects the charts of a page. Arrays are stored once, in binary, however many charts use them."""

    def __init__(self) -> None:
        self._charts: dict[str, list[Chart]] = {}
        self._arrays: dict[tuple[str, bytes], int] = {}

    def figure(self, name: str, title: str, caption: str, chart: Chart) -> Html:
        return self.tabbed(name, title, caption, {"": chart}, "")

    def tabbed(self, name: str, title: str, caption: str, charts: Mapping[str, Chart], first: str) -> Html:
        """Return a figure with a button for each of several charts."""
        self._charts[name] = list(charts.values())
        shown = list(charts).index(first) if first in charts else 0
        buttons = [
            tag("button", label, type="button", aria_pressed=str(index == shown).lower())
            for index, label in enumerate(charts)
            if label
        ]
        height = f"height:{self._charts[name][shown]['layout']['height']}px"
        return tag(
            "figure",
            tag("figcaption", tag("h3", title), tag("p", caption) if caption else ""),
            tag("div", *buttons, class_="tabs") if buttons else "",
            tag("div", id=f"chart-{name}", class_="chart", data_chart=name, data_shown=shown, style=height),
        )

    def script(self) -> Html:
        """Return the element that holds the data of all charts."""
        charts = json.dumps(self._charts, default=self._reference, separators=(",", ":"), allow_nan=False)
        arrays = json.dumps([[kind, base64.b64encode(data).decode()] for kind, data in self._arrays])
        text = f'{{"template":{json.dumps(TEMPLATE)},"arrays":{arrays},"charts":{charts}}}'
        # With no "<" left, no name can end the element.
        return tag("script", Html(text.replace("<", "\\u003c")), type="application/json", id="chart-data")

    def _reference(self, values: Any) -> dict[str, int]:
        array = np.asarray(values)
        if array.dtype.kind == "M":
            stored = "minutes", array.astype("datetime64[m]").astype("<i4").tobytes()
        else:
            stored = "numbers", array.astype("<f4").tobytes()
        return {"$array": self._arrays.setdefault(stored, len(self._arrays))}
