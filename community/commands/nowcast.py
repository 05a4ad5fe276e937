"""`commflex nowcast`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer


def nowcast(
    file: Annotated[Path, typer.Argument(help="A weather file with measured global irradiance.")],
    latitude: Annotated[float, typer.Option(help="Degrees north of the station.")],
    longitude: Annotated[float, typer.Option(help="Degrees east of the station.")],
    horizon_minutes: Annotated[int, typer.Option(help="Average the readings over this time, and predict each mean.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write every forecast to this CSV file.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The clock of times without an offset, such as UTC.")] = None,
) -> None:
    """Run the PV estimator on measured irradiance, and compare it with persistence."""

    from ...agents.errors import InputError
    from ...agents.settings import Site
    from ..inputs import WeatherSettings, read_weather
    from ..nowcast import nowcast_table, score, site_warning
    from ..results.csv_file import write_csv
    from ..results.terminal import printable
    from ..setting_errors import as_option_errors

    with as_option_errors():
        site = Site(latitude_deg=latitude, longitude_deg=longitude, timezone="UTC")
        settings = WeatherSettings(timezone=timezone)
    reading = read_weather(file, settings, site)
    try:
        table = nowcast_table(reading.table.loc[:, "ghi_w_m2"], site, horizon_minutes)
        scores = score(table)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    for assumption in reading.assumptions:
        typer.echo(f"Assumed: {printable(assumption)}", err=True)
    if warning := site_warning(table):
        typer.echo(f"Warning: {warning}.", err=True)
    if out:
        if out.exists() and out.samefile(file):
            raise InputError(f"--out {out}: that is the file of readings; give another name")
        try:
            write_csv(table.reset_index().loc[:, ["time", "forecast_w_m2"]], out)
        except OSError as error:
            raise InputError(f"--out {out}: {error.strerror or error}; give a file that can be written") from None
    if as_json:
        typer.echo(json.dumps(asdict(scores), indent=2))
        return
    typer.echo(f"{scores.intervals} intervals of {horizon_minutes} min in daylight")
    typer.echo(f"RMSE of the filter    {scores.rmse:.1f} W/m²")
    typer.echo(f"RMSE of persistence   {scores.persistence_rmse:.1f} W/m²")
    if scores.skill is not None:
        typer.echo(f"Skill                 {scores.skill:.1%}")
