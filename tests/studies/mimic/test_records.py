import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rhf import DataError
from studies.mimic.mapping import ITEMS, read_items, read_predictors
from studies.mimic.records import prepare
from studies.mimic.replicate import replicate
from studies.mimic.tables import find_tables
from tests.studies.mimic.generated import database

# The generated tables hold only a few of the items.
pytestmark = pytest.mark.filterwarnings("ignore:.*has no variable")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return database(crowd=9).write(tmp_path_factory.mktemp("mimic") / "it's [2]*")


@pytest.fixture(scope="module")
def folder(source):
    prepare(source, source / "results")
    return source / "results"


@pytest.fixture(scope="module")
def patient(folder):
    """Patient 1's records, indexed by their start, and whether each value was missing at first."""
    tables = [pd.read_parquet(folder / f"{name}.parquet") for name in ("records", "indicators")]
    return tables[0].merge(tables[1]).query("id == 1").set_index("start")


def test_the_cohort_is_first_adult_stays_followed_to_death(folder, patient):
    counts = pd.read_csv(folder / "cohort.csv", index_col=0)["value"]
    assert counts.iloc[:7].tolist() == [13, 1, 0, 1, 1, 10, 4]
    assert patient["stop"].tolist() == [*range(1, 31), 30.5]
    assert patient["event"].tolist() == [0] * 30 + [1]
    assert set(patient["age"]) == {60}


def test_there_are_68_predictors_and_62_indicators(folder):
    assert pd.read_parquet(folder / "records.parquet").shape[1] == 4 + 68
    assert pd.read_parquet(folder / "indicators.parquet").shape[1] == 2 + 62
    assert len(pd.read_csv(folder / "missingness.csv")) == 62


def test_a_vital_sign_is_lagged_carried_six_hours_then_imputed(folder, patient):
    median = pd.read_csv(folder / "predictors.csv", index_col=0)["imputed_value"]["heart_rate"]
    assert float(median) != 90
    assert patient["heart_rate"].tolist() == [float(median)] + [90] * 6 + [float(median)] * 24
    assert patient["heart_rate_missing"].tolist() == [1, 0] + [1] * 29


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("temperature", {0: 40}),
        ("creatinine", {0: 1.5}),
        ("bun", {}),
        ("troponin", {1: 0.01}),
        ("fio2", {3: 50}),
        ("pao2", {3: 100}),
        ("pf_ratio", {3: 200}),
        ("gcs", {1: 11, 2: 11} | dict.fromkeys(range(3, 31), 3)),
        ("gcs_mean_6h", {5: 7, 6: 7, 7: 3, 8: 3}),
        ("urine_output", {1: 50, 2: 120, 3: 50, 4: 50, 5: 50, 6: 50, 10: 200, 12: 15}),
        ("urine_output_6h", {6: 370}),
    ],
)
def test_hourly_values(patient, name, expected):
    values = patient[name][patient[f"{name}_missing"] == 0]
    assert values.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        ("norepinephrine", [2]),
        ("norepinephrine_6h", [5, 6, 7, 8]),
        ("phenylephrine", [10, 12, 14]),
        ("epinephrine", [16]),
        ("mechanical_ventilation", [0, 1, 2]),
        ("supplemental_oxygen", [1, 2, *range(10, 24)]),
    ],
)
def test_therapies(patient, name, hours):
    known = patient[patient[f"{name}_missing"] == 0]
    assert known.index[known[name] == 1].tolist() == hours
    assert len(known) == 31 - 5 * name.endswith("_6h")


def test_test_patients_do_not_move_the_imputation(folder, tmp_path):
    split = pd.read_csv(folder / "split.csv")
    assert split.groupby("event")["split"].value_counts().tolist() == [4, 2, 3, 1]
    db = database(crowd=9)
    for row in db.tables["chartevents"]:
        if (
            row["itemid"] == 220045
            and row["subject_id"] in split.query("split == 'test'")["id"].values
        ):
            row["valuenum"] = 250
    prepare(db.write(tmp_path), tmp_path / "results")
    assert (tmp_path / "results/predictors.csv").read_text() == (
        folder / "predictors.csv"
    ).read_text()


def test_an_edited_mapping_is_used_and_copies_multiply_the_cohort(source, tmp_path):
    edited = ITEMS.read_text().replace("number,0 < x < 300", "number,0 < x < 100", 1)
    (tmp_path / "items.csv").write_text(edited, encoding="utf-8-sig")
    replicate(source, tmp_path / "twice", 2)
    prepare(tmp_path / "twice", tmp_path, items_file=tmp_path / "items.csv")
    records = pd.read_parquet(tmp_path / "records.parquet")
    assert records["id"].nunique() == 20
    assert_allclose(records.query("id % 1e9 == 1 and start == 1")["heart_rate"], [80, 80])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("heart_rate,yes", "pulse,yes", "line 3: 'pulse' is not a measurement"),
        ("heart_rate,yes", "heart_rate,no", "no item in use for 'heart_rate'"),
        ("0 < x < 300", "under 300", "line 3: accept is 'under 300'"),
        ("225309", "220050", "220050 is listed twice"),
        (",accept,", ",range,", "lacks the column.s. 'accept'"),
    ],
)
def test_a_mistake_in_the_mapping_is_named(tmp_path, old, new, message):
    (tmp_path / "items.csv").write_text(ITEMS.read_text().replace(old, new, 1))
    with pytest.raises(DataError, match=message):
        read_items(read_predictors(), tmp_path / "items.csv")


def test_missing_tables_and_columns_are_all_named(tmp_path):
    db = database()
    for row in db.tables["admissions"]:
        del row["deathtime"]
    (db.write(tmp_path) / "icu/outputevents.csv.gz").unlink()
    with pytest.raises(
        DataError, match=r"admissions.*'deathtime'.*icu/outputevents.csv.gz is miss"
    ):
        find_tables(tmp_path)


def test_a_download_that_was_cut_off_is_refused(tmp_path):
    file = database(crowd=9).write(tmp_path) / "icu/chartevents.csv.gz"
    file.write_bytes(file.read_bytes()[:-200])
    with pytest.raises(DataError, match=r"chartevents.csv.gz cannot be read"):
        prepare(tmp_path, tmp_path / "results")
