import numpy as np
import pandas as pd
import pytest

from rhf.data.reading import read_records
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.covariates import Selection
from rhf.data.reading.dataset import read_for_model, read_training_data
from rhf.data.reading.layout import Layout
from rhf.errors import DataError, DataWarning
from tests.data.reading.samples import CLEAN, X, Y, assert_clean, read, with_column, write

pytestmark = pytest.mark.filterwarnings("error")

RENAMED = CLEAN.replace("id,start,stop,event", "Patient No,from,to,died")
NAMES = {"id": "patient  no", "start": "FROM", "stop": "to", "event": "died"}


def test_columns_can_be_named(tmp_path):
    assert_clean(read(tmp_path, "Title\n" + RENAMED, **NAMES))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (RENAMED, {}, "no column 'stop' .* Its columns are 'Patient No', .*stop="),
        (CLEAN.replace("start", "strat"), {}, "no column 'start' or 'tstart'.*start="),
        (CLEAN, {"event": "death"}, "no column 'death'.*event="),
        (CLEAN, {"ignore": "weight"}, "no column 'weight'.*ignore="),
        (CLEAN, {"start": "stop", "stop": "stop"}, "Each needs its own column"),
        (CLEAN, {"event": "event", "covariates": "age,event"}, "cannot be a covariate"),
        (CLEAN, {"ignore": "age,bili,site"}, "has no covariates"),
        (CLEAN.replace("007,1.5", "007,1"), {}, "Subject '007', line 3: .* overlaps"),
        (CLEAN.replace("\n7,", "\nNA,"), {}, "line 4: the id in 'id' is missing"),
        ("id,time,event,x\n1,1,0,5\n1,2,1,6\n", {}, "line 3: .* no start column"),
    ],
)
def test_a_faulty_layout_is_refused(tmp_path, text, options, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, text, **options)


def test_covariates_can_be_chosen(tmp_path):
    assert list(read(tmp_path, CLEAN, covariates=["SITE", "age"])[0]) == ["site", "age"]
    text = CLEAN.replace("bili", '"bili, total"')
    assert list(read(tmp_path, text, ignore="bili, total")[0]) == ["age", "site"]


def test_right_censored_data_needs_no_id_and_no_start(tmp_path):
    with pytest.warns(DataWarning, match="each row is read as one subject"):
        _, y = read(tmp_path, "time,status,x\n5,1,0.5\n3,0,0.7\n")
    assert y.to_dict("list") == {"id": [1, 2], "start": [0, 0], "stop": [5, 3], "event": [1, 0]}


def test_the_event_column_is_optional_on_request_and_never_a_covariate(tmp_path):
    covariates, y = read(tmp_path, CLEAN, need_event=False)
    assert (list(covariates), list(y)) == (list(X), ["id", "start", "stop"])


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("", [1, 2, 3, 4]),
        ("", list("abcd")),
        ("Unnamed: 0", [0, 5, 6, 9]),
        ("...1", [1, 2, 3, 4]),
        ("X", [2, 1, 3, 4]),
        ("index", [0, 5, 6, 9]),
        ("rownames", list("abcd")),
    ],
)
def test_row_names_are_left_out_aloud(tmp_path, name, index):
    pd.concat([Y, X], axis=1).set_axis(index).to_csv(tmp_path / "d.csv", index_label=name)
    with pytest.warns(DataWarning, match="left out"):
        assert_clean(read_records(tmp_path / "d.csv"))


@pytest.mark.parametrize(("name", "values"), [("x", "1 5 9"), ("index", "1 1 2"), ("x", "1.5 2 3")])
def test_a_covariate_may_have_the_name_of_an_index(tmp_path, name, values):
    assert list(read(tmp_path, with_column(values.split(), name))[0]) == [name]


def test_a_column_of_dates_is_left_out_aloud(tmp_path):
    pd.concat([Y, X], axis=1).assign(died="2020-01-02").to_csv(tmp_path / "d.csv", index=False)
    with pytest.warns(DataWarning, match="'died' holds dates and was left out"):
        assert_clean(read_records(tmp_path / "d.csv"))


def test_a_second_outcome_column_gets_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="'status' is used as a covariate"):
        read(tmp_path, CLEAN.replace("age", "status"))


def test_weights_belong_to_subjects(tmp_path):
    def weights(name):
        path = write(tmp_path, CLEAN.replace("-2.5", "2").replace(",,", ",1,"))
        return read_training_data(path, Layout(weight=name), Selection(), FileOptions())

    data = weights("age")
    assert (list(data.weights), list(data.X)) == ([61, 61, 45, 1500], ["bili", "site"])
    with pytest.raises(DataError, match="line 3: the weight of subject '007' is not that of"):
        weights("bili")


