import numpy as np
import pandas as pd
import pytest

from rhf import DataError, DataWarning, SubjectKFold
from rhf.data.grid import checked_grid, event_grid
from rhf.data.records import as_records


def table(*rows):
    return pd.DataFrame(rows, columns=["id", "start", "stop", "event"])


def spans(records):
    columns = records.ids[records.subject], records.start, records.stop, records.event.astype(int)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def test_records_are_sorted_and_remember_their_rows():
    records = as_records(table(("b", 2, 3, 1), ("a", 0, 1, 0), ("b", 0, 2, 0)))
    assert spans(records) == [("a", 0, 1, 0), ("b", 0, 2, 0), ("b", 2, 3, 1)]
    assert records.rows.tolist() == [1, 2, 0]
    assert records.offsets.tolist() == [0, 1, 3]


def test_text_ids_stay_apart_and_sort_as_numbers():
    records = as_records(table(*[(name, 0, 1, 1) for name in ("10", "7", "007", "9")]))
    assert records.ids.tolist() == ["007", "7", "9", "10"]


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({" ID": [0, 1], "tstart": 0, "TStop": [2, 3], "status": ["yes", "No"]}),
        pd.DataFrame({"time": [2, 3], "event": [1, 0]}),
        np.array([(True, 2.0), (False, 3.0)], dtype=[("died", bool), ("days", float)]),
        np.array([[0, 0, 2, 1], [1, 0, 3, 0]]),
    ],
)
def test_other_forms_of_y(y):
    assert spans(as_records(y)) == [(0, 0, 2, 1), (1, 0, 3, 0)]


def test_the_event_value_picks_one_code():
    y = table((1, 0, 1, 0), (2, 0, 1, 1), (3, 0, 1, 2))
    assert as_records(y, event_value="2").event.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ((7, 1, 3, 1), r"Subject 7, row 2: the record \(1, 3\] overlaps .*row 1"),
        ((7, 0, 2, 0), "overlaps"),
        ((7, 3, 2.5, 1), "Subject 7, row 2: the stop time 2.5 is before"),
        ((7, 2, np.nan, 1), "Subject 7, row 2: the stop time is missing"),
        ((7, 2, np.inf, 1), "not a finite number"),
        ((7, "soon", 3, 1), "'soon', not a finite number"),
        ((8, -1, 3, 1), "Subject 8, row 2: the start time -1 is negative"),
        ((7, 2, 3, 2), "Subject 7, row 2: .*Recode the column"),
        ((7, 2, 3, None), "event status is missing"),
        ((None, 2, 3, 1), "Row 2: the subject id is missing"),
        ((7, 1, 1, 1), "Subject 7, row 2: the event at time 1 is on a record of zero length"),
    ],
)
def test_bad_records_are_refused_by_subject_and_row(bad, message):
    with pytest.raises(DataError, match=message):
        as_records(table((7, 0, 2, 0), bad))


def test_dates_and_missing_columns_are_refused():
    y = table((1, 0, 1, 1))
    with pytest.raises(DataError, match="time since the origin"):
        as_records(y.assign(stop=pd.Timestamp("2020-01-01")))
    with pytest.raises(DataError, match="one column named 'id'"):
        as_records(table((1, 0, 1, 0), (1, 1, 2, 1)).drop(columns="id"))


@pytest.mark.parametrize("start", [0.3, 0.1 + 0.2 + 1e-16, 0.3 - 1e-12])
def test_a_start_within_rounding_of_the_last_stop_joins_it(start):
    records = as_records(table((1, 0, 0.1 + 0.2, 0), (1, start, 1, 1)))
    assert records.start[1] == records.stop[0]


def test_very_short_records_are_kept_as_they_are():
    rows = [(1, 0, 1, 0), (1, 1, 1 + 1e-10, 0), (1, 1 + 1e-10, 1 + 2e-10, 1)]
    assert spans(as_records(table(*rows))) == rows


def test_records_of_zero_length_lose_no_event():
    y = table((1, 0, 2, 0), (1, 2, 2, 1), (2, 0, 0, 1), (3, 0, 0, 0), (4, 0, 0, 0), (4, 0, 1, 0))
    with pytest.warns(DataWarning) as caught:
        records = as_records(y)
    assert spans(records) == [(1, 0, 2, 1), (2, 0, 0.5, 1), (4, 0, 1, 0)]
    assert [str(w.message)[:1] for w in caught] == ["2", "1", "1"]


def test_a_final_status_on_every_row_is_pointed_out():
    with pytest.warns(DataWarning, match="final status"):
        as_records(table(*[(i, t, t + 1, i % 2) for i in range(8) for t in range(3)]))


def test_the_record_in_force():
    records = as_records(table((1, 1, 2, 0), (1, 2, 3, 0), (1, 4, 5, 0), (2, 0, 1, 0)))
    times = [0, 1, 2, 2.5, 3.5, 5, 6]
    assert records.active(0, times).tolist() == [-1, -1, 0, 1, -1, 2, -1]
    assert records.active(0, times, carry_forward=True).tolist() == [-1, -1, 0, 1, 1, 2, 2]
    assert records.latest(0, times).tolist() == [-1, 0, 1, 1, 1, 2, 2]
    assert records.active(1, [0, 1]).tolist() == [-1, 3]


def test_folds_keep_subjects_whole():
    y = table(*[(i, t, t + 1, 0) for t in range(3) for i in range(10)])
    folds = list(SubjectKFold(5).split(y, y))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(30))
    assert all(not set(y.id[train]) & set(y.id[test]) for train, test in folds)


def test_the_grid_gathers_events_and_ends_at_the_last():
    assert event_grid(np.arange(1, 12), 3, 100).tolist() == [3, 6, 11]
    assert event_grid(np.arange(1, 12), 1, 2).tolist() == [11]
    assert event_grid([1, 1, 1, 1, 2, 3, 4, 5], 2, 100).tolist() == [1, 3, 5]
    assert event_grid([2, 7], 50, 100).tolist() == [7]


def test_a_custom_grid_must_increase():
    assert checked_grid([0, 1, 2]).tolist() == [1, 2]
    for bad in ([2, 1], [1, 1], [0], [-1, 1], [np.nan]):
        with pytest.raises(DataError, match="time_grid"):
            checked_grid(bad)
