"""Synthetic hourly records with the shape of the paper's ICU study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.special import expit

SUBJECTS = 52_219
OUTCOME = ["id", "start", "stop", "event"]
_MEAN_HOURS = 266
_BATCH = 2000
# Name, columns, chance of a reading in an hour in and out of the unit, hours carried forward.
_MEASURED = (("vital", 12, 0.9, 0.0, 6), ("lab", 33, 0.08, 0.03, 24))
_STATIC, _TREATMENTS = 7, 16


def cohort(n_subjects: int, seed: int = 0) -> pd.DataFrame:
    """68 float32 covariates: static, measured, carried forward and imputed, or on and off.

    About a tenth of the stays end in a death, whose chance depends on the last record.
    """
    rng = np.random.default_rng(seed)
    hours = np.ceil(rng.lognormal(np.log(_MEAN_HOURS) - 0.32, 0.8, n_subjects)).astype(int)
    subject = np.repeat(np.arange(n_subjects), hours)
    first, row = (np.cumsum(hours) - hours)[subject], np.arange(len(subject))
    hour, last = row - first, np.cumsum(hours) - 1
    in_unit = hour < (hours * rng.uniform(0, 0.8, n_subjects))[subject]

    def held(chance: np.ndarray | float) -> np.ndarray:
        """The row of the latest reading, if readings come with this chance."""
        return np.maximum.accumulate(np.where(rng.random(len(row)) < chance, row, first))

    columns = {f"static{j}": rng.normal(size=n_subjects)[subject] for j in range(_STATIC)}
    for name, count, inside, outside, window in _MEASURED:
        for j in range(count):
            reading = held(np.where(in_unit, inside, outside))
            value = rng.normal(size=n_subjects)[subject] + rng.normal(0, 0.6, len(row))[reading]
            columns[f"{name}{j}"] = np.where(row - reading <= window, value.round(2), 0.0)
    for j in range(_TREATMENTS):
        columns[f"treatment{j}"] = in_unit & (rng.random(len(row)) < 0.15)[held(0.04)]
    X = pd.DataFrame({name: values.astype(np.float32) for name, values in columns.items()})
    end = X.iloc[last]
    risk = 0.6 * end["static0"] + 0.5 * end["lab0"] + 0.4 * end["lab1"].abs() - 0.4 * end["lab2"]
    risk += 0.5 * end["vital0"] + end["treatment0"] + 0.8 * (end["lab3"] > 1)
    event = np.zeros(len(row), dtype=np.int8)
    event[last] = rng.random(n_subjects) < expit(risk - 2.9)
    y = pd.DataFrame({"id": subject, "start": hour * 1.0, "stop": hour + 1.0, "event": event})
    return pd.concat([y, X], axis=1)


def split(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A cohort as X and y."""
    return table.drop(columns=OUTCOME), table[OUTCOME]


def write(path: str, n_subjects: int) -> int:
    """Write a cohort in batches, and return its number of records."""
    schema = pa.Schema.from_pandas(cohort(1), preserve_index=False)
    with pq.ParquetWriter(path, schema) as writer:
        for first in range(0, n_subjects, _BATCH):
            batch = cohort(min(_BATCH, n_subjects - first), seed=first)
            batch["id"] += first
            writer.write_table(pa.Table.from_pandas(batch, schema, preserve_index=False))
    return int(pq.read_metadata(path).num_rows)


def read(path: str | Path) -> tuple[np.ndarray, pd.DataFrame]:
    """The covariates as one row-major float32 array, with no second copy on the way."""
    file = pq.ParquetFile(path)
    names = [name for name in file.schema_arrow.names if name not in OUTCOME]
    X, done = np.empty((file.metadata.num_rows, len(names)), dtype=np.float32), 0
    for batch in file.iter_batches(50_000, columns=names, use_threads=False):
        X[done : done + len(batch)] = np.column_stack(batch.columns)
        done += len(batch)
    y = file.read(OUTCOME).to_pandas()
    pa.default_memory_pool().release_unused()
    return X, y