def for_model(folder, text, types, **remembered):
    layout = Layout.from_json(Layout(**remembered).to_json())
    return read_for_model(
        write(folder, text), Layout(), layout, types, FileOptions(), need_event=False
    )


def test_prediction_reads_columns_with_the_types_of_training(tmp_path):
    text = "Code,stage,LAB,extra,who,start,stop\n007,2.0,-999,<1,a,0,1\n7,1,,2,b,0,1\n"
    types = {"lab": None, "code": ["007", "7", "A"], "stage": ["1", "2"]}
    data = for_model(tmp_path, text, types, id="who", missing=("-999",))
    assert list(data.X) == list(types)
    assert (list(data.X["code"]), list(data.X["stage"])) == (["007", "7"], ["2", "1"])
    assert np.isnan(data.X["lab"]).all()
    assert list(data.records.ids) == ["a", "b"]


def test_prediction_refuses_what_the_model_cannot_take(tmp_path):
    with pytest.raises(DataError, match="line 2: 'Zürich' in 'site' is not a number"):
        for_model(tmp_path, CLEAN, {"site": None})
    with pytest.raises(DataError, match=r"no column 'albumin'.*needs all of its covariates"):
        for_model(tmp_path, CLEAN, {"age": None, "albumin": None})


def test_prediction_uses_the_origin_and_unit_of_training(tmp_path):
    text = "id,start,stop,x\n1,2020-01-08,2020-01-22,5\n"
    data = for_model(tmp_path, text, {"x": None}, origin="2020-01-01", time_unit="weeks")
    assert (data.records.start[0], data.records.stop[0]) == (1, 3)
    with pytest.warns(DataWarning, match="fitted to dates"):
        for_model(tmp_path, CLEAN, {"age": None}, origin="first")


STUDY = "id,start,stop,status,w,ward,x\n1,0,1,0,2,a,5\n1,1,2,Death,2,a,6\n2,0,3,tx,1,b,7\n"
TRAINED = Layout("id", "start", "stop", "status", weight="w", group="ward", causes=("death", "tx"))


def new_data(folder, text, **options):
    return read_for_model(
        write(folder, text), Layout(), TRAINED, {"x": None}, FileOptions(), **options
    )


def test_causes_weights_and_groups_are_read_for_training_and_for_new_data(tmp_path):
    training = read_training_data(write(tmp_path, STUDY), TRAINED, Selection(), FileOptions())
    for data in (training, new_data(tmp_path, STUDY, need_event=True)):
        assert list(data.X) == ["x"]
        assert list(data.records.cause) == [0, 1, 2]
        assert (list(data.weights), list(data.groups)) == ([2, 2, 1], ["a", "a", "b"])
    with pytest.raises(DataError, match="line 3: the group of subject '1' is not that of"):
        new_data(tmp_path, STUDY.replace("a,6", "b,6"), need_event=True)


def test_read_records_keeps_causes(tmp_path):
    text = STUDY.replace("Death", "2.0").replace("tx", "1")
    assert list(read(tmp_path, text, causes=[2, 1])[1]["event"]) == [0, 2, 1]
    with pytest.raises(DataError, match="1 is neither a cause"):
        read(tmp_path, text, causes=[2])


def test_a_prediction_reads_events_as_far_as_they_are_known(tmp_path):
    data = new_data(tmp_path, STUDY.replace("tx,1,b", ",,"), need_event=False)
    assert list(data.records.cause) == [0, 1, 0]
    assert data.weights is None and data.groups is None
    bare = new_data(tmp_path, "id,start,stop,x\n1,0,1,5\n", need_event=False)
    assert not bare.records.has_event


def test_a_censoring_flag_is_not_taken_for_the_event_silently(tmp_path):
    text = CLEAN.replace("event", "CNSR")
    with pytest.warns(DataWarning, match="the name suggests censoring.*event_value='0'"):
        read(tmp_path, text, event="CNSR")
    assert list(read(tmp_path, text, event="CNSR", event_value=0)[1]["event"]) == [1, 0, 1, 0]


def test_late_entry_needs_no_id_but_pieces_of_histories_do(tmp_path):
    _, y = read(tmp_path, "start,stop,event,x\n50,61,1,7\n55,58,0,2\n47,52,1,7\n")
    assert list(y["id"]) == [1, 2, 3]
    with pytest.raises(DataError, match="rows start where others stop"):
        read(tmp_path, CLEAN.replace("id,", "patient,"))


def test_a_flag_within_the_users_text_is_not_respelled(tmp_path):
    with pytest.raises(DataError, match=r"no column 'a --id'.*Check `event=`"):
        read(tmp_path, CLEAN, event="a --id")
