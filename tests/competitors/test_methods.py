"""What every shipped method must do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rhf
from competitors.contract import NotApplicable
from tests.competitors.cohorts import baseline_cohort, cohort, fitted, on_grid
from workflow import plugins, registry
from workflow.check import check_method
from workflow.check_cohorts import example

# cox_r needs R, and has its own tests.
METHODS = [name for name in plugins.find("method") if name != "cox_r"]
METHODS = [name for name in METHODS if not registry.only_forecasts(f"competitors.{name}")]
BASELINE = ["rsf", "loghaz_nn", "deepsurv"]
SMALL = {"n_estimators": 20, "epochs": 2, "candidates": 1, "folds": 2}

pytestmark = pytest.mark.filterwarnings("ignore:.*not seen in training")


def small(name):
    return {key: value for key, value in SMALL.items() if key in registry.load(name).defaults}


@pytest.mark.parametrize("name", METHODS)
def test_meets_the_contract(name):
    findings = list(check_method(registry.load(name), small(name)))
    assert [finding for finding in findings if finding.status == "failed"] == []
    assert [finding.status for finding in findings[:3]] == ["ok"] * 3


@pytest.mark.parametrize("name", METHODS)
def test_threads_change_nothing(name):
    data = example("start", untidy=True)
    one, two = (fitted(name, data.train, data.grid, threads=n, **small(name)) for n in (1, 2))
    np.testing.assert_allclose(*(on_grid(m, data.test, data.grid) for m in (one, two)), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:A Cox coefficient")
@pytest.mark.parametrize("name", METHODS)
def test_a_tiny_cohort(name):
    events = (
        [1, 1, 1, 0, 0] if name in ("rhf_tuned", "lightgbm") else [0, 1, 0, 0, 0]
    )  # the fewest it takes
    train = baseline_cohort([1, 2, 2, 3, 5], events, x=[1, 5, 2, 2, np.nan])
    method = fitted(name, train, np.array([2.0]), **small(name))
    hazard = on_grid(method, train, np.array([1, 2, 9]))
    assert np.isfinite(hazard).all() and hazard.min() >= 0 and hazard.max() > 0


@pytest.mark.parametrize("name", ["boxhed", "cox_tdc", "rsf_landmark", "no_covariates", *BASELINE])
def test_the_unit_and_origin_of_time_only_rescale(name):
    data = example("start")
    train, test = (
        replace(c, start=8 * c.start + 3, stop=8 * c.stop + 3) for c in (data.train, data.test)
    )
    grid = 8 * data.grid + 3
    expected = on_grid(fitted(name, data.train, data.grid, **small(name)), data.test, data.grid)
    hazard = on_grid(fitted(name, train, grid, **small(name)), test, grid)
    np.testing.assert_allclose(8 * hazard, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", BASELINE)
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"start": [0, 2, 1.5, 0]}, "enter late"),
        ({"stop": [0.5, 4, 3, 1]}, "gaps"),
        ({"event": [1, 1, 1, 1]}, "recurrent"),
        ({"x": 1}, "no static covariate"),
    ],
)
def test_baseline_methods_say_why_they_do_not_apply(name, change, reason):
    table = pd.DataFrame(
        {"id": [0, 0, 1, 2], "start": [0, 2, 0, 0], "stop": [2, 4, 3, 1], "event": [0, 1, 1, 1]}
    )
    train = cohort(table.assign(x=[1, 1, 2, 3]).assign(**change), ["x"])
    with pytest.raises(NotApplicable, match=reason):
        fitted(name, train, np.array([4.0]))


@pytest.mark.parametrize(
    ("name", "leaf_hazard"), [("rhf", "winsorized"), ("rhf_raw", "raw"), ("rhf_default", "shrunk")]
)
def test_forest_rows_are_the_library_along_the_path(name, leaf_hazard):
    data = example("stop", untidy=True)
    train, test, grid = data.train, data.test, data.grid
    y, new = (
        pd.DataFrame({"id": c.subject, "start": c.start, "stop": c.stop}) for c in (train, test)
    )
    forest = rhf.RandomHazardForest(20, leaf_hazard=leaf_hazard, time_grid=grid, random_state=1)
    forest.fit(train.X, y.assign(event=train.event))
    expected = forest.predict_path(test.X, new, grid, carry_forward=True).hazard
    method = fitted(name, train, grid, n_estimators=20)
    np.testing.assert_allclose(on_grid(method, test, grid), expected)
