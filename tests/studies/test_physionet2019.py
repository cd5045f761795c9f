import numpy as np
import pandas as pd
import pytest

from rhf import DataError
from studies.icu import physionet2019
from studies.icu._leakage import CONTROL, check_future_is_unused, single_feature_auc
from studies.icu.records import Study
from tests.studies.icu_data import real_data, sepsis_hours


def test_the_original_files_read_like_the_parquet_file(tmp_path):
    hours = sepsis_hours(3)
    (tmp_path / "training_setA").mkdir()
    for id, table in hours.groupby("patient_id"):
        file = tmp_path / "training_setA" / f"p{id:06d}.psv"
        table.drop(columns="patient_id").to_csv(file, sep="|", na_rep="NaN", index=False)
    pd.testing.assert_frame_equal(physionet2019.read_hours(tmp_path), hours, check_dtype=False)
    file.write_text("HR|Age\n80|50\n")
    with pytest.raises(DataError, match=r"p000003.psv lacks the column.s. 'O2Sat'"):
        physionet2019.read_hours(tmp_path)


def test_follow_up_and_the_lag():
    def patient(id, first, last, onset):
        hour = np.arange(first, last + 1)
        known = {"patient_id": id, "ICULOS": hour, "HR": 100.0 + hour, "SepsisLabel": hour >= onset}
        return pd.DataFrame(dict.fromkeys(physionet2019.COLUMNS, np.nan) | known)

    hours = pd.concat([patient(1, 3, 14, 6), patient(2, 1, 9, 1), patient(3, 58, 70, 61)])
    records = pd.concat(physionet2019.record_batches(hours))
    assert records[["id", "start", "stop", "event", "HR"]].to_numpy().tolist() == [
        [1, 3, 4, 0, 103],
        [1, 4, 5, 0, 104],
        [1, 5, 6, 1, 105],
        [3, 58, 59, 0, 158],
        [3, 59, 60, 0, 159],
    ]


def test_the_check_of_the_future_fires_without_the_lag(monkeypatch):
    hours = sepsis_hours(12)
    check_future_is_unused(hours, 12)
    honest = physionet2019.record_batches

    def unlagged(table):
        return honest(table.assign(HR=table.groupby("patient_id")["HR"].shift(-1)))

    monkeypatch.setattr(physionet2019, "record_batches", unlagged)
    with pytest.raises(DataError, match="changes earlier records in: HR"):
        check_future_is_unused(hours, 12)


def test_only_planted_leaks_reveal_the_outcome(tmp_path):
    hours = sepsis_hours(240)
    hours["Lactate"] = hours.groupby("patient_id")["SepsisLabel"].shift(-1)
    hours.to_parquet(tmp_path / "hours.parquet")
    physionet2019.prepare(tmp_path / "hours.parquet", tmp_path, {"split_seed": 0})
    table = single_feature_auc(Study(tmp_path), hours)
    assert set(table["feature"][table["reveals_outcome"]]) == {CONTROL, "Lactate"}


def test_the_real_cohort():
    hours = physionet2019.read_hours(real_data(physionet2019.NAMES[0]))
    cohort = physionet2019.patients(hours)
    # 203 of 20,336 start positive, and 3 more enter at hour 60 or later.
    assert (len(cohort), cohort["event"].sum(), cohort["exit"].max()) == (20_130, 1_026, 60)
    check_future_is_unused(hours[hours["patient_id"] <= 300], 24)
