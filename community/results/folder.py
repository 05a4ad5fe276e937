"""A result folder that appears whole or not at all."""

import atexit
import ctypes
import errno
import os
import shutil
import sys
import tempfile
from pathlib import Path
from types import TracebackType
from typing import Self

from ...agents.errors import InputError
from .summary import FILES, read_summary
from .tables import TABLES

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_LOCK = "commflex.lock"


class ResultFolder:
    """Gathers a run in a hidden folder beside `out`, which takes the place of `out` when the `with` block ends well.

    Entering the block refuses an `out` that must not be replaced. After an error or an interrupt, `out` is as it was,
    and the unfinished run is kept if it has a checkpoint, for `resume`. Without `out`, the results go to a temporary
    folder that lasts until Python exits.
    """

    def __init__(self, out: str | os.PathLike[str] | None, resume: bool = False) -> None:
        if out is None:
            temporary = tempfile.mkdtemp(prefix="commflex-")
            atexit.register(shutil.rmtree, temporary, ignore_errors=True)
            out = Path(temporary) / "results"
        self.path = Path(out).expanduser().resolve()
        """Where the finished results are."""
        self._work = self.path.parent / f".{self.path.name}.partial"
        self.staging = self._work / "new"
        """Where the run writes its results."""
        self.checkpoints = self._work / "checkpoints"
        """Where the run keeps what it needs to be resumed. It is never published."""
        self._earlier = self._work / "earlier"
        self._resume = resume

    def __enter__(self) -> Self:
        try:
            self._own_files()
            self._claim()
        except OSError as error:
            raise self._unwritable(error) from None
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        published = False
        try:
            if error is None:
                self._publish()
                published = True
        except OSError as failure:
            raise self._unwritable(failure) from failure
        finally:
            self._restore_earlier()
            self._lock.close()
            if published or not any(self.checkpoints.glob("*")):
                self._clear()
                shutil.rmtree(self._work, ignore_errors=True)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path}: results cannot be written here ({error}), and the folder is as it was; "
            "make room, or give another --out"
        )

    def _own_files(self) -> set[Path]:
        """Return what an earlier run wrote to `out`, or refuse the folder."""
        path = self.path
        if not path.exists():
            return set()
        if not path.is_dir():
            raise InputError(f"{path}: this is a file, and results need a folder; give another --out")
        if Path.cwd().is_relative_to(path) or os.path.ismount(path):
            raise InputError(
                f"{path}: the working directory or a mount point cannot be replaced as a whole; "
                f"give a folder inside it, such as --out {path / 'results'}"
            )
        if not any(path.iterdir()):
            return set()
        own = self._earlier_results()
        if own is None:
            raise InputError(
                f"{path}: this folder holds other things than results of this version of commflex, and is left "
                "untouched; give a new or an empty folder as --out"
            )
        return own

    def _earlier_results(self) -> set[Path] | None:
        """Return the files of the results in `out`; None if it holds none."""
        path = self.path
        try:
            strategies = read_summary(path)["strategies"]
        except InputError:
            return None
        tables = {path / name / f"{table}.parquet" for name in strategies for table in TABLES}
        return {path / name for name in (*FILES, *strategies)} | tables

    def _claim(self) -> None:
        """Take the hidden folder for this run alone."""
        self._work.mkdir(parents=True, exist_ok=True)
        if any(self._work.iterdir()) and not (self._work / _LOCK).exists():
            raise InputError(f"{self._work}: commflex needs this name for unfinished results; give another --out")
        self._lock = (self._work / _LOCK).open("a")
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._lock.close()
                raise InputError(f"{self.path}: another run is writing here; wait, or give another --out") from None
        self._restore_earlier()
        if not (self._resume and any(self.checkpoints.glob("*"))):
            self._clear()
        self.staging.mkdir(exist_ok=True)
        self.checkpoints.mkdir(exist_ok=True)

    def _clear(self) -> None:
        for folder in (self.checkpoints, self.staging, self._earlier):
            shutil.rmtree(folder, ignore_errors=True)

    def _restore_earlier(self) -> None:
        """Undo a swap that was stopped between its two renames."""
        if self._earlier.exists() and not self.path.exists():
            self._earlier.rename(self.path)

    def _publish(self) -> None:
        own = self._own_files()
        for file in self.staging.rglob("*"):
            if file.is_file():
                with file.open("r+b") as opened:
                    os.fsync(opened.fileno())
        # From here on the staging folder may hold the earlier results, which no checkpoint must be resumed into.
        shutil.rmtree(self.checkpoints)
        if not self.path.exists():
            self.staging.rename(self.path)
            return
        _carry_over(self.path, self.staging, own)
        shutil.copymode(self.path, self.staging)
        if not _exchange(self.staging, self.path):
            self.path.rename(self._earlier)
            self.staging.rename(self.path)


def _carry_over(source: Path, target: Path, own: set[Path]) -> None:
    """Give the new results every file that a user put among the earlier ones, without taking it from there."""
    for entry in source.iterdir():
        is_folder = entry.is_dir() and not entry.is_symlink()
        if entry in own and (not is_folder or all(inner in own and not inner.is_dir() for inner in entry.iterdir())):
            continue
        twin = target / entry.name
        while os.path.lexists(twin) and not (is_folder and twin.is_dir()):
            twin = twin.with_name(f"{twin.stem}.kept{twin.suffix}")
        if is_folder:
            twin.mkdir(exist_ok=True)
            _carry_over(entry, twin, own)
            shutil.copymode(entry, twin)
            continue
        try:
            os.link(entry, twin, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(entry, twin, follow_symlinks=False)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, and say whether the system could."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return rename is not None and rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE) == 0
