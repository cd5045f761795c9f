"""Hourly records under the rules of section 6.1 and supplement S5."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.timeline.builder import Timeline
from rhf.data.timeline.options import RECORD_COLUMNS
from rhf.data.timeline.store import database
from studies.icu.records import (
    INDICATOR,
    cohort_table,
    save_study,
    split_patients,
    write_counts,
    write_csv,
)
from studies.mimic.extract import extract_events, select_cohort
from studies.mimic.mapping import ITEMS, PREDICTORS, read_items, read_predictors
from studies.mimic.tables import find_tables

# The paper counts six admission descriptors (68 predictors, 62 in Table S2) but names none.
DESCRIPTORS = {
    "sex": "Sex",
    "race": "Race",
    "insurance": "Insurance",
    "admission_type": "Admission type",
    "admission_location": "Admitted from",
    "first_careunit": "First care unit",
}
BINS = 6


def prepare(
    root: Path,
    folder: Path,
    seed: int = 0,
    items_file: Path = ITEMS,
    predictors_file: Path = PREDICTORS,
    memory_limit: str = "1GB",
) -> None:
    """From the folder that holds hosp/ and icu/ to the study's files in `folder`."""
    predictors = read_predictors(predictors_file)
    items = read_items(predictors, items_file)
    files = find_tables(root)
    folder.mkdir(parents=True, exist_ok=True)
    # Patient data stays beside the results, rather than in a temporary folder that others share.
    with TemporaryDirectory(prefix=".scratch-", dir=folder) as scratch:
        measurements = Path(scratch) / "measurements.parquet"
        with database(Path(scratch), memory_limit) as connection:
            cohort, counts = select_cohort(connection, files)
            therapies, found = extract_events(
                connection, files, cohort, predictors, items, measurements
            )
        (Path(scratch) / "scratch.duckdb").unlink()
        timeline = Timeline(
            measurements,
            cohort,
            treatments=therapies,
            memory_limit=memory_limit,
            temp_dir=scratch,
            **_timeline_options(predictors),
        )
        split = split_patients(cohort["id"].to_numpy(), cohort["event"].to_numpy(), seed)
        batches = (_finish(batch, predictors) for batch in timeline.batches())
        save_study(batches, split, predictors["label"].to_dict() | DESCRIPTORS, folder)
    write_csv(found, folder / "item_counts.csv")
    write_counts(timeline.attrs["audit"], folder / "audit.csv")
    cohort_table(counts, folder)


def _timeline_options(predictors: pd.DataFrame) -> dict[str, Any]:
    measured = predictors[predictors["kind"] == "measurement"]
    therapies = predictors.index[predictors["kind"] == "therapy"].tolist()
    return {
        "step": "1h",
        "time_unit": "hours",
        "variables": measured.index.tolist(),
        "summary": measured["summary"].to_dict(),
        "lookback": measured["lookback_hours"].dropna().to_dict(),
        "carry_forward": measured["carry_forward_hours"].dropna().to_dict(),
        "treatment_names": therapies,
        "rolling": [(name, "max", f"{BINS}h") for name in therapies],
        "measured_indicators": True,
    }


def _finish(batch: pd.DataFrame, predictors: pd.DataFrame) -> pd.DataFrame:
    """Add the derived predictors and the indicators. A batch holds whole patients."""
    hour = batch["start"].to_numpy().round()
    values, missing = {}, {}
    for name, row in predictors.iterrows():
        window = row["carry_forward_hours"]
        if row["kind"] == "derived":
            hourly = _derive(str(name), batch, hour)
            values[name] = _carry_forward(hourly, hour, window)
        else:
            values[name] = batch[name].to_numpy()
            # Table S2 counts a value that never lapses, the latest GCS, after carrying it.
            lapses = row["kind"] == "measurement" and not np.isnan(window)
            hourly = _hourly(batch, str(name)) if lapses else values[name]
        missing[f"{name}{INDICATOR}"] = np.isnan(hourly).astype(np.int8)
    parts = [batch[list(RECORD_COLUMNS)], pd.DataFrame(values), batch[list(DESCRIPTORS)]]
    return pd.concat([*parts, pd.DataFrame(missing)], axis=1)


def _hourly(batch: pd.DataFrame, name: str) -> np.ndarray:
    """The summary of the hour just ended, without carry-forward."""
    return np.where(batch[f"{name}_measured"] == 1, batch[name], np.nan)


def _derive(name: str, batch: pd.DataFrame, hour: np.ndarray) -> np.ndarray:
    if name == "pf_ratio":
        return 100 * _hourly(batch, "pao2") / _hourly(batch, "fio2")
    if name == "gcs_mean_6h":
        values = _last_bins(_hourly(batch, "gcs")).mean(axis=1)
    elif name == "urine_output_6h":
        values = _last_bins(_hourly(batch, "urine_output")).sum(axis=1, skipna=False)
    else:
        values = batch[f"{name.removesuffix('_6h')}_max_{BINS}h"]
    # This also removes the windows that reach into the previous patient's rows.
    return np.where(hour >= BINS - 1, values, np.nan)


def _last_bins(hourly: np.ndarray) -> pd.DataFrame:
    return pd.Series(hourly).shift(list(range(BINS)))


def _carry_forward(hourly: np.ndarray, hour: np.ndarray, window: float) -> np.ndarray:
    row = np.arange(len(hourly))
    latest = np.maximum.accumulate(np.where(np.isnan(hourly), 0, row))
    age = row - latest
    lapsed = (age > hour) | ((age >= window) & (age > 0))
    return np.where(lapsed, np.nan, hourly[latest])
