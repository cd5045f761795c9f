from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from rhf import DataError, DataWarning, build_timeline
from rhf.data.timeline import assembly, write_timeline

NAN = np.nan


def long(*rows):
    return pd.DataFrame(list(rows), columns=["id", "time", "variable", "value"])


def people(*rows, **static):
    return pd.DataFrame(list(rows), columns=["id", "entry", "exit", "event"]).assign(**static)


ONE = people((1, 0, 4, 1))
PULSE = long((1, 0, "pulse", 80), (1, 1.5, "pulse", 90))


def test_a_value_is_in_force_only_after_it_was_measured():
    changes = build_timeline(PULSE, ONE)
    assert changes.to_numpy().tolist() == [[1, 0, 1.5, 0, 80], [1, 1.5, 4, 1, 90]]
    assert list(changes) == ["id", "start", "stop", "event", "pulse"]
    assert build_timeline(PULSE, ONE, step=1)["pulse"].tolist() == [80, 80, 90, 90]


def test_the_audit_gives_each_dropped_row_its_reason():
    rows = long(
        *[(1, 1, "a", 5), (1, 1, "a", 5), (1, 1, "a", 7)],
        *[(1, 4, "a", 1), (1, 5, "a", 1), (1, -3, "a", 1), (1, 3.5, "a", 1)],
        *[(1, 2, "a", NAN), (1, 2, "a", np.inf), (1, NAN, "a", 1), (1, 2, None, 1)],
        *[(9, 1, "a", 1), (3, 1, "a", 1), (1, 1, "other", 1)],
    )
    subjects = people((1, 0, 4, 1), (1, 0, 4, 1), (2, 0, 1, 0), (3, 2, 2, 1))
    with pytest.warns(DataWarning, match="1 event.*not in the subjects table"):
        records = build_timeline(rows, subjects, step=1, lookback=2, variables=["a"])
    assert_array_equal(records["a"], [NAN, 6, 6, 6, NAN])
    assert {key: count for key, count in records.attrs["audit"].items() if count} == {
        "subjects": 4,
        "subjects_repeated": 1,
        "subjects_without_follow_up": 1,
        "events_without_follow_up": 1,
        "subjects_kept": 2,
        "subjects_without_measurements": 1,
        "measurements": 14,
        "measurements_incomplete": 2,
        "measurements_not_selected": 1,
        "measurements_without_value": 2,
        "measurements_of_unknown_subjects": 1,
        "measurements_of_dropped_subjects": 1,
        "measurements_at_exit": 1,
        "measurements_after_exit": 1,
        "measurements_before_lookback": 1,
        "measurements_repeated": 1,
        "measurements_in_last_step": 1,
        "measurements_kept": 2,
        "measurements_tied": 2,
        "records": 5,
        "events": 1,
    }


def test_equal_doses_add_up_only_on_request():
    doses = long((1, 0, "dose", 5), (1, 0, "dose", 5), (1, 0, "dose", 2))
    assert build_timeline(doses, ONE, summary="sum")["dose"].tolist() == [7]
    assert build_timeline(doses, ONE, summary="sum", keep_repeats=True)["dose"].tolist() == [12]


def test_options_by_variable_and_several_summaries():
    rows = long((1, 0.2, "a", 1), (1, 0.8, "a", 3), (1, 0, "b", 7))
    records = build_timeline(
        rows,
        ONE,
        step=1,
        carry_forward={"b": 3, "*": 0},
        summary={"a": ["min", "count"]},
        measured_indicators=True,
    )
    assert_array_equal(records["a_min"], [NAN, 1, NAN, NAN])
    assert_array_equal(records["a_count"], [0, 2, 0, 0])
    assert_array_equal(records["b"], [7, 7, 7, NAN])
    assert_array_equal(records["b_measured"], [1, 0, 0, 0])


@pytest.mark.parametrize(("entry", "per_unit"), [(0, 10), (7, 10), (1001, 10), (0, 24)])
def test_fractional_steps_meet_their_measurements(entry, per_unit):
    ticks = np.arange(entry, entry + 50)
    rows = pd.DataFrame({"id": 1, "time": ticks / per_unit, "tick": ticks})
    subjects = people((1, entry / per_unit, (entry + 50) / per_unit, 1))
    records = build_timeline(rows, subjects, step=1 / per_unit, carry_forward=0)
    assert_array_equal(records["tick"], ticks)
    assert_array_equal(records["start"], rows["time"])


