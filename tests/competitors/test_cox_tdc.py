from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxTimeVaryingFitter

from competitors._engines import cox as _cox
from tests.competitors.cohorts import REFERENCE, baseline_cohort, fitted, on_grid, reference
from workflow.check_cohorts import example


@pytest.mark.parametrize("simulation", [1, 2, 3], ids="sim{}".format)
def test_coefficients_and_baseline_equal_those_of_r(simulation):
    train, _, grid, _ = reference(simulation)
    model = fitted("cox_tdc", train, grid).model
    coefficients, baseline = (
        pd.read_csv(REFERENCE / f"cox_{name}.csv").query(f"simulation == {simulation}").iloc[:, 2]
        for name in ("coefficients", "baseline")
    )
    np.testing.assert_allclose(model.coefficients, coefficients, atol=1e-6, rtol=0)
    at_zero = model.baseline(grid) * model.relative_risk(np.zeros((1, len(coefficients))))
    np.testing.assert_allclose(at_zero, baseline, rtol=1e-6)


def test_shortcuts_change_nothing_with_ties_late_entry_gaps_and_recurrence(monkeypatch):
    monkeypatch.setattr(_cox, "_TIMES_PER_STRATUM", 4)
    data = example("start", untidy=True, interrupted=True)
    train = replace(data.train, X=data.train.X[["x1", "x3", "z"]].fillna(0))
    table = train.X.assign(start=train.start, stop=train.stop, event=train.event)
    plain = CoxTimeVaryingFitter().fit(table, "event", fit_options={"precision": 1e-12})
    model = fitted("cox_tdc", train, data.grid).model
    np.testing.assert_allclose(model.coefficients, plain.params_, atol=1e-6)
    breslow = plain.baseline_cumulative_hazard_.iloc[:, 0]
    at_means = model.relative_risk(train.X.mean().to_numpy()[None])
    np.testing.assert_allclose(model.baseline(breslow.index) * at_means, breslow, rtol=1e-6)


def test_markers_and_hazard_follow_the_supplement():
    data = example("stop")
    test, grid = data.test, data.grid
    method = fitted("cox_tdc", data.train, grid)
    model, everyone = method.model, np.arange(test.n_subjects)[:, None]
    risk = model.relative_risk(test.X.to_numpy())
    steps = risk[test.active(everyone, model.event_times)] * np.diff(model.cumulative_baseline)
    summed = np.column_stack([steps[:, model.event_times <= t].sum(axis=1) for t in grid])
    np.testing.assert_allclose(method.cumulative_marker(test, grid), summed)
    now = risk[test.active(everyone, grid)]
    np.testing.assert_allclose(method.instantaneous_marker(test, grid), now)
    rate = np.diff(model.baseline(grid), prepend=0) / np.diff(grid, prepend=0)
    np.testing.assert_allclose(on_grid(method, test, grid), now * rate)


def test_columns_that_carry_nothing_new_change_nothing():
    data = example("start", untidy=True)

    def padded(cohort):
        X = cohort.X[["x1"]]
        return replace(cohort, X=X.assign(copy=3 * X["x1"] + 1, same=2.0, empty=np.nan))

    lean = fitted("cox_tdc", replace(data.train, X=data.train.X[["x1"]]), data.grid)
    full = fitted("cox_tdc", padded(data.train), data.grid)
    np.testing.assert_allclose(
        on_grid(full, padded(data.test), data.grid), on_grid(lean, data.test, data.grid)
    )


def test_without_usable_covariates_the_baseline_is_nelson_aalen():
    train = baseline_cohort([1, 2, 2, 3], [1, 1, 0, 1], same=5.0)
    method = fitted("cox_tdc", train, np.array([1.0, 2, 3]))
    np.testing.assert_allclose(on_grid(method, train, method.grid)[0], [1 / 4, 1 / 3, 1])


def test_an_infinite_coefficient_is_announced_and_shrunk():
    rng = np.random.default_rng(0)
    spared = np.arange(60) < 8
    train = baseline_cohort(rng.exponential(size=60), ~spared, spared=spared, x=rng.random(60))
    with pytest.warns(UserWarning, match="infinite"):
        method = fitted("cox_tdc", train, np.array([1.0, 2]))
    assert -6 < method.model.coefficients[0] < -1
    with pytest.raises(ArithmeticError, match="ridge_if_infinite"):
        fitted("cox_tdc", train, np.array([1.0, 2]), ridge_if_infinite=0)
