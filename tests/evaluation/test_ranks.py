import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rhf.errors import DataError
from rhf.evaluation import censoring_survival, rank_auc
from tests.evaluation.cohorts import pair_share


def test_rank_auc_counts_pairs_with_ties_and_infinite_markers():
    rng = np.random.default_rng(0)
    cases, controls = np.r_[rng.integers(2, 9, 30), np.inf], np.r_[rng.integers(7, size=40), np.inf]
    assert rank_auc(cases, controls) == pytest.approx(pair_share(cases, controls))


def test_weighted_rank_auc_equals_scikit_learn():
    rng = np.random.default_rng(1)
    marker, weight, case = rng.integers(20, size=200), rng.random(200), rng.random(200) < 0.4
    ours = rank_auc(marker[case], marker[~case], weight[case], weight[~case])
    assert ours == pytest.approx(roc_auc_score(case, marker, sample_weight=weight))


def test_no_pairs_give_nan():
    assert np.isnan([rank_auc([], [1.0]), rank_auc([1.0], []), rank_auc([], [])]).all()


@pytest.mark.parametrize("arguments", [([np.nan], [1]), ([1], [2], [-1]), ([1], [2], [1, 1])])
def test_unrankable_input_is_refused(arguments):
    with pytest.raises(DataError):
        rank_auc(*arguments)


def test_censoring_survival_equals_scikit_survival_with_ties():
    nonparametric = pytest.importorskip("sksurv.nonparametric")
    rng = np.random.default_rng(2)
    time, event = rng.integers(1, 12, 150).astype(float), rng.random(150) < 0.6
    at, expected = nonparametric.kaplan_meier_estimator(event, time, reverse=True)
    np.testing.assert_allclose(censoring_survival(time, event, at[::-1]), expected[::-1])
    before = censoring_survival(time, event, at, before=True)
    np.testing.assert_allclose(before, np.r_[1, expected[:-1]])
