"""Files of Stata, SAS, SPSS and R. `data/make.R` writes the R files."""

import gzip
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rhf.data.reading import read_records, read_table
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.dataset import read_for_model
from rhf.data.reading.layout import Layout
from rhf.data.timeline import build_timeline
from rhf.errors import DataError, DataWarning
from tests.data.reading.samples import write

pyreadstat = pytest.importorskip("pyreadstat")
pytest.importorskip("rdata")
pytestmark = pytest.mark.filterwarnings("error::rhf.errors.DataWarning")

DATA = Path(__file__).parent / "data"
TRIAL = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "start": [date(2020, 1, 1)] * 3,
        "stop": [date(2020, 1, 11), date(2020, 3, 1), date(2021, 1, 1)],
        "status": [1, 0, 1],
        "arm": [2, 1, 2],
        "bili": [1.5, np.nan, 0.25],
        "site": ["Zürich", "Bern", ""],
    }
)
LABELS = {"status": {0: "Alive", 1: "Dead"}, "arm": {1: "Placebo", 2: "Drug"}}
WRITERS = {
    "dta": lambda t, p, **more: pyreadstat.write_dta(t, p, variable_value_labels=LABELS, **more),
    "sav": lambda t, p, **more: pyreadstat.write_sav(t, p, variable_value_labels=LABELS, **more),
    "xpt": lambda t, p: pyreadstat.write_xport(t.assign(arm=["Drug", "Placebo", "Drug"]), p),
}


def saved(folder, kind, table=TRIAL, **options):
    WRITERS[kind](table, str(folder / "trial"), **options)
    return folder / "trial"


def assert_trial(path, **options):
    X, y = read_records(path, origin="first", **options)
    assert y.to_numpy().tolist() == [[1, 0, 10, 1], [2, 0, 60, 0], [3, 0, 366, 1]]
    assert list(X["arm"]) == ["Drug", "Placebo", "Drug"]
    np.testing.assert_array_equal(X["bili"], [1.5, np.nan, 0.25])
    assert list(X["site"].cat.codes) == [1, 0, -1]
    assert X["site"][0] == "Zürich"


@pytest.mark.parametrize("kind", ["dta", "sav", "xpt"])
def test_labels_dates_and_gaps_are_read_also_from_a_compressed_file(tmp_path, kind):
    path = saved(tmp_path, kind)
    assert_trial(path)
    assert_trial(write(tmp_path, gzip.compress(path.read_bytes())))
    with pytest.raises(DataError, match="damaged or incomplete"):
        read_table(write(tmp_path, path.read_bytes()[:-130]))


@pytest.mark.parametrize("name", ["trial.rds", "workspace.RData"])
def test_r_files(name):
    assert_trial(DATA / name)


def test_r_column_types():
    names = ["grade", "seen", "wait", "sex", "sick"]
    table = read_table(DATA / "workspace.RData", sheet="types", columns=names)
    assert list(table["grade"].cat.codes) == [1, -1, 0]
    assert table["seen"][1] == pd.Timestamp("2020-06-01 10:30")
    np.testing.assert_array_equal(table["wait"], [14, np.nan, 7])
    assert list(table["sex"].astype(object).fillna("-")) == ["male", "female", "-"]
    np.testing.assert_array_equal(table["sick"], [1, np.nan, 0])
    with pytest.raises(DataError, match="'outcome' holds an R Surv"):
        read_table(DATA / "workspace.RData", sheet="types")
    with pytest.warns(DataWarning, match="only the data frame 'trial' was read, not 'types'"):
        read_table(DATA / "workspace.RData")


def test_an_old_stata_file_keeps_single_precision_and_its_own_date_formats(tmp_path):
    table = pd.DataFrame({"t": np.float32([0.1]), "month": [pd.Timestamp("2020-03-01")]})
    table.to_stata(tmp_path / "a", write_index=False, convert_dates={"month": "tm"}, version=114)
    read = read_table(tmp_path / "a")
    assert (read["t"].dtype, read["month"][1]) == (np.float32, pd.Timestamp("2020-03-01"))
    days = pd.DataFrame({"day": [366.0]})
    path = saved(tmp_path, "dta", TRIAL.join(days), variable_format={"day": "%tdDD/NN/CCYY"})
    assert read_table(path)["day"][1] == pd.Timestamp("1961-01-01")


def test_declared_missing_codes_are_missing_and_undeclared_ones_are_named(tmp_path):
    table = TRIAL.assign(bili=[1.5, 99, 0.25])
    assert_trial(saved(tmp_path, "sav", table, missing_ranges={"bili": [99]}))
    coded = TRIAL.assign(bili=[1.5, "a", 0.25])
    assert_trial(saved(tmp_path, "dta", coded, missing_user_values={"bili": ["a"]}))
    labels = LABELS | {"bili": {99: "Not done"}}
    pyreadstat.write_sav(table, str(tmp_path / "b"), variable_value_labels=labels)
    with pytest.warns(DataWarning, match="its code 99, labelled 'Not done'.*missing='99'"):
        read_table(tmp_path / "b")
    assert_trial(tmp_path / "b", missing="not done")


def test_events_are_named_by_label_or_code(tmp_path):
    path = saved(tmp_path, "dta")
    assert_trial(path, event_value="dead")
    _, y = read_records(path, origin="first", causes=["Dead"])
    assert list(y["event"]) == ["Dead", 0, "Dead"]
    labs = pd.DataFrame({"id": [1], "time": [pd.Timestamp("2020-01-01")], "x": [1]})
    names = {"entry": "start", "exit": "stop", "event": "status"}
    records = build_timeline(labs, path, event_value="Dead", **names)
    assert list(records["event"]) == [1, 0, 1]
    assert list(records["arm"]) == ["Drug", "Placebo", "Drug"]


def test_a_one_that_is_labelled_censored_gets_a_warning(tmp_path):
    labels = {"status": {0: "Died", 1: "Censored"}}
    pyreadstat.write_sav(TRIAL, str(tmp_path / "a"), variable_value_labels=labels)
    with pytest.warns(DataWarning, match="its label is 'Censored'"):
        read_records(tmp_path / "a", origin="first")


@pytest.mark.parametrize("levels", [None, ["1", "2"]])
def test_a_model_fitted_to_codes_gets_the_codes(tmp_path, levels):
    layout, types = Layout(origin="first"), {"arm": levels}
    path = saved(tmp_path, "sav")
    data = read_for_model(path, layout, Layout(), types, FileOptions(), need_event=True)
    assert [float(code) for code in data.X["arm"]] == [2, 1, 2]


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(DataError, match=r"needs rdata.*\[formats\]"):
        read_table(DATA / "trial.rds")


def test_text_in_a_code_page(tmp_path):
    content = saved(tmp_path, "xpt").read_bytes().replace("Zürich".encode(), b"Z\xfcrich ")
    assert_trial(write(tmp_path, content), encoding="latin-1")
    with pytest.warns(DataWarning, match="read as Windows-1252"):
        assert_trial(write(tmp_path, content))
