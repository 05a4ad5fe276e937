"""What unfinished work keeps on disk, so that it can go on where it stopped."""

import json
import os
import pickle
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from hashlib import file_digest, sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from ..agents.errors import InputError
from .scenario import Scenario

INTERVAL_S = 3.0
"""The least time between two checkpoints of a run."""
LARGEST_SHARE = 0.03
"""Checkpoints that are slow to write come less often, and take no more than this share of the time."""
_REMEDY = "repeat the command as it was first given, or leave out --resume to start again"


def fingerprint(scenarios: Iterable[Scenario], **choices: object) -> dict[str, str]:
    """Return a hash of each thing that decides a result, under the name by which a message calls it."""
    hashes: dict[str, Any] = {"the version of commflex": sha256(version("commflex").encode())}
    hashes |= {f"the choice of {name}": sha256(repr(choice).encode()) for name, choice in choices.items()}
    for scenario in scenarios:
        table = scenario.model_dump(mode="json")
        for key, value in table.items():
            hashes.setdefault(f"the setting `{key}`", sha256()).update(json.dumps(value).encode() + b"\n")
        for file in dict.fromkeys(_files(table)):
            if (name := f"the file {file}") not in hashes and Path(file).is_file():
                with Path(file).open("rb") as opened:
                    hashes[name] = file_digest(opened, "sha256")
    return {name: digest.hexdigest() for name, digest in hashes.items()}


def _files(node: Any) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            yield from _files(value)
        elif isinstance(value, str) and (key == "file" or str(key).endswith("_file")):
            yield value


@dataclass
class Checkpoints:
    """A folder of pickles, each headed by the fingerprint of the work that wrote it."""

    folder: Path
    fingerprint: Mapping[str, str]
    _due_s: float | None = None

    def refuse_other_work(self, out: Path) -> None:
        """Raise unless every checkpoint here was written by the same work."""
        for path in self.folder.glob("*.checkpoint"):
            with path.open("rb") as file:
                try:
                    earlier = dict(json.loads(file.readline()))
                except (ValueError, TypeError):
                    raise self._damaged(path) from None
            names = {**self.fingerprint, **earlier}
            if changed := [name for name in names if earlier.get(name) != self.fingerprint.get(name)]:
                raise InputError(f"{out}: its unfinished run differs in {', '.join(changed[:5])}; {_REMEDY}")

    def due(self) -> bool:
        """Return whether it is time for a checkpoint. The first call starts the clock."""
        if self._due_s is None:
            self._due_s = time.monotonic() + INTERVAL_S
        return time.monotonic() >= self._due_s

    def save(self, name: str, value: object, given: Sequence[object] = (), after: Path | None = None) -> None:
        """Replace a checkpoint in one step, once the files in the folder `after` are safely on disk.

        The objects in `given` are only referred to, and `load` must be given their like.
        """
        started_s, unfinished = time.monotonic(), self.folder / f"{name}.unfinished"
        try:
            with unfinished.open("wb") as file:
                file.write(json.dumps(self.fingerprint).encode() + b"\n")
                _Pickler(file, given).dump(value)
            for path in (unfinished, *(after.iterdir() if after else ())):
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            unfinished.replace(self.folder / f"{name}.checkpoint")
        finally:
            unfinished.unlink(missing_ok=True)
        self._due_s = started_s + max(INTERVAL_S, (time.monotonic() - started_s) / LARGEST_SHARE)

    def load(self, name: str, given: Sequence[object] = ()) -> Any:
        """Return what was saved under a name, or None."""
        path = self.folder / f"{name}.checkpoint"
        if not path.exists():
            return None
        with path.open("rb") as file:
            file.readline()
            try:
                return _Unpickler(file, given).load()
            except (pickle.UnpicklingError, EOFError, AttributeError, ImportError, LookupError, ValueError):
                raise self._damaged(path) from None

    @staticmethod
    def _damaged(path: Path) -> InputError:
        return InputError(f"{path}: this checkpoint cannot be read; leave out --resume to start again")


class _Pickler(pickle.Pickler):
    def __init__(self, file: BinaryIO, given: Sequence[object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._places = {id(item): place for place, item in enumerate(given) if item is not None}

    def persistent_id(self, obj: object) -> int | None:
        return self._places.get(id(obj))


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: BinaryIO, given: Sequence[object]) -> None:
        super().__init__(file)
        self._given = given

    def persistent_load(self, pid: int) -> object:
        return self._given[pid]
