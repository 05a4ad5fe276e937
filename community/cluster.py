"""Tasks on Dask distributed: on the user's cluster, or on one that is started here and listens on loopback only."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from ..agents.errors import InputError
from .workers import Processes, Serial, T, Task, WorkerLostError, Workers, attempt_packed, packed

TASKS_PER_THREAD = 2
"""So many tasks are on the cluster at once: the rest, and their inputs, are not yet made."""
_WAIT_S = 1.0


@contextmanager
def open_workers(jobs: int, scheduler: str | None = None) -> Iterator[Workers]:
    """Give the cluster at an address, or else `jobs` workers here: Dask's if it is installed, or plain processes."""
    has_dask = find_spec("distributed") is not None
    if scheduler is not None and not has_dask:
        raise InputError("--scheduler needs Dask distributed; install commflex with its extra, commflex[cluster]")
    if scheduler is None and jobs == 1:
        yield Serial()
    elif not has_dask:
        with Processes(jobs) as processes:
            yield processes
    else:
        with ExitStack() as stack:
            client = _connect(scheduler or stack.enter_context(local_cluster(jobs)).scheduler_address)
            yield Cluster(stack.enter_context(client))


@contextmanager
def local_cluster(jobs: int) -> Iterator[Any]:
    """Start a scheduler and some worker processes on loopback, without any dashboard."""
    import dask.config
    from distributed import LocalCluster

    # Without its routes, the scheduler's HTTP port serves nothing. Dask would open it on every interface.
    quiet = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
    with (
        dask.config.set(quiet | {"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from None


class Cluster:
    """Runs tasks through a Dask client. Dask gives the tasks of a worker that dies to another."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def run(self, tasks: Iterable[Task[T]]) -> Iterator[tuple[int, T | Exception]]:
        import dask.config

        waiting, ours = enumerate(tasks), version("commflex")
        busy: dict[Any, int] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        while True:
            room = TASKS_PER_THREAD * max(sum(self._client.nthreads().values()), 1) - len(busy)
            for number, task in islice(waiting, max(room, 0)):
                # A task carries its inputs on purpose, so Dask's advice to load them on the worker does not apply.
                with dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}):
                    future = self._client.submit(_attempt_as, ours, packed(task), pure=False)
                busy[future] = number
                future.add_done_callback(finished.put)
            if not busy:
                return
            try:
                # The time-out lets workers that have just joined be given tasks.
                future = finished.get(timeout=_WAIT_S)
            except Empty:
                continue
            yield busy.pop(future), _outcome(future)


def _attempt_as(wanted: str, message: bytes) -> Any:
    if (found := version("commflex")) != wanted:
        return InputError(f"a worker has commflex {found}, and this machine {wanted}; install the same on all")
    return attempt_packed(message)


def _outcome(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return WorkerLostError("each worker that was given this task died; give the workers more memory")
    except Exception as error:
        # Errors of the task itself come back as results, so this one is the cluster's, and ends all the work.
        raise WorkerLostError(
            f"the cluster failed ({type(error).__name__}: {error}); see that it runs and that commflex is "
            "installed on its scheduler and workers, then go on with --resume"
        ) from error
