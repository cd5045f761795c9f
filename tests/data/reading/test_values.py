import numpy as np
import pytest

from rhf.data.reading import covariates
from rhf.errors import DataError, DataWarning
from tests.data.reading.samples import read, with_column

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def column(folder, values, separator=",", **options):
    return read(folder, with_column(values, separator=separator), **options)[0]["x"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1", "NA", ".", "n/a", "None", "-", "?", "#N/A"], [1] + [NAN] * 7),
        (["+1", ".5", "5.", "-1e-3", "\uff11\uff12"], [1, 0.5, 5, -0.001, 12]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1'234.5", "1 000"], [1234.5, 1000]),
        (["TRUE", "false", "NA"], [1, 0, NAN]),
        (["", "NA"], [NAN, NAN]),
    ],
)
def test_numbers(tmp_path, values, expected):
    np.testing.assert_array_equal(column(tmp_path, values), expected)


@pytest.mark.parametrize(
    "values",
    [
        ["None", "Mild", "Severe"],
        ["yes", "no"],
        ["F", "F"],
        ["+", "-"],
        ["<40", "40-60", ">60"],
        ["0", "0", "0", "1-2", "3+"],
        ["5 mg", "10 mg"],
        ["10²", "10³"],
    ],
)
def test_categories(tmp_path, values):
    assert list(column(tmp_path, values)) == values


@pytest.mark.parametrize(
    ("values", "stray"),
    [
        (["0.5", "<0.01", "0.7"], "line 3: '<0.01'"),
        (["<0.01", "<0.01", ">9", "<0.02", "3"], "line 2: '<0.01'"),
        (["ND"] * 5 + ["0.5", "0.7"], "line 2: 'ND'"),
        (["1.5", "2.5", '"3,5"'], "line 4: '3,5'"),
        ([f"{n}%" for n in range(30)], "line 2: '0%'"),
        (["1", "(2.5)"], r"line 3: '\(2.5\)'"),
    ],
)
def test_numbers_with_a_stray_text_never_become_a_category(tmp_path, values, stray):
    with pytest.raises(DataError, match=f"{stray} in 'x' is not a number.*categorical="):
        column(tmp_path, values)


def test_the_remedies_for_a_stray_text_work(tmp_path):
    values = ["1", "unknown", "-999.0", "3"]
    numbers = column(tmp_path, values, missing=["unknown", -999])
    np.testing.assert_array_equal(numbers, [1, NAN, NAN, 3])
    assert list(column(tmp_path, values, categorical="X")) == values


@pytest.mark.parametrize(
    ("separator", "value", "by_point", "by_comma"),
    [(";", "1.234", 1.234, 1234), (";", "1,234", 1234, 1.234), (",", '"1,234"', 1234, 1.234)],
)
def test_an_ambiguous_mark_must_be_stated(tmp_path, separator, value, by_point, by_comma):
    with pytest.raises(DataError, match=r"line 3: '1.234' in 'x' .*decimal="):
        column(tmp_path, ["5", value], separator)
    assert column(tmp_path, ["5", value], separator, decimal=".")[1] == by_point
    assert column(tmp_path, ["5", value], separator, decimal=",")[1] == by_comma


def test_an_infinite_covariate_is_refused_unless_it_means_missing(tmp_path):
    with pytest.raises(DataError, match=r"line 3: 'x' is infinite.*missing='-inf'"):
        column(tmp_path, ["1", "-Inf"])
    np.testing.assert_array_equal(column(tmp_path, ["1", "-Inf"], missing="-inf"), [1, NAN])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["007", "7"], "'007' has a leading zero"),
        (["Male", "male"], "'Male' and 'male' are kept apart"),
        ([f"P{n}" for n in range(30)], "30 levels for 30 subjects"),
    ],
)
def test_a_doubtful_column_gets_a_warning(tmp_path, values, message):
    with pytest.warns(DataWarning, match=message):
        column(tmp_path, values)


def test_too_many_levels_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(covariates, "MAX_LEVELS", 2)
    with pytest.raises(DataError, match=r"3 levels, and the limit is 2.*ignore='x'"):
        column(tmp_path, ["a", "b", "c"])


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (["10", "2"], [10, 2]),
        (["10.0", "2.0"], [10, 2]),
        (["99999", "1e+05"], [99999, 100000]),
        (["9007199254740993", "9007199254740992"], [9007199254740993, 9007199254740992]),
        (["007", "7"], None),
        (["1", "1.0"], None),
        (["1.1", "1.10"], None),
        (["1E5", "2"], None),
        (["1" * 25, "1" * 24 + "2"], None),
        (["=1+1", "a"], None),
    ],
)
def test_ids_become_integers_only_if_nothing_is_lost(tmp_path, ids, expected):
    text = "id,start,stop,event,x\n" + "".join(f"{id},0,1,1,5\n" for id in ids)
    assert list(read(tmp_path, text)[1]["id"]) == (expected or ids)


def events(folder, codes, **options):
    rows = "".join(f"{i},0,1,{code},5\n" for i, code in enumerate(codes, start=1))
    return list(read(folder, "id,start,stop,status,x\n" + rows, **options)[1]["event"])


@pytest.mark.parametrize(
    ("codes", "event_value", "expected"),
    [
        (["1.0", "0.0"], None, [1, 0]),
        (["WAHR", "FALSCH"], None, [1, 0]),
        (["0", "1", "2"], 2, [0, 0, 1]),
        (["0", "1", "2.0"], [1, 2], [0, 1, 1]),
        (["Dead", "alive"], "dead", [1, 0]),
        (["1", "0"], 0, [0, 1]),
    ],
)
def test_events(tmp_path, codes, event_value, expected):
    assert events(tmp_path, codes, event_value=event_value) == expected


@pytest.mark.parametrize(
    ("codes", "event_value", "message"),
    [
        (["0", "1", "2"], None, "Subject 3, line 4: .*event_value="),
        (["1", "2"], None, "Subject 2, line 3: .*event_value="),
        (["dead", "alive"], None, "Subject 1, line 2: .*event_value="),
        (["1", "NA"], None, "Subject 2, line 3: the event status is missing"),
        (["2", ""], 2, "Subject 2, line 3: the event status is missing"),
        (["0", "0"], None, "no events"),
        (["0", "1"], 2, "no row has 2 in 'status', which holds '0', '1'"),
    ],
)
def test_unclear_events_are_refused(tmp_path, codes, event_value, message):
    with pytest.raises(DataError, match=message):
        events(tmp_path, codes, event_value=event_value)
