"""The open MIMIC-IV demo against separate code: plain loops, with item ids of their own."""

import csv
import gzip
from collections import defaultdict
from datetime import datetime
from statistics import mean

import pandas as pd
import pytest

from studies.mimic.records import prepare
from tests.studies.icu_data import real_data


@pytest.fixture(scope="module")
def demo():
    return real_data("mimic-iv-demo")


@pytest.fixture(scope="module")
def folder(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    prepare(demo, folder)
    return folder


def rows(demo, table, patients=None):
    with gzip.open(demo / f"{table}.csv.gz", "rt", newline="") as file:
        reader = csv.reader(file)
        header = next(reader)
        id = header.index("subject_id")
        wanted = (row for row in reader if patients is None or row[id] in patients)
        return [dict(zip(header, row, strict=True)) for row in wanted]


def test_the_cohort(folder):
    records = pd.read_parquet(folder / "records.parquet")
    assert (records["id"].nunique(), records["event"].sum(), len(records)) == (100, 11, 20_167)
    assert (records["stop"] - records["start"]).sum() == pytest.approx(20_117.57, abs=0.005)
    assert not records.isna().any().any()
    assert records[["urine_output", "urine_output_6h"]].min().min() == 0


def test_patients_records_match_the_raw_tables(demo, folder):
    first = {}
    for stay in sorted(rows(demo, "icu/icustays"), key=lambda row: row["intime"]):
        first.setdefault(stay["subject_id"], stay)
    admissions = {row["hadm_id"]: row for row in rows(demo, "hosp/admissions")}
    died = [id for id in sorted(first) if admissions[first[id]["hadm_id"]]["deathtime"]]
    patients = {*died[:3], *sorted(first)[:3]}

    def hours(row, column):
        entry = datetime.fromisoformat(first[row["subject_id"]]["intime"])
        return (datetime.fromisoformat(row[column]) - entry).total_seconds() / 3600

    raw = defaultdict(list)
    for table in ("icu/chartevents", "hosp/labevents", "icu/outputevents"):
        for row in rows(demo, table, patients):
            if number := row.get("valuenum", row["value"]):
                raw[row["subject_id"], int(row["itemid"])].append(
                    (hours(row, "charttime"), float(number))
                )
    for table in ("icu/inputevents", "icu/procedureevents"):
        for row in rows(demo, table, patients):
            span = hours(row, "starttime"), hours(row, "endtime")
            raw[row["subject_id"], int(row["itemid"])].append(span)

    def in_force(pairs, hour, lookback, window, combine):
        seen = sorted(pair for pair in pairs if -lookback <= pair[0] <= hour)
        if not seen or hour - max(seen[-1][0], 0) >= window:
            return None
        end = next(end for end in range(hour + 1) if seen[-1][0] <= end)
        return combine([value for time, value in seen if end == 0 or time > end - 1])

    def last(values):
        return values[-1]

    records = pd.read_parquet(folder / "records.parquet")
    imputed = pd.read_csv(folder / "predictors.csv", index_col=0)["imputed_value"]
    checked = defaultdict(set)
    for id in patients:
        own = records[records["id"] == int(id)]
        admission = admissions[first[id]["hadm_id"]]
        exit = hours(admission, "deathtime" if admission["deathtime"] else "dischtime")
        assert own["stop"].iloc[-1] == pytest.approx(exit)
        assert own["event"].sum() == (id in died)
        pulse = {pair for pair in raw[id, 220045] if 0 < pair[1] < 300}
        sbp = {p for item in (220050, 225309, 220179) for p in raw[id, item] if 0 < p[1] < 400}
        temperature = {(t, (f - 32) / 1.8) for t, f in raw[id, 223761] if 70 < f < 120}
        temperature |= {pair for pair in raw[id, 223762] if 10 < pair[1] < 50}
        eye, verbal, motor = (dict(raw[id, item]) for item in (220739, 223900, 223901))
        gcs = [(t, eye[t] + verbal[t] + motor[t]) for t in eye if t in verbal and t in motor]
        urine = [pair for item in (226559, 226560, 226561, 226567) for pair in raw[id, item]]
        for hour, record in enumerate(own.to_dict("records")):
            expected = {
                "heart_rate": in_force(pulse, hour, 2, 6, mean),
                "sbp": in_force(sbp, hour, 2, 6, mean),
                "temperature": in_force(temperature, hour, 2, 6, mean),
                "gcs": in_force(gcs, hour, 2, 1e9, last),
                "urine_output": in_force(urine, hour, 2, 6, sum),
                "creatinine": in_force(raw[id, 50912], hour, 48, 24, last),
                "lactate": in_force(raw[id, 50813], hour, 48, 24, last),
                "norepinephrine": any(a <= hour < b for a, b in raw[id, 221906]),
                "mechanical_ventilation": any(a <= hour < b for a, b in raw[id, 225792]),
            }
            for name, value in expected.items():
                checked[name].add(value)
                wanted = float(imputed[name] if value is None else value)
                assert record[name] == pytest.approx(wanted), (id, hour, name)
    assert all(len(values - {None}) > 1 for values in checked.values())
