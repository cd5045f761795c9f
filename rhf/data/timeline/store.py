"""Measurements sorted on disk by DuckDB, and handed back a batch of subjects at a time."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from rhf._files import NO_ROOM
from rhf.errors import DataError


@contextmanager
def database(folder: Path, memory_limit: str) -> Iterator[duckdb.DuckDBPyConnection]:
    """A scratch database in `folder` that spills to disk beyond `memory_limit`."""
    config = {"temp_directory": str(folder / "spill"), "autoinstall_known_extensions": False}
    # DuckDB takes what follows a ? in a file's name for parameters. Without a file it spills too,
    # though it needs more room.
    file = ":memory:" if "?" in str(folder.absolute()) else folder.absolute() / "scratch.duckdb"
    with duckdb.connect(file, config=config) as connection:  # type: ignore[arg-type]
        try:
            connection.execute("SET memory_limit = ?", [memory_limit])
        except duckdb.Error:
            raise DataError(
                f"The memory limit {memory_limit!r} is not a size. Write it like '2GB'."
            ) from None
        connection.execute("SET enable_progress_bar = false")
        # Each thread holds buffers of its own, which on a large machine would exceed the limit.
        threads, limit = connection.execute(
            "SELECT current_setting('threads'), current_setting('memory_limit')"
        ).fetchall()[0]
        connection.execute("SET threads = ?", [max(1, min(threads, _mebibytes(limit) // 256))])
        try:
            yield connection
        except duckdb.OutOfMemoryException as error:
            raise DataError(
                f"Sorting needs more than {memory_limit} of memory, or more room in "
                f"{folder.parent}. Raise --memory-limit or change --temp-dir."
            ) from error
        except duckdb.Error as error:
            if not any(os.strerror(code) in str(error) for code in NO_ROOM):
                raise
            raise DataError(
                f"There is no room to sort the measurements in {folder.parent}. Free some, or name "
                "another folder with --temp-dir."
            ) from error


def _mebibytes(size: str) -> int:
    amount, _, unit = size.partition(" ")
    return int(float(amount) * {"MiB": 1, "GiB": 2**10, "TiB": 2**20, "PiB": 2**30}.get(unit, 0))


class Store:
    """Rows of (subject, variable, time, value), all numbers."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, rows: Iterable[pa.Table]) -> None:
        self._connection = connection
        connection.execute(
            "CREATE TABLE unsorted (subject INTEGER, variable INTEGER, time DOUBLE, value DOUBLE)"
        )
        waiting: list[pa.Table] = []
        size = 0
        for table in rows:
            waiting.append(table)
            size += len(table)
            if size > 1_000_000:
                self._append(waiting)
                waiting, size = [], 0
        self._append(waiting)
        # Once sorted, DuckDB's block statistics let a batch skip all other subjects' rows.
        connection.execute("CREATE TABLE measurements AS FROM unsorted ORDER BY subject")
        connection.execute("DROP TABLE unsorted")

    def _append(self, tables: list[pa.Table]) -> None:
        if tables:
            self._connection.from_arrow(pa.concat_tables(tables)).insert_into("unsorted")

    def counts(self, n_subjects: int) -> np.ndarray:
        """The number of rows of each subject."""
        found = self._connection.execute(
            "SELECT subject, count(*) AS n FROM measurements GROUP BY subject"
        ).fetchnumpy()
        counts = np.zeros(n_subjects)
        counts[np.asarray(found["subject"])] = found["n"]
        return counts

    def fetch(self, batch: range) -> dict[str, np.ndarray]:
        """A batch's rows, sorted by variable, subject, time and value."""
        found = self._connection.execute(
            "FROM measurements WHERE subject >= ? AND subject < ? "
            "ORDER BY variable, subject, time, value",
            [batch.start, batch.stop],
        ).fetchnumpy()
        return {name: np.asarray(column) for name, column in found.items()}
