"""What happens at exit: today's values, competing events, and times that miss it by rounding."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from rhf import build_timeline
from rhf.data.records import as_records
from rhf.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::rhf.errors.DataWarning")

LABS = pd.DataFrame({"id": np.repeat([1, 2], 3), "time": [0, 1, 2.5] * 2, "x": [1, 2, 9] * 2})
SUBJECTS = pd.DataFrame({"id": [1, 2], "exit": 2.5, "event": [0, 1]})


@pytest.mark.parametrize("step", [None, 0.5, 1])
def test_a_value_at_exit_reaches_a_forecast_and_never_the_training(step):
    table = build_timeline(LABS, SUBJECTS, step=step, impute="mean")
    forecast = as_records(table, keep_closing=True)
    assert list(table["x"][forecast.rows[forecast.latest([0, 1], 2.5)]]) == [9, 2]
    without = build_timeline(LABS[LABS["time"] < 2], SUBJECTS, step=step, impute="mean")
    training = table.iloc[as_records(table).rows].reset_index(drop=True)
    pd.testing.assert_frame_equal(training, without)
    assert table.attrs["imputation"] == without.attrs["imputation"]


def test_a_first_visit_and_a_treatment_begun_today_reach_a_forecast():
    subjects = SUBJECTS.assign(entry=[2.5, 0], event=0)
    onsets = pd.DataFrame({"id": [2], "treatment": "statin", "start": 2.5})
    table = build_timeline(LABS[:4], subjects, treatments=onsets)
    assert table.to_numpy().tolist() == [
        [1, 2.5, 2.5, 0, 9, 0],
        [2, 0, 2.5, 0, 1, 0],
        [2, 2.5, 2.5, 0, 1, 1],
    ]
    with pytest.raises(DataError, match="no column 'stop'"):
        build_timeline(LABS, subjects, treatments=onsets.assign(end_date=3))


@pytest.mark.parametrize("step", [None, 0.1])
@pytest.mark.parametrize(
    "blur", [np.float32, lambda t: np.nextafter(t, 9), lambda t: np.nextafter(t, -9)]
)
def test_times_that_differ_by_rounding_are_one(step, blur):
    times = np.array([0, 0.1, 0.3, 0.7])
    subjects = pd.DataFrame({"id": [1], "exit": 0.7, "event": 1})

    def build(other):
        labs = {"id": 1, "time": np.r_[times, other, other], "value": np.tile(times, 3)}
        labs["variable"] = np.repeat(["a", "a", "b"], 4)
        return build_timeline(labs, subjects, step=step, rolling=[("a", "count", 9)])

    table = build(blur(times))
    pd.testing.assert_frame_equal(table, build(times), rtol=1e-6)
    assert table["b"].max() == 0.3


def test_seconds_since_1970_are_not_taken_for_rounding():
    now = 2.0**30
    subjects = pd.DataFrame({"id": [1], "entry": now - 9, "exit": now, "event": 1})
    table = build_timeline({"id": [1], "time": [now - 1], "x": [1]}, subjects)
    assert list(table["start"]) == [now - 9, now - 1]


@pytest.mark.parametrize(
    ("ends", "options", "expected"),
    [
        ([2, 0], {}, [0, 2, 0, 0]),
        (["Death", "alive"], {}, ["alive", "Death", "alive", "alive"]),
        ([2, 9], {"causes": [2, 3]}, [9, 2, 9, 9]),
        (["a", "b"], {"causes": ["a", "b"]}, ["censored", "a", "censored", "b"]),
        ([2, 1], {"event_value": 2}, [0, 1, 0, 0]),
    ],
)
def test_causes_are_kept(tmp_path, ends, options, expected):
    subjects = SUBJECTS.assign(exit=2, event=ends)
    subjects.to_csv(tmp_path / "s.csv", index=False)
    for given in (subjects, tmp_path / "s.csv"):
        assert list(build_timeline(LABS, given, **options)["event"]) == expected


def test_the_code_for_no_event_is_never_guessed():
    with pytest.raises(DataError, match="not clear which of these means no event"):
        build_timeline(LABS, SUBJECTS.assign(event=[1, 2]))
    with pytest.warns(DataWarning, match="suggests censoring"):
        build_timeline(LABS, SUBJECTS.rename(columns={"event": "censored"}), event="censored")


def test_parquet_is_read_like_csv(tmp_path):
    labs = pd.DataFrame(
        {
            "id": 1,
            "time": ["31.01.2024", "02.02.2024"],
            "x": ["1,5", "NA"],
            "arm": ["a b", "a\xa0b"],
        }
    )
    subjects = pd.DataFrame({"id": [1], "entry": "31.01.2024", "exit": "04.02.2024", "event": "ja"})
    onsets = {"id": [1], "treatment": "d", "start": date(2024, 2, 2), "stop": date(9999, 12, 31)}
    for write in (pd.DataFrame.to_csv, pd.DataFrame.to_parquet):
        write(labs, tmp_path / "l", index=False)
        write(subjects, tmp_path / "s", index=False)
        table = build_timeline(tmp_path / "l", tmp_path / "s", treatments=onsets)
        assert table.to_numpy().tolist() == [
            [1, 0, 2, 0, 1.5, "a b", 0],
            [1, 2, 4, 1, 1.5, "a b", 1],
        ]


def test_a_subjects_file_without_rows_is_called_so(tmp_path):
    (tmp_path / "s.csv").write_text("id,exit,event\n")
    with pytest.raises(DataError, match=r"s\.csv has no rows"):
        build_timeline(LABS, tmp_path / "s.csv")


@pytest.mark.parametrize("name", ["a?b", "it's [1]*#%"])
def test_the_scratch_folder_may_have_any_name(tmp_path, name):
    (tmp_path / name).mkdir()
    assert len(build_timeline(LABS, SUBJECTS, temp_dir=tmp_path / name)) == 5
