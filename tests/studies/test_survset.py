import numpy as np
import pytest

from rhf.data.records import as_records
from studies.datasets._survset import original
from workflow import plugins

DATASETS = {
    name: source
    for name, source in plugins.find("dataset").items()
    if getattr(plugins.load(source), "original", None) is original
}


def load(name):
    return plugins.load(DATASETS[name]).load()


def test_every_data_set_with_time_varying_covariates_is_listed():
    from SurvSet.data import SurvLoader

    index = SurvLoader().df_ds
    assert set(DATASETS) == set(index.ds[index.is_td])


@pytest.mark.filterwarnings("error::rhf.errors.DataWarning")
@pytest.mark.parametrize("name", DATASETS)
def test_repairs_keep_every_subject_and_outcome(name):
    X, y = load(name)
    assert len(as_records(y)) == len(X)
    before, after = (
        table.groupby("id").agg({"stop": "max", "event": "sum"}) for table in (original(name), y)
    )
    np.testing.assert_array_equal(before, after)
    assert not {"id", "start", "stop", "event", "time", "time2"} & set(X)


def test_csl_keeps_only_the_prothrombin_known_at_the_start():
    table = original("csl")
    at_previous_stop = table.groupby("id").num_prot.shift().fillna(table.num_prot_base)
    assert (at_previous_stop == table.num_prot_prev).all()
    assert {"prot", "prot_prev"} & set(load("csl")[0]) == {"prot_prev"}


@pytest.mark.parametrize(("name", "column"), [("epileptic", "dose"), ("heartvalve", "lvmi")])
def test_values_from_the_end_of_a_record_are_dropped_with_the_visits(name, column):
    X, y = load(name)
    assert column not in X
    assert y.id.is_unique and (y.start == 0).all()


def test_frtcs_begins_where_an_event_first_could_happen():
    table = original("FRTCS")
    visit = table.groupby("id").cumcount()
    assert not table.event[visit < 2].any()
    np.testing.assert_array_equal(load("FRTCS")[1].start, table.start[visit == 2])


def test_rossi_has_the_employment_of_the_week_before():
    table = original("Rossi")
    X, y = load("Rossi")
    before, after = as_records(table[list(y)]), as_records(y)
    subject, week = np.arange(432)[:, None], np.arange(1, 53)
    was, now = before.active(subject, week - 1), after.active(subject, week)
    expected = np.where(was >= 0, table.fac_emp.astype(int).to_numpy()[was], 0)
    np.testing.assert_array_equal(X.emp.astype(int).to_numpy()[now][now >= 0], expected[now >= 0])
    assert (now >= 0).sum() == (table.stop - table.start).sum()
    assert X.prio.dtype == float
