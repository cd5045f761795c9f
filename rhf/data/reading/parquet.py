"""Parquet files, read one column at a time and kept in their own types."""

import base64
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rhf.data.reading.arrow import from_arrow, is_text
from rhf.data.reading.cells import Column, FileOptions, Table
from rhf.data.reading.header import name_columns
from rhf.data.reading.source import Source

_BLOCK_VALUES = 2_000_000


class ParquetTable(Table):
    reads_by_column = True

    def __init__(self, source: Source, options: FileOptions) -> None:
        self._source, self.name, self.options = source, source.name, options
        with self._open() as file:
            schema = file.schema_arrow
            declared = _declared_schema(file)
            self._factors = {field.name for field in declared if pa.types.is_dictionary(field.type)}
            self.row_numbers = np.arange(1, file.metadata.num_rows + 1, dtype=np.uint32)
        self.names = name_columns(schema.names, self.name)
        self._fields = dict(zip(self.names, schema, strict=True))

    @contextmanager
    def _open(self, dictionaries: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        content = self._source.content
        where = self._source.path if content is None else pa.BufferReader(content)
        try:
            with pq.ParquetFile(
                where,
                read_dictionary=dictionaries,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # nanoseconds would overflow after 2262
            ) as file:
                yield file
        except MemoryError:
            raise
        except (pa.ArrowException, OSError) as error:
            raise self._source.damaged("Parquet file", error) from None

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Nothing to prepare: each column is read when it is asked for."""

    def column(self, name: str) -> Column:
        field = self._fields[name]
        with self._open([field.name] if is_text(field.type) else None) as file:
            column = self._typed(file.read([field.name], use_threads=False), name)
        # Arrow's allocator would otherwise keep the memory of the pages that it decoded.
        pa.default_memory_pool().release_unused()
        return column

    def column_blocks(self, names: Sequence[str]) -> Iterator[Callable[[str], Column]]:
        texts = [field.name for field in self._fields.values() if is_text(field.type)]
        done = 0
        with self._open(texts) as file:
            for batch in file.iter_batches(max(1, _BLOCK_VALUES // len(self.names))):
                self.row_numbers = np.arange(done + 1, done + len(batch) + 1)
                done += len(batch)
                yield partial(self._typed, pa.table(batch))

    def _typed(self, block: pa.Table, name: str) -> Column:
        stored = self._fields[name].name
        return replace(from_arrow(self, name, block[stored]), is_factor=stored in self._factors)


def _declared_schema(file: pq.ParquetFile) -> pa.Schema:
    """The types as they were written. Arrow restores a category only if its levels are text."""
    stored = (file.metadata.metadata or {}).get(b"ARROW:schema")
    if stored is None:
        return file.schema_arrow
    return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
