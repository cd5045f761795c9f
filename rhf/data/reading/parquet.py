"""Parquet files, read one column at a time and kept in their own types."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rhf.data.reading.cells import Column, FileOptions, Table
from rhf.data.reading.header import name_columns
from rhf.data.reading.source import Source
from rhf.errors import DataError


class ParquetTable(Table):
    def __init__(self, source: Source, options: FileOptions) -> None:
        self._source, self.name, self.options = source, source.name, options
        with self._open() as file:
            schema = file.schema_arrow
            self.row_numbers = np.arange(1, file.metadata.num_rows + 1, dtype=np.uint32)
        self.names = name_columns(schema.names, self.name)
        self._fields = dict(zip(self.names, schema, strict=True))

    @contextmanager
    def _open(self, dictionaries: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        content = self._source.content
        where = self._source.path if content is None else pa.BufferReader(content)
        try:
            with pq.ParquetFile(where, read_dictionary=dictionaries) as file:
                yield file
        except MemoryError:
            raise
        except (pa.ArrowException, OSError) as error:
            raise DataError(
                f"{self.name} is a damaged or incomplete Parquet file ({error}). "
                "Copy or export it again."
            ) from None

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Nothing to prepare: each column is read when it is asked for."""

    def column(self, name: str) -> Column:
        field = self._fields[name]
        with self._open([field.name] if _is_text(field.type) else None) as file:
            cells = file.read([field.name], use_threads=False)[field.name]
        column = from_arrow(self, name, cells)
        # Arrow's allocator would otherwise keep the memory of the pages that it decoded.
        del cells
        pa.default_memory_pool().release_unused()
        return replace(column, is_factor=pa.types.is_dictionary(field.type))


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def from_arrow(table: Table, name: str, cells: pa.ChunkedArray) -> Column:
    kind = cells.type
    if pa.types.is_dictionary(kind):
        if _is_text(kind.value_type):
            return Column.from_text(table, name, cells)
        return from_arrow(table, name, cells.cast(kind.value_type))
    if _is_text(kind) or pa.types.is_null(kind) or pa.types.is_time(kind):
        return Column.from_text(table, name, cells.cast(pa.string()))
    if pa.types.is_decimal(kind):
        # Through text, so that long ids stay exact and fractions round as they do from CSV.
        return Column.from_text(table, name, cells.cast(pa.string()))
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        cells = cells.cast(pa.timestamp("us"), safe=False)
    elif pa.types.is_float16(kind) or (pa.types.is_boolean(kind) and cells.null_count):
        cells = cells.cast(pa.float32())
    elif pa.types.is_integer(kind) and cells.null_count:
        cells = cells.cast(pa.float32() if kind.bit_width <= 16 else pa.float64(), safe=False)
    elif not (pa.types.is_primitive(kind) or pa.types.is_duration(kind)):
        if isinstance(kind, pa.BaseExtensionType) and kind.extension_name == "arrow.uuid":
            ids = [None if value is None else str(value) for value in cells.to_pylist()]
            return Column.from_text(table, name, pa.chunked_array([ids], pa.string()))
        raise DataError(
            f"{table.name}: {name!r} holds values of type {kind}, not numbers, text or dates. "
            "Convert the column, or leave it out with --ignore."
        )
    return Column(table, name, cells.to_numpy())
