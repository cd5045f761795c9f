"""What the ICU studies share: the split by patient, and the files that the analysis reads."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from rhf._files import atomic_path
from rhf.data.columns import Columns, parquet_columns
from rhf.data.timeline.builder import read_parquet, write_parquet
from rhf.data.timeline.imputation import fit_imputation, impute
from rhf.data.timeline.options import RECORD_COLUMNS

TRAINING_SHARE = 0.7
INDICATOR = "_missing"


def split_patients(ids: np.ndarray, event: np.ndarray, seed: int) -> pd.DataFrame:
    """70% of the patients for training (section 6.2), drawn within each outcome.

    Drawing within outcome keeps events on both sides of a small cohort.
    """
    table = pd.DataFrame({"id": ids, "event": np.asarray(event, int)})
    table = table.sort_values("id", ignore_index=True)
    random = np.random.default_rng(seed)
    table["split"] = "test"
    for _, group in table.groupby("event"):
        chosen = random.permutation(group.index)[: round(TRAINING_SHARE * len(group))]
        table.loc[chosen, "split"] = "train"
    return table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with atomic_path(path) as temporary:
        table.to_csv(temporary, index=False)


def write_counts(counts: Mapping[str, float], path: Path) -> None:
    write_csv(
        pd.Series(counts, dtype=object).rename_axis("quantity").reset_index(name="value"), path
    )


def save_study(
    batches: Iterable[pd.DataFrame], split: pd.DataFrame, labels: Mapping[str, str], folder: Path
) -> None:
    """Impute from the training patients and write the study's files.

    `batches` hold the carried-forward predictors and, as ``<name>_missing``, whether each was
    missing before the carry-forward (supplement S5).
    """
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".scratch-", dir=folder) as scratch:
        unimputed = Path(scratch) / "unimputed.parquet"
        types = write_parquet(batches, unimputed)
        indicators = [name for name in types if name.removesuffix(INDICATOR) != name]
        predictors = [name for name in types if name not in (*RECORD_COLUMNS, *indicators)]
        values = fit_imputation(unimputed, split["id"][split["split"] == "train"], names=predictors)
        empty = pd.Series(0, index=predictors)
        missing = pd.Series(0, index=indicators)

        def records() -> Iterator[pd.DataFrame]:
            for batch in read_parquet(unimputed, types):
                empty[:] += batch[predictors].isna().sum()
                missing[:] += batch[indicators].sum()
                impute(batch, values)
                yield batch[[*RECORD_COLUMNS, *predictors]]

        write_parquet(records(), folder / "records.parquet")
        flags = {name: types[name] for name in ("id", "start", *indicators)}
        write_parquet(read_parquet(unimputed, flags), folder / "indicators.parquet")
    n_records = pq.read_metadata(folder / "records.parquet").num_rows
    table = pd.DataFrame({"predictor": predictors})
    table["label"] = [labels.get(name, name) for name in predictors]
    table["imputed_value"] = [values.get(name) for name in predictors]
    write_csv(table, folder / "predictors.csv")
    write_csv(split, folder / "split.csv")
    table = table[(table["predictor"] + INDICATOR).isin(indicators)].drop(columns="imputed_value")
    table["missing_records"] = missing[table["predictor"] + INDICATOR].to_numpy()
    table["missing_percent"] = (100 * table["missing_records"] / n_records).round(2)
    table["missing_percent_after_carry_forward"] = (
        (100 * empty[table["predictor"]] / n_records).round(2).to_numpy()
    )
    write_csv(table, folder / "missingness.csv")


@dataclass(frozen=True)
class Study:
    """A folder written by `save_study`."""

    folder: Path

    @cached_property
    def labels(self) -> dict[str, str]:
        table = pd.read_csv(self.folder / "predictors.csv", dtype=str, keep_default_na=False)
        labels = dict(zip(table["predictor"], table["label"], strict=True))
        return labels | {name + INDICATOR: f"{text}: missing" for name, text in labels.items()}

    def columns(self, split: str, indicators: bool = False) -> tuple[Columns, pd.DataFrame]:
        """X and y of ``"train"`` or ``"test"``. X reads each column from disk when it is needed."""
        y = pd.read_parquet(self.folder / "records.parquet", columns=list(RECORD_COLUMNS))
        patients = pd.read_csv(self.folder / "split.csv")
        rows = y["id"].isin(patients["id"][patients["split"] == split]).to_numpy()
        files = ["records.parquet", "indicators.parquet"][: 1 + indicators]
        places = {
            name: (table, place)
            for table in (parquet_columns(self.folder / file) for file in files)
            for place, name in enumerate(table.names or [])
            if name not in RECORD_COLUMNS
        }
        names = list(places)

        def read(column: int) -> pd.Series:
            table, place = places[names[column]]
            return table.get(place)[rows].reset_index(drop=True)

        return Columns(names, int(rows.sum()), len(names), read), y[rows].reset_index(drop=True)

    def frames(self, split: str, indicators: bool = False) -> tuple[pd.DataFrame, pd.DataFrame]:
        """X and y of ``"train"`` or ``"test"``, in memory."""
        X, y = self.columns(split, indicators)
        return pd.DataFrame({name: X.get(j) for j, name in enumerate(X.names or [])}), y


def cohort_table(counts: Mapping[str, float], folder: Path) -> None:
    """Write cohort.csv: the given counts, then the size of the records."""
    y = pd.read_parquet(folder / "records.parquet", columns=list(RECORD_COLUMNS))
    sizes = {
        "patients": y["id"].nunique(),
        "events": int(y["event"].sum()),
        "hours": round(float((y["stop"] - y["start"]).sum()), 2),
        "records": len(y),
    }
    write_counts({**counts, **sizes}, folder / "cohort.csv")
