"""Progress bars for long commands, and a clean stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import typer

LOG_INTERVAL_S = 30.0
"""Where the output is no terminal, a line of progress is written this often."""


@contextmanager
def shown_progress(
    names: Sequence[str], unit: str, check: Callable[[], None]
) -> Iterator[Callable[[str, int, int], None]]:
    """Give a function that is told how much of each named piece of work is done, and of how much."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True, highlight=False)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn(unit))
    bars = Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=2,
        speed_estimate_period=3600,
        disable=not console.is_terminal,
    )
    tasks = {name: bars.add_task(name, total=None) for name in names}
    logged_s = time.monotonic()

    def show(name: str, done: int, total: int) -> None:
        nonlocal logged_s
        check()
        bars.update(tasks[name], completed=done, total=total)
        if not console.is_terminal and time.monotonic() > logged_s + LOG_INTERVAL_S:
            logged_s, left_s = time.monotonic(), bars.tasks[tasks[name]].time_remaining
            left = f", about {timedelta(seconds=left_s)} left" if left_s else ""
            typer.echo(f"{name}: {done} of {total} {unit}{left}", err=True)

    with bars:
        yield show


@contextmanager
def stopping_on_ctrl_c() -> Iterator[Callable[[], None]]:
    """Turn Ctrl-C into a message and exit code 130.

    Compiled code and its compiler can swallow a KeyboardInterrupt, so the function that is given raises it again.
    """
    signals: list[int] = []

    def stop(number: int, _: object) -> None:
        signals.append(number)
        check()

    def check() -> None:
        if signals:
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGINT, stop) if in_main_thread else None
    try:
        yield check
    except BaseException as error:
        if not (signals or isinstance(error, KeyboardInterrupt)):
            raise
        typer.echo("Stopped. Earlier results are untouched. To go on, repeat the command with --resume.", err=True)
        raise typer.Exit(130) from None
    finally:
        if earlier is not None:
            signal.signal(signal.SIGINT, earlier)
