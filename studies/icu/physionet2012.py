"""PhysioNet/CinC Challenge 2012 (Silva et al.; ODC-By 1.0): a timeline from irregular data."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import listed
from rhf.data.timeline import write_timeline
from rhf.errors import DataError
from studies.icu.records import cohort_table, write_counts

NAMES = ["physionet2012.parquet", "physionet2012"]
PATTERNS = ["**/*.txt"]
PAGE = "docs/icu-example.md"
STAGES = ()
# Every stay in the challenge lasted this many hours, and nothing is measured later.
OBSERVED_HOURS = 48
DESCRIPTORS = ["Age", "Gender", "Height", "ICUType"]
_MEASUREMENTS = ["record_id", "minute", "parameter", "value"]
_OUTCOMES = {
    "RecordID": "record_id",
    "Length_of_stay": "length_of_stay_days",
    "In-hospital_death": "in_hospital_death",
}


def read_tables(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measurements and outcomes, from one Parquet file or a folder of the challenge's files."""
    if path.is_file():
        outcomes = pd.read_parquet(path, columns=list(_OUTCOMES.values())).drop_duplicates()
        return pd.read_parquet(path, columns=_MEASUREMENTS, read_dictionary=["parameter"]), outcomes
    stays = sorted(file for file in path.rglob("*.txt") if file.stem.isdigit())
    outcome_files = sorted(path.rglob("Outcomes-*.txt"))
    if not stays or not outcome_files:
        raise DataError(
            f"{path} is neither a Parquet file nor a folder with stays such as 132539.txt and "
            "their Outcomes-a.txt. docs/icu-example.md says where to get the PhysioNet 2012 data."
        )
    outcomes = pd.concat(_read(file, list(_OUTCOMES)) for file in outcome_files)
    columns = ["Time", "Parameter", "Value"]
    rows = pd.concat({int(file.stem): _read(file, columns) for file in stays})
    rows = rows[rows["Parameter"].notna() & (rows["Parameter"] != "RecordID")]
    codes, clock = pd.factorize(rows["Time"])
    minutes = np.array([int(text[:-3]) * 60 + int(text[-2:]) for text in clock])
    values = [rows.index.get_level_values(0), minutes[codes], rows["Parameter"], rows["Value"]]
    measurements = pd.DataFrame(dict(zip(_MEASUREMENTS, map(np.asarray, values), strict=True)))
    outcomes = outcomes.rename(columns=_OUTCOMES).drop_duplicates()
    return measurements, outcomes[outcomes["record_id"].isin(measurements["record_id"])]


def _read(file: Path, columns: list[str]) -> pd.DataFrame:
    table = pd.read_csv(file)
    absent = [name for name in columns if name not in table]
    if absent:
        raise DataError(f"{file} lacks the column(s) {listed(absent)}. Download it again.")
    return table[columns]


def patients(measurements: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Follow-up to death or discharge, in hours, with the admission descriptors.

    The length of stay ends every follow-up. `Survival` is on another clock: it falls short of the
    length of stay for nearly every death in hospital, so it would move deaths alone forward.
    Lengths are whole days, and d days is taken to end at hour 24 d. A stay is known to have
    outlasted the 48 observed hours, so one recorded as shorter ends in the 49th.
    """
    outcomes = outcomes.set_index("record_id")
    died, days = outcomes["in_hospital_death"] == 1, outcomes["length_of_stay_days"]
    table = pd.DataFrame({"exit": (24.0 * days).clip(lower=OBSERVED_HOURS + 1), "event": died})
    known = measurements["parameter"].isin(DESCRIPTORS) & (measurements["value"] >= 0)
    at_admission = measurements[known & (measurements["minute"] == 0)].astype({"parameter": str})
    descriptors = at_admission.pivot_table("value", "record_id", "parameter")
    table = table[days >= 0].join(descriptors.reindex(columns=DESCRIPTORS))
    return table.rename_axis("id").reset_index()


def prepare(path: Path, folder: Path, settings: dict[str, Any] | None = None) -> None:
    """Write records.parquet (a record at every measurement time), audit.csv and cohort.csv."""
    measurements, outcomes = read_tables(path)
    cohort = patients(measurements, outcomes)
    long = pd.DataFrame(
        {
            "id": measurements["record_id"],
            "time": measurements["minute"] / 60,
            "variable": measurements["parameter"],
            # The challenge writes -1 for unknown, and no variable can truly be negative.
            "value": measurements["value"].where(measurements["value"] >= 0),
        }
    )
    folder.mkdir(parents=True, exist_ok=True)
    unknown = outcomes["record_id"][~outcomes["record_id"].isin(cohort["id"])]
    built = write_timeline(
        long[~long["id"].isin(unknown)],
        cohort,
        folder / "records.parquet",
        variables=sorted(set(long["variable"].unique()) - set(DESCRIPTORS)),
        categorical=["ICUType"],
        time_unit="hours",
        temp_dir=folder,
    )
    write_counts(built["audit"], folder / "audit.csv")
    counts = {
        "patients in the source": len(outcomes),
        "left out: no length of stay": len(unknown),
        "measurements in the source": len(measurements),
    }
    cohort_table(counts, folder)
