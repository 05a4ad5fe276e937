"""`commflex inspect`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

_FIGURES = {
    "mean": "Mean price, per MWh",
    "mean_temperature_c": "Mean temperature, °C",
    "mean_ghi_w_m2": "Mean irradiance, W/m²",
    "mean_wind_m_s": "Mean wind, m/s",
    "mean_kg_per_kwh": "Mean intensity, kg/kWh",
    "mean_kw": "Mean power, kW",
}


def inspect(
    file: Annotated[Path, typer.Argument(help="A file of prices, weather, CO2 intensity or power.")],
    zone: Annotated[str | None, typer.Option(help="The zone or column, where the file holds several.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    timezone: Annotated[str | None, typer.Option(help="The clock of times without an offset, such as UTC.")] = None,
    label: Annotated[str | None, typer.Option(help="Whether times are the 'start' or 'end' of intervals.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the values, such as EUR/MWh, J/cm2 or kW.")] = None,
    date_order: Annotated[str | None, typer.Option(help="'day-first' or 'month-first'.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: '.' or ','.")] = None,
) -> None:
    """Show how a data file is understood, with its gaps and each assumption made."""

    from ..inputs.inspection import describe_file
    from ..inputs.settings import FileSettings
    from ..setting_errors import as_option_errors

    options = {"timezone": timezone, "label": label, "date_order": date_order, "decimal": decimal}
    with as_option_errors():
        found = describe_file(file, zone, FileSettings.model_validate(options), unit)
    typer.echo(json.dumps(found, indent=2) if as_json else _as_text(found))


def _as_text(found: dict[str, Any]) -> str:
    from ..results.terminal import printable

    span = f", starting from {found['start']} to {found['last_start']}" if found["start"] else ""
    rows = {
        "Kind": [f"{found['kind']} ({found['layout']})"],
        "Intervals": [f"{found['intervals']} of {found['step_minutes']} min{span}"],
        "Series": [found["column"]] if "column" in found else [],
        "Other series": [", ".join(found["other_columns"])] if found.get("other_columns") else [],
        "Currency": [found["currency"]] if "currency" in found else [],
        **{title: [f"{found[key]:.5g}"] for key, title in _FIGURES.items() if found.get(key) is not None},
        "Missing": [str(found["missing"])],
        "Gaps": [f"{gap['intervals']} intervals from {gap['start']}" for gap in found["gaps"]],
        "Doubled": found["doubled"],
        "Read as": found["notes"],
        "Assumed": found["assumptions"] or ["nothing"],
    }
    lines = []
    for title, texts in rows.items():
        shown = texts if len(texts) <= 12 else [*texts[:12], "and more"]
        lines += [f"{'' if at else title:24}{text}" for at, text in enumerate(shown)]
    # Names come from the file, which must not steer the terminal.
    return "\n".join(map(printable, lines))
