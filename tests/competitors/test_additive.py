"""The two rivals that rest on penalised splines."""

import numpy as np
import pandas as pd
import pytest

from competitors.cox_smooth import best_ridge
from tests.competitors.cohorts import REFERENCE, baseline_cohort, cohort, fitted, on_grid


def test_pamm_gives_the_hazards_of_mgcv():
    train = cohort(pd.read_csv(REFERENCE / "pamm_input.csv"))
    expected = pd.read_csv(REFERENCE / "pamm_expected.csv")
    method = fitted("pamm", train, np.array([2.0]), intervals=20)
    hazard = method.hazard(train, expected["id"].to_numpy() - 1, expected["time"].to_numpy())
    assert np.log(expected["gam"]).std() > 0.8
    assert np.abs(np.log(hazard / expected["gam"])).max() < 0.01


def weibull_cohort(n, effects):
    """The hazard is 2t times the relative risk."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, len(effects)))
    time = np.sqrt(rng.exponential(np.exp(-X @ effects)))
    columns = {f"x{j}": column for j, column in enumerate(X.T)}
    return baseline_cohort(np.minimum(time, 1.5), time < 1.5, **columns)


def test_the_smoothed_cox_model_is_closer_to_a_smooth_hazard_than_cox():
    train, grid = weibull_cohort(600, [0.7]), np.linspace(0.05, 1.5, 30)
    truth = 2 * (grid - 0.025) * np.exp(0.7 * train.X.to_numpy())
    smooth, rough = (
        np.sum((on_grid(fitted(name, train, grid), train, grid - 0.025) - truth) ** 2)
        for name in ("cox_smooth", "cox_tdc")
    )
    assert smooth < min(rough / 2, 0.02 * np.sum(truth**2))


@pytest.mark.parametrize("spread", [0.1, 0.4])
def test_the_ridge_is_about_one_over_the_variance_of_the_effects(spread):
    train = weibull_cohort(1000, spread * (-1.0) ** np.arange(20))
    assert best_ridge(train.X.to_numpy(), train) == pytest.approx(spread**-2, rel=0.35)
