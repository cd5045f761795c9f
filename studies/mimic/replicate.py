"""Copies of the demo's patients under new ids: a large database for the scale check."""

import gzip
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from studies.mimic.tables import find_tables

_IDS = ("subject_id", "hadm_id", "stay_id", "specimen_id", "labevent_id")
_SHIFT = 10**9  # above every id of MIMIC-IV


def replicate(source: Path, target: Path, copies: int) -> None:
    """Write every row and column of each table `copies` times."""
    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
    for name, file in find_tables(source).items():
        with pyarrow.csv.open_csv(file, parse_options=parsing) as reader:
            types = {n: pa.int64() if n in _IDS else pa.string() for n in reader.schema.names}
        conversion = pyarrow.csv.ConvertOptions(
            column_types=types, null_values=[""], strings_can_be_null=True
        )
        table = pyarrow.csv.read_csv(file, parse_options=parsing, convert_options=conversion)
        path = target / file.parent.name / f"{name}.csv.gz"
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            gzip.open(path, "wb", compresslevel=1) as stream,
            pyarrow.csv.CSVWriter(stream, table.schema) as writer,
        ):
            for copy in range(copies):
                shifted = {
                    column: pc.add(table[column], copy * _SHIFT)
                    if column in _IDS
                    else table[column]
                    for column in table.column_names
                }
                writer.write_table(pa.table(shifted))
