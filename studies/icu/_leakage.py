"""Two checks that no feature of the PhysioNet 2019 study reveals the outcome."""

import numpy as np
import pandas as pd

from rhf import HazardPaths, evaluation
from rhf.data.records import Records, as_records
from rhf.errors import DataError
from studies.icu import physionet2019
from studies.icu.records import Study, write_csv

CONTROL = "control: rows left in the patient's file"
# Far above any single honest predictor of sepsis, and below what hindsight gives.
MAX_AUC = 0.8
_BINS = 32


def check(hours: pd.DataFrame, study: Study) -> None:
    """Write leakage.csv, unless either check fails."""
    check_future_is_unused(hours, cut=24)
    table = single_feature_auc(study, hours)
    leaks = table[table["reveals_outcome"] & (table["feature"] != CONTROL)]
    if len(leaks):
        raise DataError(f"These features reveal the outcome:\n{leaks.to_string(index=False)}")
    write_csv(table, study.folder / "leakage.csv")


def check_future_is_unused(hours: pd.DataFrame, cut: int) -> None:
    """Falsify all that follows hour `cut`, labels too. Records begun by then must not change."""
    hours = hours[hours["ICULOS"] <= physionet2019.HORIZON]
    falsified = hours.copy()
    later = hours["ICULOS"] > cut
    values = [name for name in physionet2019.COLUMNS if name not in ("ICULOS", "SepsisLabel")]
    falsified.loc[later, values] = -1000
    falsified.loc[later, "SepsisLabel"] = 1 - hours["SepsisLabel"][later]
    before, after = (
        pd.concat(physionet2019.record_batches(table))
        .query(f"start <= {cut:d}")
        .drop(columns="event")
        .astype({"Unit": str})
        .reset_index(drop=True)
        for table in (hours, falsified)
    )
    changed = [name for name in before if not before[name].equals(after[name])]
    if changed:
        raise DataError(f"Data after hour {cut} changes earlier records in: {', '.join(changed)}.")


def single_feature_auc(study: Study, hours: pd.DataFrame) -> pd.DataFrame:
    """The incident AUC on the test patients of each feature alone, and of a planted leak.

    A feature predicts through the training event rate in its own 32 bins, so a leak shows even if
    it is not monotone. The control needs hindsight: a septic patient's file ends soon after onset.
    """
    last_row = hours.groupby("patient_id")["ICULOS"].max()
    (train, y), (test, y_test) = (study.columns(split, True) for split in ("train", "test"))
    records = as_records(y_test)
    control = [part["id"].map(last_row) - part["stop"] for part in (y, y_test)]
    auc = {CONTROL: _auc(control[0], y["event"], control[1], records)}
    for place, name in enumerate(train.names or []):
        auc[name] = _auc(train.get(place), y["event"], test.get(place), records)
    table = pd.Series(auc).sort_values(ascending=False).rename_axis("feature")
    table = table.reset_index(name="auc_incident")
    # Three standard errors of an uninformative AUC, so that a small cohort passes by right.
    margin = 3 / np.sqrt(12 * records.event.sum())
    return table.assign(reveals_outcome=table["auc_incident"] > max(MAX_AUC, 0.5 + margin))


def _auc(train: pd.Series, event: pd.Series, test: pd.Series, records: Records) -> float:
    both = pd.concat([train, test])
    if isinstance(both.dtype, pd.CategoricalDtype) or train.nunique() <= 4 * _BINS:
        bins = pd.factorize(both, use_na_sentinel=False)[0]
    else:
        bins = np.searchsorted(np.unique(train.quantile(np.arange(1, _BINS) / _BINS)), both)
    own, size = bins[: len(train)], bins.max() + 1
    rate = (np.bincount(own, event, size) + 1) / (np.bincount(own, None, size) + 1 / event.mean())
    marker = rate[bins[len(train) :]][records.rows]
    paths = HazardPaths(records, [physionet2019.HORIZON], lambda record, _: marker[record])
    return evaluation.incident_auc(paths, n_bootstrap=0).integrated.value
