import numpy as np
import pytest

import rhf
from rhf.evaluation import evaluate, grid_incident_auc, incident_auc
from tests.evaluation.cohorts import static


def test_a_forest_without_splits_ranks_nobody():
    y, hazard = static(0, 200)
    X = hazard[:, None]
    forest = rhf.RandomHazardForest(50, max_splits=0).fit(X, y)
    result = evaluate(forest, X, y)
    assert (result.summary().filter(like="auc", axis=0) == 0.5).all(axis=None)
    assert grid_incident_auc(rhf.hazard_paths(forest, X, y, oob=True)).integrated.value == 0.5
    # Only ranks are corrected.
    assert result.risk.value == pytest.approx(forest.oob_risk_)


@pytest.mark.parametrize("smoothing", [0.0, 2.0])
def test_out_of_bag_auc_is_close_to_held_out_auc(smoothing):
    def data(seed, n):
        y, hazard = static(seed, n)
        X = np.random.default_rng(seed + 999).normal(size=(n, 4))
        X[:, 0] += np.log(hazard)
        return X, y

    def auc(forest, X, y, oob):
        return incident_auc(rhf.hazard_paths(forest, X, y, oob=oob), n_bootstrap=0).integrated.value

    shortfall = []
    for seed in range(20):
        forest = rhf.RandomHazardForest(100, max_splits=4, smoothing=smoothing)
        forest.fit(*data(seed, 300))
        held_out = auc(forest, *data(seed + 100, 1500), oob=False)
        shortfall.append(held_out - auc(forest, *data(seed, 300), oob=True))
    assert 0 < np.mean(shortfall) < 0.05  # Uncorrected and unsmoothed, it is about 0.1.
