"""The table that closes a run in the terminal."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .glossary import KEY_FIGURES, TERMS, baseline_of, counted, figure_text, figure_unit, number, saving_percent
from .loading import Results

_STRATEGIES_ACROSS = 3
"""So many fit beside the labels in 80 columns."""
_WARNINGS_SHOWN = 8


def print_results(results: Results, console: Console) -> None:
    """Print the main figures of each strategy, the settlement, the warnings and where the report is."""
    summary, names = results.summary, results.strategies
    title = f"{summary['scenario']}: {counted(summary['houses'], 'house')}, {results.dates}"
    console.print(safe_text(title, "bold"))
    for first in range(0, len(names), _STRATEGIES_ACROSS):
        console.print(_table(summary, names[first : first + _STRATEGIES_ACROSS]))
    if len(names) > 1:
        console.print(safe_text(f"Savings are against {baseline_of(names)}, net of what is left in store.", "dim"))
    for name, settlement in summary["settlement"].items():
        console.print(safe_text(f"{name}: {settlement['note']}"))
    warnings = summary["warnings"]
    for warning in warnings[:_WARNINGS_SHOWN]:
        console.print(safe_text(f"Warning: {warning}", "yellow"))
    if len(warnings) > _WARNINGS_SHOWN:
        console.print(safe_text(f"{len(warnings) - _WARNINGS_SHOWN} more warnings are in summary.json.", "yellow"))
    console.print(safe_text(f"Report: {results.folder / 'report.html'}"), soft_wrap=True)


def printable(text: str) -> str:
    """Return text without the characters that steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def safe_text(text: str, style: str = "") -> Text:
    """Return text that neither rich nor the terminal takes for a command."""
    return Text(printable(text), style)


def _table(summary: Mapping[str, Any], names: list[str]) -> Table:
    strategies, currency = summary["strategies"], summary["currency"]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column()
    for name in names:
        table.add_column(safe_text(name), justify="right", overflow="fold")

    def add(*figures: str) -> None:
        for figure in figures:
            if any(each[figure] is not None for each in strategies.values()):
                label = safe_text(f"{TERMS[figure].label}, {figure_unit(figure, currency)}")
                table.add_row(label, *(figure_text(figure, strategies[name][figure]) for name in names))

    add("cost", "stored_change_value", "net_cost")
    base = strategies[baseline_of(list(strategies))]["net_cost"]
    costs = [strategies[name]["net_cost"] for name in names]
    if len(strategies) > 1 and base is not None and None not in costs:
        table.add_row(safe_text(f"Saving, {currency}"), *(number(base - cost, 2) for cost in costs), style="bold")
        table.add_row("Saving, %", *(number(saving_percent(base, cost), 1) for cost in costs), style="bold")
    if any(each["sharing_rebate"] for each in strategies.values()):
        add("sharing_rebate")
    add("mean_indoor_c")
    table.add_section()
    add(*KEY_FIGURES)
    return table
