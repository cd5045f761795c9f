"""MIMIC-IV's own files, checked and streamed into DuckDB."""

from collections.abc import Sequence
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rhf.data.columns import listed
from rhf.errors import DataError

_ID, _TEXT, _NUMBER, _TIME = pa.int64(), pa.string(), pa.float64(), pa.timestamp("us")
_CHARTED = {"subject_id": _ID, "itemid": _ID, "charttime": _TIME}
_INTERVAL = {"subject_id": _ID, "itemid": _ID, "starttime": _TIME, "endtime": _TIME}
# Each table's module, and the only columns that are ever read from it.
TABLES = {
    "patients": (
        "hosp",
        {"subject_id": _ID, "gender": _TEXT, "anchor_age": _ID, "anchor_year": _ID},
    ),
    "admissions": (
        "hosp",
        {"hadm_id": _ID, "dischtime": _TIME, "deathtime": _TIME, "hospital_expire_flag": _ID}
        | dict.fromkeys(["admission_type", "admission_location", "insurance", "race"], _TEXT),
    ),
    "icustays": (
        "icu",
        dict.fromkeys(["subject_id", "hadm_id", "stay_id"], _ID)
        | {"first_careunit": _TEXT, "intime": _TIME},
    ),
    "chartevents": ("icu", _CHARTED | {"value": _TEXT, "valuenum": _NUMBER}),
    "labevents": (
        "hosp",
        _CHARTED | {"specimen_id": _ID, "value": _TEXT, "valuenum": _NUMBER, "comments": _TEXT},
    ),
    "outputevents": ("icu", _CHARTED | {"value": _NUMBER}),
    "inputevents": ("icu", _INTERVAL | {"statusdescription": _TEXT}),
    "procedureevents": ("icu", _INTERVAL | {"statusdescription": _TEXT}),
}
_PARSING = pyarrow.csv.ParseOptions(newlines_in_values=True)


def find_tables(root: Path) -> dict[str, Path]:
    """Every table's file. All are checked at once, as reading one can take an hour."""
    files, problems = {}, []
    for name, (module, columns) in TABLES.items():
        packed = root / module / f"{name}.csv.gz"
        files[name] = packed if packed.is_file() else packed.with_suffix("")
        if not files[name].is_file():
            problems.append(f"the table {module}/{packed.name} is missing")
            continue
        absent = [column for column in columns if column not in _header(files[name])]
        if absent:
            problems.append(f"{module}/{files[name].name} lacks the column(s) {listed(absent)}")
    if problems:
        raise DataError(
            f"In {root}, {'; '.join(problems)}. mimic_dir must be the folder that holds "
            "MIMIC-IV's hosp/ and icu/."
        )
    return files


def _header(file: Path) -> dict[str, str]:
    """The file's column names, by their lower-case form."""
    try:
        with pyarrow.csv.open_csv(file, parse_options=_PARSING) as reader:
            return {name.lower(): name for name in reader.schema.names}
    except (pa.ArrowInvalid, OSError) as error:
        raise _damaged(file, error) from None


def load(
    connection: duckdb.DuckDBPyConnection, name: str, file: Path, items: Sequence[int] | None = None
) -> None:
    """Create the table `name` from its file, keeping only the rows of `items` if given.

    Arrow reads the file, since it takes the path literally and reports a cut-off download.
    """
    schema, header = pa.schema(TABLES[name][1]), _header(file)
    conversion = pyarrow.csv.ConvertOptions(
        include_columns=[header[column] for column in schema.names],
        column_types={header[column.name]: column.type for column in schema},
        null_values=[""],  # the oxygen device "None" is a value
        strings_can_be_null=True,
    )
    connection.from_arrow(schema.empty_table()).create(name)
    reading = pyarrow.csv.ReadOptions(block_size=1 << 22)
    wanted = pa.array(items or [], _ID)
    waiting: list[pa.RecordBatch] = []
    try:
        with pyarrow.csv.open_csv(file, reading, _PARSING, conversion) as reader:
            for batch in reader:
                batch = batch.rename_columns(schema.names)
                keep = items is None or pc.is_in(batch["itemid"], wanted)
                waiting.append(batch if keep is True else batch.filter(keep))
                if sum(map(len, waiting)) > 500_000:
                    connection.from_arrow(pa.Table.from_batches(waiting)).insert_into(name)
                    waiting = []
    except (pa.ArrowInvalid, OSError) as error:
        raise _damaged(file, error) from None
    connection.from_arrow(pa.Table.from_batches(waiting, schema)).insert_into(name)


def _damaged(file: Path, error: Exception) -> DataError:
    return DataError(f"{file} cannot be read ({error}). Check it against the release's checksums.")
