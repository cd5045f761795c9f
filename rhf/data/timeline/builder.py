"""`build_timeline`: from measurements and subjects to start-stop records (section 6.1)."""

import inspect
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rhf._files import atomic_path
from rhf.data.columns import listed, plain
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.wording import keywords, warn
from rhf.data.timeline.assembly import Assembly
from rhf.data.timeline.audit import LINES, warn_of_surprises
from rhf.data.timeline.clock import Duration
from rhf.data.timeline.imputation import fit_imputation, impute
from rhf.data.timeline.options import RECORD_COLUMNS, Options
from rhf.data.timeline.sources import Source
from rhf.data.timeline.store import database
from rhf.data.timeline.subjects import Subjects, read_subjects
from rhf.errors import DataError

_READ_OPTIONS = (*vars(FileOptions()), "missing")


@keywords(_READ_OPTIONS)
def build_timeline(
    measurements: Any,
    subjects: Any,
    *,
    treatments: Any = None,
    step: Duration | None = None,
    carry_forward: Duration | Mapping[str, Duration | None] | None = None,
    lookback: Duration | Mapping[str, Duration | None] | None = None,
    summary: str | Sequence[str] | Mapping[str, str | Sequence[str]] = "last",
    rolling: Sequence[tuple[str, str, Duration]] = (),
    missing_indicators: bool = False,
    measured_indicators: bool = False,
    impute: str | Mapping[str, Any] | None = None,
    train_ids: Iterable[Any] | None = None,
    variables: Sequence[str] | None = None,
    static: Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    treatment_names: Sequence[str] | None = None,
    keep_repeats: bool = False,
    time_unit: str | None = None,
    id: str = "id",
    time: str = "time",
    variable: str = "variable",
    value: str = "value",
    entry: str = "entry",
    exit: str = "exit",
    event: str = "event",
    event_value: Any = None,
    origin: str | None = None,
    treatment: str = "treatment",
    treatment_start: str = "start",
    treatment_stop: str = "stop",
    read_options: Mapping[str, Any] | None = None,
    memory_limit: str = "1GB",
    temp_dir: str | Path | None = None,
    causes: Sequence[Any] | None = None,
) -> pd.DataFrame:
    """Build start-stop records, each holding only what was known at its start.

    Tables are pandas, polars or Arrow tables, or paths. A duration is a number, a text such as
    ``"6h"`` or a timedelta. A mapping sets an option by variable, with ``"*"`` for the others.

    A value measured at the very moment of exit could describe the event, so it is dropped if there
    is one. Otherwise it goes into a closing record, whose start and stop are both the exit.
    Forecasts start from that record; fitting and scoring pass over it.

    Parameters
    ----------
    measurements
        Long (id, time, variable, value), or wide (id, time and one column per variable).
    subjects
        One row per subject: id, entry, exit, event and static covariates.
    treatments
        Intervals (id, treatment, start, stop). Each treatment becomes a 0/1 column. Without a
        stop, it goes on.
    step
        The length of a record, counted from entry. By default a record begins at every change.
    carry_forward
        The age at which a value lapses. By default it never does. With a step, a value always
        serves the first record after it.
    lookback
        Measurements up to this long before entry count as taken at entry, and older ones are
        dropped. By default all are used, at their true age.
    summary
        Of the measurements within a step: last, first, mean, median, min, max, sum, count or sd.
        A list gives the columns ``<variable>_<summary>``.
    rolling
        Triples (variable, summary, window), each a column ``<variable>_<summary>_<window>``. For
        a treatment, max is any use, sum the time on it and mean the share of the window.
    missing_indicators, measured_indicators
        Add ``<variable>_missing`` (no value in force, before imputation) and
        ``<variable>_measured`` (measured since the previous record began).
    impute, train_ids
        Fill what is missing with the ``"median"`` or ``"mean"`` over the records of `train_ids`
        (by default all subjects), or with a mapping such as an earlier ``attrs["imputation"]``.
    variables, static, treatment_names
        Which variables, static covariates and treatments to use. By default all.
    categorical
        Variables and static covariates whose numbers are codes. Text is always a category.
    keep_repeats
        Count identical measurement rows separately, as for two equal doses on one date.
    time_unit
        The unit of start and stop for timestamps: by default hours with a step under a day, else
        days. For numeric times, what they count.
    id, time, variable, value, entry, exit, event, treatment, treatment_start, treatment_stop
        Column names. Without an entry column, numeric follow-up begins at 0.
    event_value
        The value or values that mark the event. The records then have 1 for these and 0 for all
        others.
    origin
        A column of `subjects` that is time zero. By default entry for timestamps, 0 for numbers.
    read_options
        For text files and workbooks: encoding, separator, decimal, date_format, sheet, missing.
    memory_limit, temp_dir
        The memory that DuckDB may use, and the folder where it works beyond that.
    causes
        The event values to keep as competing events, such as ``["death", "transplant"]``. One other
        value may stand for no event. If that is 0 or a word such as "censored" or "alive", the
        causes are kept without being named.

    Returns
    -------
    DataFrame
        id, start, stop, event and the covariates. ``attrs`` holds ``"audit"`` (what was read,
        dropped and built), ``"imputation"`` and ``"time_unit"``.

    Examples
    --------
    >>> pulses = pd.DataFrame({"id": 1, "time": [0, 2], "pulse": [80, 110]})
    >>> stays = pd.DataFrame({"id": [1], "exit": [3.5], "event": [1], "age": [61]})
    >>> rhf.build_timeline(pulses, stays)
       id  start  stop  event   age  pulse
    0   1    0.0   2.0      0  61.0   80.0
    1   1    2.0   3.5      1  61.0  110.0
    """
    options = {name: given for name, given in locals().items() if name in _DEFAULTS}
    timeline = Timeline(measurements, subjects, closing=True, **options)
    records = pd.concat(list(timeline.batches()), ignore_index=True)
    records.attrs = timeline.attrs
    return records


