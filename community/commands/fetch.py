"""`commflex fetch`."""

import os
import tempfile
from datetime import date, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

_TOKEN_VARIABLE = "ENTSOE_TOKEN"
_SETTLED_DAYS = 7


class Service(StrEnum):
    """Where to download from."""

    ENERGI_DATA_SERVICE = "energi-data-service"
    ENTSOE = "entsoe"
    OPEN_METEO = "open-meteo"


def fetch(
    service: Annotated[Service, typer.Argument(help=f"entsoe needs your token in the variable {_TOKEN_VARIABLE}.")],
    start: Annotated[datetime, typer.Option(formats=["%Y-%m-%d"], help="The first day.")],
    days: Annotated[int, typer.Option(min=1, max=3660, help="How many days.")],
    out: Annotated[Path, typer.Option(help="The file to write: XML from entsoe, JSON from the others.")],
    zone: Annotated[str | None, typer.Option(help="The bidding zone of the prices, such as DK1.")] = None,
    latitude: Annotated[float | None, typer.Option(min=-90, max=90, help="Degrees north, for weather.")] = None,
    longitude: Annotated[float | None, typer.Option(min=-180, max=180, help="Degrees east, for weather.")] = None,
    cache: Annotated[Path | None, typer.Option(help="The cache folder.", show_default="~/.cache/commflex")] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Ask again for what is cached.")] = False,
    timeout_seconds: Annotated[float, typer.Option(min=0.01, max=3600, help="The time-out of each request.")] = 60,
    url: Annotated[str | None, typer.Option(help="Another address of the same service, such as a mirror.")] = None,
) -> None:
    """Download day-ahead prices (energi-data-service, entsoe) or past weather (open-meteo)."""
    from ...agents.errors import InputError
    from ..inputs import services
    from ..inputs.downloads import Client, write_whole

    first = start.date()
    if not date(1940, 1, 2) <= first <= date.today() + timedelta(days=1):
        raise InputError(f"--start {first}: the services have no data for that day; give one from 1940 to tomorrow")
    stop = first + timedelta(days=days)
    token = os.environ.get(_TOKEN_VARIABLE, "").strip()
    if service is Service.ENTSOE and not token:
        raise InputError(f"entsoe needs a token; get one from the Transparency Platform and set {_TOKEN_VARIABLE}")
    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "commflex"
    client = Client(
        url or services.URLS[service],
        # Recent days may still be completed or corrected.
        cache if stop < date.today() - timedelta(days=_SETTLED_DAYS) else None,
        refresh,
        timeout_seconds,
        secrets={"securityToken": token} if service is Service.ENTSOE else {},
    )
    if service is Service.OPEN_METEO:
        if latitude is None or longitude is None:
            raise InputError("open-meteo needs the place; give --latitude and --longitude")
        text = services.open_meteo(client, latitude, longitude, first, stop)
    elif zone is None:
        raise InputError(f"{service} needs a bidding zone; give --zone, such as --zone DK1")
    else:
        download = services.entsoe if service is Service.ENTSOE else services.energi_data_service
        text = download(client, zone, first, stop)
    summary = _summary(text, client.url, first, stop)
    write_whole(out, text)
    typer.echo(f"Wrote {out}: {summary}")


def _summary(text: str, url: str, first: date, stop: date) -> str:
    """Read a download as a run would, before it may replace a file."""
    from ...agents.errors import InputError
    from ..inputs.inspection import describe_file
    from ..inputs.settings import FileSettings

    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder) / "answer"
        trial.write_text(text, encoding="utf-8")
        try:
            found = describe_file(trial, None, FileSettings(), None)
        except InputError as error:
            raise InputError(str(error).replace(str(trial), url)) from None
    hours, asked = found["intervals"] * found["step_minutes"] / 60, (stop - first).days * 24
    short = f" The service has only {hours:g} of the {asked} hours asked for." if hours < asked - 1 else ""
    return (
        f"{found['intervals']} intervals of {found['step_minutes']} min, starting from {found['start']} to "
        f"{found['last_start']}; {found['missing']} missing.{short}"
    )