@pytest.mark.parametrize("form", ["naive", "zoned", "text", "timedelta"])
def test_timestamps_give_the_same_records_as_numbers(form):
    def stamp(hours):
        elapsed = pd.to_timedelta(hours, unit="h")
        # The clocks go forward in this night, and elapsed time must not.
        times = elapsed + pd.Timestamp("2024-03-31 00:00", tz="UTC")
        return {
            "naive": times.dt.tz_localize(None),
            "zoned": times.dt.tz_convert("Europe/Berlin"),
            "text": times.dt.tz_convert("Europe/Berlin").astype(str),
            "timedelta": elapsed,
        }[form]

    subjects = ONE.assign(entry=stamp(ONE["entry"]), exit=stamp(ONE["exit"]))
    rows = PULSE.assign(time=stamp(PULSE["time"]))
    records = build_timeline(rows, subjects, step="1h", carry_forward=timedelta(minutes=90))
    pd.testing.assert_frame_equal(records, build_timeline(PULSE, ONE, step=1, carry_forward=1.5))
    assert records.attrs["time_unit"] == "hours"


def test_an_origin_gives_late_entry():
    subjects = people((1, date(2020, 1, 11), date(2020, 1, 31), 1), onset=date(2020, 1, 1))
    records = build_timeline(long((1, date(2020, 1, 21), "a", 1)), subjects, origin="onset")
    assert records[["start", "stop"]].to_numpy().tolist() == [[10, 20], [20, 30]]
    assert "onset" not in records
    shifted = build_timeline(PULSE, people((1, 0.7, 4, 1)), origin="entry")
    assert shifted["stop"].tolist() == [0.8, 3.3]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_wide_table_equals_its_long_form_and_its_outcome_is_ignored(convert):
    wide = pd.DataFrame(
        {"id": 1, "time": [0, 1, 2], "a": [1, NAN, 3], "b": ["None", "mask", None], "event": 1}
    )
    records = build_timeline(convert(wide), convert(ONE))
    melted = wide.drop(columns="event").melt(["id", "time"])
    pd.testing.assert_frame_equal(records, build_timeline(melted, ONE))
    assert records["a"].tolist() == [1, 1, 3]
    assert records["b"].tolist() == ["None", "mask", "mask"]


def test_tied_categories_do_not_depend_on_order():
    rows = long((1, 0, "device", "tube"), (1, 0, "device", "mask"))
    for table in (rows, rows[::-1]):
        assert build_timeline(table, ONE, summary="mean")["device"].tolist() == ["mask"]


def test_overlapping_treatments_count_once_and_an_open_one_goes_on():
    given = pd.DataFrame(
        {"id": 1, "treatment": "drug", "start": [0.25, 0.5, 3], "stop": [0.75, 0.75, NAN]}
    )
    rolling = [("drug", how, 2) for how in ("max", "sum", "mean")]
    records = build_timeline(PULSE, people((1, 0, 5, 0)), treatments=given, step=1, rolling=rolling)
    assert records["drug"].tolist() == [0, 0, 0, 1, 1]
    assert records["drug_max_2"].tolist() == [0, 1, 1, 1, 1]
    assert records["drug_sum_2"].tolist() == [0, 0.5, 0.5, 0, 1]
    assert records["drug_mean_2"].tolist() == [0, 0.25, 0.25, 0, 0.5]


def test_imputation_sees_training_subjects_only_and_can_be_reused(monkeypatch, tmp_path):
    monkeypatch.setattr(assembly, "BATCH_VALUES", 1)
    subjects = people(*[(i, 0, 2, 0) for i in range(4)], sex=["m", None, "f", "f"])
    rows = long((0, 0, "a", 1), (1, 0, "a", 3), (2, 0, "a", 1000))
    options = {"impute": "median", "train_ids": [0, 1], "missing_indicators": True}
    records = build_timeline(rows, subjects, **options)
    assert records.attrs["imputation"] == {"sex": "m", "a": 2, "a_missing": 0}
    assert records["a"].tolist() == [1, 3, 1000, 2]
    assert records["a_missing"].tolist() == [0, 0, 0, 1]
    assert records["sex"].tolist() == ["m", "m", "f", "f"]
    assert write_timeline(rows, subjects, tmp_path / "r.parquet", **options) == records.attrs
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "r.parquet"), records)
    again = build_timeline(
        rows[2:], subjects[2:], impute=records.attrs["imputation"], missing_indicators=True
    )
    assert again["a"].tolist() == [1000, 2]


@pytest.mark.filterwarnings("ignore:The variables")
def test_names_and_paths_are_never_sql_or_patterns(tmp_path):
    name = "a\"'); DROP TABLE measurements; --"
    folder = tmp_path / "it's [1]*"
    folder.mkdir()
    long((1, 0, name, 1), (1, 0, "A", 2), (1, 0, "a", 3)).to_parquet(folder / "m?.parquet")
    records = build_timeline(folder / "m?.parquet", ONE, temp_dir=folder)
    assert records.iloc[0, 4:].to_dict() == {"A": 2, "a": 3, name: 1}
    assert [path.name for path in folder.iterdir()] == ["m?.parquet"]