_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(build_timeline).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
}


@keywords(_READ_OPTIONS)
def write_timeline(
    measurements: Any, subjects: Any, path: str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """`build_timeline` into a Parquet file, for records that do not fit in memory.

    Parameters
    ----------
    measurements, subjects
        The tables, as for `build_timeline`.
    path : str or path
        The file to write, ending in ``.parquet``.
    **options
        The options of `build_timeline`.

    Returns
    -------
    dict
        What `build_timeline` puts in ``attrs``.
    """
    if Path(path).suffix.lower() not in (".parquet", ".pq"):
        raise DataError(f"write_timeline writes Parquet, so {path} should end in .parquet.")
    inputs = (measurements, subjects, options.get("treatments"))
    if Path(path).resolve() in [Path(p).resolve() for p in inputs if isinstance(p, str | Path)]:
        raise DataError(f"{path} is one of the inputs. Choose another name for the output.")
    timeline = Timeline(measurements, subjects, closing=True, **options)
    write_parquet(timeline.batches(), Path(path))
    return timeline.attrs


class Timeline:
    """The records as a stream of tables. `attrs` is complete once the stream has ended.

    Takes the options of `build_timeline`. Closing records are added only with ``closing=True``.
    """

    def __init__(self, measurements: Any, subjects: Any, **options: Any) -> None:
        self._measurements, self._subjects = measurements, subjects
        settings: dict[str, Any] = {**_DEFAULTS, "closing": False, **options}
        self._options = Options(**settings)
        self.attrs: dict[str, Any] = {}

    def batches(self) -> Iterator[pd.DataFrame]:
        options = self._options
        audit: Counter[str] = Counter()
        subjects = read_subjects(Source(self._subjects, "subjects", options), options, audit)
        training = _training_ids(subjects, options.train_ids)
        with (
            TemporaryDirectory(prefix="rhf-timeline-", dir=options.temp_dir) as folder,
            database(Path(folder), options.memory_limit) as connection,
        ):
            batches = Assembly(self._measurements, subjects, options, connection, audit).batches()
            if isinstance(options.impute, str):
                scratch = Path(folder) / "unimputed.parquet"
                types = write_parquet(batches, scratch)
                values = fit_imputation(scratch, training, options.impute)
                _warn_of_unfitted([name for name in types if name not in values])
                batches = read_parquet(scratch, types)
            else:
                values = {name: plain(value) for name, value in (options.impute or {}).items()}
            for records in batches:
                audit["values_imputed"] += impute(records, values)
                yield records
        self.attrs = {
            "audit": {key: audit[key] for key in LINES},
            "imputation": values,
            "time_unit": subjects.clock.unit,
        }
        warn_of_surprises(audit)


def write_parquet(batches: Iterable[pd.DataFrame], path: Path) -> dict[str, Any]:
    """Write each batch as a row group, atomically, and return the columns' pandas types."""
    stream = iter(batches)
    with atomic_path(path) as temporary:
        first = next(stream)
        table = pa.Table.from_pandas(first, preserve_index=False)
        with pq.ParquetWriter(temporary, table.schema) as writer:
            writer.write_table(table)
            for batch in stream:
                writer.write_table(pa.Table.from_pandas(batch, table.schema, preserve_index=False))
    return first.dtypes.to_dict()


def read_parquet(path: Path, types: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """The batches of `write_parquet` again, with the levels that a row group did not use."""
    with pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            batch = file.read_row_group(group, list(types)).to_pandas()
            for name, dtype in types.items():
                if isinstance(dtype, pd.CategoricalDtype):
                    batch[name] = pd.Categorical(batch[name].astype(object), dtype=dtype)
            yield batch


def _training_ids(subjects: Subjects, train_ids: Iterable[Any] | None) -> np.ndarray:
    if train_ids is None:
        return subjects.ids
    given = pd.Series(list(train_ids))
    if given.dtype == bool:
        raise DataError(
            "--train-ids holds true and false. Give the training subjects' ids instead."
        )
    places = subjects.locate(given)
    strangers = given[places == Subjects.UNKNOWN].tolist()
    if strangers:
        raise DataError(
            f"The training ids {listed(strangers, 3)} are not in the subjects table. Remove them, "
            "or write the ids the same way in both."
        )
    if not (places >= 0).any():
        raise DataError(
            "No training subject has any follow-up, so there is nothing to impute from."
        )
    return subjects.ids[places[places >= 0]]


def _warn_of_unfitted(names: list[str]) -> None:
    unfitted = [name for name in names if name not in RECORD_COLUMNS]
    if unfitted:
        message = f"No training subject has a value of {listed(unfitted)}: left missing."
        warn(message)
