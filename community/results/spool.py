"""A table that grows on disk, and ends as one Parquet file."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...agents.errors import InputError

GROUP_ROWS = 65_536
"""Rows that are held in memory at once."""


class Spool:
    """Appends Arrow batches to a side file, as a Parquet file cannot be reopened to add rows.

    Its only state is the length of each batch. A copy from a checkpoint therefore writes over whatever a killed run
    added later, and ends with the same file as an unbroken run.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._side = path, path.with_suffix(".spool")
        self._sizes: list[int] = []
        path.unlink(missing_ok=True)
        self._side.write_bytes(b"")

    def append(self, batch: pa.RecordBatch) -> None:
        if self._path.exists():  # The killed run had already finished this table.
            return
        sink = pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_stream(sink, batch.schema, options=options) as stream:
            stream.write_batch(batch)
        end = sum(self._sizes)
        if not self._side.exists() or self._side.stat().st_size < end:
            raise InputError(f"{self._side}: rows from before the checkpoint are missing; run again without --resume")
        with self._side.open("r+b") as file:
            file.seek(end)
            self._sizes.append(file.write(sink.getvalue()))

    def close(self, empty: pa.Schema) -> None:
        """Write the Parquet file, with the given columns if no batch was ever added."""
        if not self._path.exists():
            unfinished = self._path.with_suffix(".unfinished")
            groups = self._groups()
            first = next(groups, empty.empty_table())
            keys = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
            # Without the Arrow schema, names come back as plain text and not as categories.
            with pq.ParquetWriter(
                unfinished,
                first.schema,
                compression="zstd",
                compression_level=1,
                use_dictionary=keys,  # pyright: ignore[reportArgumentType]
                write_statistics=["time"],  # pyright: ignore[reportArgumentType]
                store_schema=False,
            ) as writer:
                writer.write_table(first)
                for group in groups:
                    writer.write_table(group)
            unfinished.replace(self._path)
        self._side.unlink(missing_ok=True)

    def _groups(self) -> Iterator[pa.Table]:
        batches: list[pa.RecordBatch] = []
        options = pa.ipc.IpcReadOptions(use_threads=False)
        with self._side.open("rb") as file:
            for size in self._sizes:
                batches.append(pa.ipc.open_stream(file.read(size), options=options).read_next_batch())
                if sum(map(len, batches)) >= GROUP_ROWS:
                    yield pa.Table.from_batches(batches).combine_chunks()
                    batches = []
        if batches:
            yield pa.Table.from_batches(batches).combine_chunks()
