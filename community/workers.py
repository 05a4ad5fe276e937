"""Where tasks run: in this process, or in several on this machine. `cluster` adds other machines."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

from ..agents.errors import InputError

T = TypeVar("T")
Task = Callable[[], T]
"""A call that needs nothing but what it holds, such as a `partial` of a module's function."""
_CONTEXT = multiprocessing.get_context("spawn")
_C_LIBRARY = ctypes.CDLL(None) if sys.platform == "linux" else None
_parent: Any = None
"""In a worker process, its pipe to the parent."""


class WorkerLostError(OSError):
    """A worker's process ended in the middle of a task."""


class Workers(Protocol):
    def run(self, tasks: Iterable[Task[T]]) -> Iterator[tuple[int, T | Exception]]:
        """Yield each task's number with its result or its error, as they finish. Tasks are taken only as needed."""
        ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def job_count(jobs: int | None, worthwhile: int) -> int:
    """Return how many processes to use. None leaves it to the cores, and to how many the work is worth."""
    if jobs is None:
        return max(1, min(usable_cores(), worthwhile))
    if jobs < 1:
        raise InputError(f"jobs is {jobs}; give 1 or more")
    return jobs


def release_freed_memory() -> None:
    """Hand back the gaps in the heap, which glibc keeps although it never puts a large array in one."""
    if trim := getattr(_C_LIBRARY, "malloc_trim", None):
        trim(0)


def attempt(task: Task[T]) -> T | Exception:
    """Return a task's result, or its error with the traceback as a note, in a form that can be pickled."""
    try:
        return task()
    except Exception as error:
        error.add_note("".join(traceback.format_exception(error)).rstrip())
        try:
            return pickle.loads(pickle.dumps(error))
        except Exception:
            return RuntimeError(error.__notes__[-1])


def result_of(outcome: T | Exception) -> T:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


class Serial:
    """Runs each task in this process."""

    def run(self, tasks: Iterable[Task[T]]) -> Iterator[tuple[int, T | Exception]]:
        return enumerate(map(attempt, tasks))


class Processes:
    """Fresh Python processes on this machine. They end with the `with` block, or with their parent if that is killed.

    A worker that dies fails its own task and no other. `listener` is given whatever a task passes to `tell_parent`.
    """

    def __init__(self, count: int, listener: Callable[..., None] | None = None) -> None:
        self._count, self._listener = count, listener
        self._processes: dict[Any, Any] = {}

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def run(self, tasks: Iterable[Task[T]]) -> Iterator[tuple[int, T | Exception]]:
        waiting = enumerate(tasks)
        busy: dict[Any, int] = {}
        while True:
            while len(busy) < self._count and (numbered := next(waiting, None)):
                message = packed(numbered[1])
                pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
                busy[pipe] = numbered[0]
                try:
                    pipe.send_bytes(message)
                except OSError:
                    yield busy.pop(pipe), self._lost(pipe)
            if not busy:
                return
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                value: Any
                try:
                    finished, value = pipe.recv()
                except (EOFError, OSError):
                    finished, value = True, self._lost(pipe)
                if finished:
                    yield busy.pop(pipe), value
                elif self._listener:
                    self._listener(*value)

    def _start(self) -> Any:
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(theirs,), daemon=True)
        with children_ignoring_ctrl_c():
            process.start()
            self._processes[ours] = process
        theirs.close()
        return ours

    def _end(self, pipe: Any) -> int | None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode

    def _lost(self, pipe: Any) -> WorkerLostError:
        self._processes[pipe].join(1)
        return WorkerLostError(
            f"a worker process ended with code {self._end(pipe)}; if memory ran out, use fewer --jobs; "
            'a script that uses several jobs needs the guard `if __name__ == "__main__":`'
        )


@contextmanager
def children_ignoring_ctrl_c() -> Iterator[None]:
    """Let the processes that are started in this block ignore Ctrl-C from their first moment: the parent ends them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def tell_parent(*news: object) -> None:
    """Pass news from a task to the listener of its `Processes`."""
    _parent.send((False, news))


def packed(task: Task[Any]) -> bytes:
    """Return a task as a message, which only the worker that runs it opens."""
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"the work cannot be sent to another process ({error}); use one job") from None


def attempt_packed(message: bytes) -> Any:
    return attempt(lambda: pickle.loads(message)())


def _serve(pipe: Any) -> None:
    global _parent
    _parent = pipe
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        while message := pipe.recv_bytes():
            pipe.send((True, attempt_packed(message)))
    except (EOFError, OSError):
        return


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
