"""Writing tables: atomically, block by block, and safe to open in a spreadsheet."""

import gzip
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from rhf._files import atomic_path, naming
from rhf.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FilePath = str | os.PathLike[str]

MAX_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
# What a spreadsheet would run as a formula, unless it is a plain number such as -7.
_FORMULA = r"^\s*[-=+@]"
_NUMBER = r"^[-+]?\d+\.?\d*$"
_OTHER_FORMATS = [".xls", ".ods", ".json", ".feather", ".zip", ".bz2", ".xz", ".rhf", ".html"]
_OTHER_FORMATS += [".dta", ".sav", ".sas7bdat", ".xpt", ".rds", ".rdata", ".rda"]


def check_output(path: FilePath | None, inputs: Iterable[FilePath | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that holds an input."""
    if path is None or str(path) == "-":
        return
    target = Path(path)
    if target.is_dir() or str(path).endswith(("/", os.sep)):
        raise DataError(f"The output {path} is a folder. Give the name of a file.")
    if target.exists() and not target.is_file():
        return  # a device or a pipe
    for source in filter(None, inputs):
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise DataError(f"The output {path} would overwrite the input {source}. Rename it.")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise DataError(f"The folder of the output {path} does not exist. Create it first.")
    if target.exists() and not os.access(target, os.W_OK):
        raise DataError(f"The output {path} is write-protected. Choose another name.")
    # Only an attempt tells of read-only file systems and of names that are too long.
    try:
        with atomic_path(target) as temporary:
            temporary.touch()
            raise _TrialOnly
    except _TrialOnly:
        pass
    except OSError as error:
        raise DataError(f"The output {path} cannot be written: {error.strerror}.") from None


class _TrialOnly(Exception):
    """Leaves ``atomic_path`` without replacing the target."""


def table_format(path: FilePath | None) -> str:
    """csv, tsv, parquet or xlsx, by the file's extension."""
    suffix = Path(str(path or "").lower().removesuffix(".gz")).suffix
    kind = {".tsv": "tsv", ".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx"}.get(suffix)
    if suffix in _OTHER_FORMATS or (kind in ("parquet", "xlsx") and _is_gzip(path)):
        raise DataError(
            f"A table cannot be written as {path}. Use .csv, .tsv, .csv.gz, .parquet or .xlsx."
        )
    return kind or "csv"


def _is_gzip(path: FilePath | None) -> bool:
    return str(path).lower().endswith(".gz")


def write_table(frames: "pd.DataFrame | Iterable[pd.DataFrame]", path: FilePath | None) -> None:
    """Write one table, given whole or in blocks of rows. No path means CSV on standard output."""
    import pandas as pd

    blocks = _as_arrow([frames] if isinstance(frames, pd.DataFrame) else frames)
    kind = table_format(path)
    if path is None or str(path) == "-":
        sys.stdout.flush()
        with naming("Standard output"):
            _write_text(blocks, sys.stdout.buffer, ",")
            sys.stdout.buffer.flush()
        return
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        separator = "\t" if kind == "tsv" else ","
        if kind == "parquet":
            _write_parquet(blocks, stream)
        elif kind == "xlsx":
            _write_workbook(blocks, stream)
        elif _is_gzip(path):
            # Without a name and a time, the same table gives the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=stream, mtime=0) as packed:
                _write_text(blocks, packed, separator)
        else:
            _write_text(blocks, stream, separator)


def _as_arrow(frames: "Iterable[pd.DataFrame]") -> "Iterator[pa.Table]":
    import pyarrow as pa

    for frame in frames:
        columns = []
        for _, series in frame.items():
            cells = pa.array(series, from_pandas=True)
            if pa.types.is_null(cells.type) or pa.types.is_large_string(cells.type):
                cells = cells.cast(pa.string())
            columns.append(cells)
        yield pa.table(columns, names=[str(name) for name in frame.columns])


def _fields(cells: "pa.Array | pa.ChunkedArray", separator: str) -> "pa.Array":
    """A column as CSV fields. Arrow's own writer would put quotes around every text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    text = cells.cast(pa.string()).fill_null("")
    if pa.types.is_primitive(cells.type):
        return text
    is_formula = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    text = pc.if_else(is_formula, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    # Semicolons too, since many spreadsheets split on them and would find a formula behind one.
    return pc.if_else(pc.match_substring_regex(text, f'[{separator};\t"\r\n]'), quoted, text)


def _write_text(blocks: "Iterator[pa.Table]", stream: Any, separator: str) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    for number, block in enumerate(blocks):
        if number == 0:
            names = _fields(pa.array(block.column_names), separator).to_pylist()
            stream.write(f"{separator.join(names)}\n".encode())
        for batch in block.to_batches(max_chunksize=max(1, 500_000 // block.num_columns)):
            if batch.num_rows:
                fields = [_fields(cells, separator) for cells in batch.columns]
                lines = pc.binary_join_element_wise(*fields, separator)
                text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
                stream.write(text[0].as_buffer())
                stream.write(b"\n")


def _write_parquet(blocks: "Iterator[pa.Table]", stream: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    first = next(blocks)
    with pq.ParquetWriter(stream, first.schema) as writer:
        for block in itertools.chain([first], blocks):
            writer.write_table(block.cast(first.schema))


def check_sheet_rows(rows: int) -> None:
    if rows > MAX_SHEET_ROWS:
        raise DataError(
            f"A worksheet holds at most {MAX_SHEET_ROWS:,} rows, and this table has more. "
            "Write it as .csv or .parquet."
        )


def _write_workbook(blocks: "Iterator[pa.Table]", stream: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet()

    def cell(value: Any) -> Any:
        # A sheet has no infinity, and rounds numbers to 15 digits.
        if value in (float("inf"), -float("inf")) or (type(value) is int and abs(value) >= 10**15):
            value = str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # openpyxl would store text that starts with = as a formula
        return text

    rows = 0
    try:
        for number, block in enumerate(blocks):
            check_sheet_rows(rows := rows + block.num_rows)
            if number == 0:
                sheet.append([cell(name) for name in block.column_names])
            for row in zip(*(cells.to_pylist() for cells in block.columns), strict=True):
                sheet.append([cell(value) for value in row])
    except BaseException:
        sheet.close()  # or openpyxl complains of its open temporary file at exit
        raise
    workbook.save(stream)
