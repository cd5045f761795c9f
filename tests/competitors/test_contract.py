from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from competitors._engines.design import MAX_LEVELS, Design
from competitors.contract import MethodError
from tests.competitors.cohorts import cohort, fitted, on_grid
from workflow.registry import load

RECORDS = pd.DataFrame(
    {
        "id": [0, 0, 0, 1, 1],
        "start": [0, 1, 1 + 1e-13, 2, 5],
        "stop": [1, 1 + 1e-13, 3, 4, 8],
        "event": [0, 0, 1, 1, 0],
    }
)


def test_active_record_is_closed_on_the_right_and_carried_forward():
    subject = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1])
    time = np.array([0, 1, 1 + 1e-13, 1.5, 99, 1, 4.5, 5, 5.1])
    assert cohort(RECORDS).active(subject, time).tolist() == [0, 0, 1, 2, 2, 3, 3, 3, 4]


def test_no_covariates_is_events_over_exposure_and_the_last_cell_holds():
    train = cohort(RECORDS)
    method = fitted("no_covariates", train, np.array([3.0, 4.0]))
    hazard = on_grid(method, train, np.array([3, 3.5, 50]))
    np.testing.assert_allclose(hazard, [[1 / 4, 1 / 4, 1 / 4]] * 2)
    method = fitted("no_covariates", train, np.array([2.0, 4.0]))
    np.testing.assert_allclose(on_grid(method, train, np.array([2, 9]))[0], [0, 2 / 6])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("rsf", {"nodesize": 5}, "no setting 'nodesize'. Did you mean 'node_size'"),
        ("rsf", {"node_size": "big"}, "'node_size' of RSF must be a number"),
        ("rsf", {"node_size": 2.5}, "whole number of at least 1"),
        ("rsf", {"n_cuts": 0}, "whole number of at least 1"),
        ("rsf", {"max_features": "all"}, "'max_features'"),
        ("rsf_landmark", {"engine": "R"}, "'numba' or 'scikit-survival'"),
        ("boxhed", {"bins": 256}, "from 2 to 255"),
        ("no_covariates", {"a": 1}, "It takes none"),
    ],
)
def test_a_bad_setting_is_named(name, settings, message):
    with pytest.raises(MethodError, match=message):
        load(name)(settings, 0, 1)


def test_numbers_that_yaml_reads_as_text_are_numbers():
    method = load("boxhed")({"learning_rate": "1e-2", "max_rounds": "2e3"}, 0, 1)
    assert (method.settings["learning_rate"], method.settings["max_rounds"]) == (0.01, 2000)


def test_design_imputes_and_encodes_from_training_data_alone():
    train = pd.DataFrame(
        {
            "dose": pd.array([1, None, 3, 8], "Int64"),
            "site": ["b", "a", "b", None],
            "smoker": [True, False, None, True],
            "same": 7.0,
        }
    )
    test = pd.DataFrame(
        {"same": 1, "site": ["new", None], "smoker": False, "dose": [np.inf, 100.0]}
    )
    design = Design(train)
    assert dict(zip(design.names, design(test).T.tolist(), strict=True)) == {
        "dose": [3, 100],
        "dose is missing": [1, 0],
        "site is missing": [0, 1],
        "site is a": [0, 0],
        "site is b": [0, 0],
        "smoker": [0, 0],
        "smoker is missing": [0, 0],
    }
    assert np.isnan(Design(train, impute=False)(test)[0, 0])


def test_design_caps_the_levels_of_a_column():
    assert len(Design(pd.DataFrame({"code": [f"c{i}" for i in range(999)]})).names) == MAX_LEVELS


def test_a_cohort_keeps_causes_and_only_the_first_is_the_event():
    train = cohort(RECORDS.assign(event=[0, 0, 2, 1, 0]))
    for one in (train, replace(train, static=()), replace(train, event=train.cause > 0)):
        assert one.cause.tolist() == [0, 0, 2, 1, 0]
        assert one.event.dtype == bool and one.event.nonzero()[0].tolist() == [3]
    assert replace(train, event=None).cause is None
    with pytest.raises(ValueError, match="a cause from 1"):
        cohort(RECORDS.assign(event=-1))