def test_ids_match_across_types_but_leading_zeros_count():
    assert build_timeline(PULSE.assign(id=1.0), ONE.assign(id="1"))["pulse"].notna().all()
    with pytest.raises(DataError, match="no id is in the subjects table"):
        build_timeline(PULSE, ONE.assign(id="001"))


def test_a_long_table_with_other_names_is_not_silently_taken_as_wide():
    rows = long((1, 0, "a", 1), (1, 0, "b", 2)).set_axis(["id", "time", "test", "result"], axis=1)
    with pytest.warns(DataWarning, match="read as a wide table"):
        build_timeline(rows, ONE)


def test_likely_slips_get_a_warning():
    with pytest.warns(DataWarning, match="pulse. and .PULSE. are kept apart"):
        build_timeline(PULSE.assign(variable=["pulse", "PULSE"]), ONE)
    with pytest.warns(DataWarning, match="No measurement enters any record"):
        build_timeline(PULSE.assign(time=2020), ONE)


def test_codes_for_missing_values_apply_to_every_table():
    rows, subjects = PULSE.assign(value=[80, -999]), ONE.assign(age=-999, weight=np.inf)
    records = build_timeline(rows, subjects, read_options={"missing": -999})
    assert_array_equal(records[["age", "weight", "pulse"]], [[NAN, NAN, 80]])


def test_a_date_among_the_static_columns_is_left_out():
    with pytest.warns(DataWarning, match="'died' left out"):
        assert "died" not in build_timeline(PULSE, ONE.assign(died=pd.Timestamp("2020-01-01")))


STAMPED = people((1, pd.Timestamp("2020-01-01"), pd.Timestamp("2020-01-02"), 1))
BACKWARDS = pd.DataFrame({"id": [1], "treatment": "drug", "start": 2, "stop": 1})


@pytest.mark.parametrize(
    ("rows", "subjects", "options", "message"),
    [
        (PULSE, ONE.drop(columns="exit"), {}, "no column 'exit'"),
        (PULSE, ONE, {"entry": "admitted"}, "no column 'admitted'"),
        (PULSE, ONE, {"variable": "test"}, "no column 'test'"),
        (PULSE, ONE[:0], {}, "no rows"),
        (PULSE, people((1, 5, 4, 1)), {}, "subject 1: exit is before entry"),
        (PULSE, people((1, 0, NAN, 1)), {}, "subject 1: 'exit' is missing"),
        (PULSE, people((1, 0, 4, 2)), {}, "event_value="),
        (PULSE, people((1, 0, 4, 1), (1, 0, 5, 1)), {}, "differ for subject 1"),
        (PULSE, ONE.assign(pulse=1), {}, "two columns named 'pulse'"),
        (PULSE, ONE, {"static": ["exit"]}, "is the outcome"),
        (PULSE, STAMPED, {}, "holds numbers, but the subjects' exit times are timestamps"),
        (PULSE.assign(time="01/02/2020"), STAMPED, {}, "'01/02/2020', which is not a time"),
        (PULSE.assign(time="2020-01-01 10:00Z"), STAMPED, {}, "with a zone"),
        (PULSE, STAMPED, {"step": 1}, "has no unit"),
        (PULSE, ONE, {"step": "1h"}, "times are plain numbers"),
        (PULSE, ONE, {"step": "5m"}, "not a duration"),
        (PULSE, ONE, {"step": 0}, "must be positive"),
        (PULSE, ONE, {"step": 1e-12}, "Use a longer step"),
        (PULSE, ONE, {"carry_forward": {"puls": 1}}, "names 'puls'"),
        (PULSE, ONE, {"carry_forward": 0}, "never be in force"),
        (PULSE, ONE, {"rolling": [("puls", "max", 1)]}, "names 'puls'"),
        (PULSE, ONE, {"summary": "average"}, "does not apply"),
        (PULSE, ONE, {"impute": "median", "train_ids": [5]}, "not in the subjects table"),
        (PULSE, ONE, {"train_ids": [1]}, "Also set `impute=`"),
        (PULSE, ONE, {"treatments": BACKWARDS}, "stop before they start"),
        (PULSE, ONE, {"memory_limit": "lots"}, "not a size"),
        (PULSE.assign(value=["80", "<40"]), ONE, {}, "mixes numbers with text .'<40'"),
    ],
)
def test_bad_input_is_named(rows, subjects, options, message):
    with pytest.raises(DataError, match=message):
        build_timeline(rows, subjects, **options)
