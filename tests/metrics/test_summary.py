import numpy as np
import pytest
from scipy import stats

from metrics.summary import (
    Ranking,
    combine,
    cross_validated_event_ratio,
    mean_estimate,
    paired_difference,
    rank_methods,
    simulated_event_ratio,
)


def test_paired_difference_is_the_paired_t_test_on_complete_pairs():
    first, second = np.random.default_rng(0).normal(size=(2, 12))
    first[0], second[1] = np.nan, np.nan
    estimate = paired_difference(first, second)
    expected = stats.ttest_rel(first[2:], second[2:]).confidence_interval(0.99)
    assert estimate.count == 10
    assert estimate.interval(0.99) == pytest.approx(tuple(expected))


def test_a_difference_of_independent_means_is_welchs():
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=5), rng.normal(scale=4, size=9)
    estimate = combine([mean_estimate(first), mean_estimate(second)], [1, -1])
    expected = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert estimate.interval() == pytest.approx(tuple(expected))


def test_repeating_a_cross_validation_cannot_shrink_its_error_to_nothing():
    folds = [1.0, 2, 3, 4, 5]
    assert mean_estimate(folds, folds=5).standard_error ** 2 == pytest.approx(2.5 * (1 / 5 + 1 / 4))
    assert mean_estimate(folds * 1000, folds=5).standard_error ** 2 == pytest.approx(0.5, rel=0.01)


@pytest.mark.filterwarnings("error")
def test_means_without_an_error():
    assert np.isnan(mean_estimate([]).value)
    assert mean_estimate([3.0]).value == 3
    assert np.isnan(mean_estimate([3.0]).interval()).all()
    assert mean_estimate([1.0, np.inf]).interval() == (np.inf, np.inf)
    assert paired_difference([np.inf, 2], [np.inf, 1]).count == 1
    assert combine([mean_estimate([1, 1])] * 2, [0.5, 0.5]).interval() == (1, 1)


def test_friedman_matches_scipy_with_ties():
    losses = np.random.default_rng(2).integers(4, size=(20, 5)) + np.arange(5) // 2
    ranking, expected = rank_methods(losses), stats.friedmanchisquare(*losses.T)
    assert (ranking.statistic, ranking.p_value) == pytest.approx(tuple(expected))


def test_critical_difference_separates_what_scikit_posthocs_separates():
    from scikit_posthocs import posthoc_nemenyi_friedman

    losses = np.random.default_rng(3).normal(size=(60, 7)) + 0.25 * np.arange(7)
    ranking = rank_methods(losses)
    apart = abs(ranking.mean_ranks[:, None] - ranking.mean_ranks) > ranking.critical_difference
    assert 0 < apart.sum() < 42
    assert (apart == (posthoc_nemenyi_friedman(losses) < 0.01).to_numpy()).all()


def test_two_methods_have_the_critical_difference_of_a_sign_test():
    ranking = rank_methods([[0, 1]] * 25)
    assert ranking.critical_difference == pytest.approx(stats.norm.isf(0.005) / 5)
    assert ranking.statistic == pytest.approx(25)
    assert rank_methods([[1, 1]]).p_value == 1


def test_groups_are_the_widest_spans():
    ranking = Ranking(np.array([3.0, 1, 1.5, 2, 2.6, 6]), 10, 0, 1, critical_difference=1.05)
    assert ranking.groups() == [(1, 2), (2, 3)]


def test_repeats_add_no_events():
    once = cross_validated_event_ratio([4, 6], [5, 15], repeats=1)
    assert once == cross_validated_event_ratio([4, 6, 7, 3], [5, 15, 10, 10], repeats=2)
    # The exact Poisson limits for ten events are 4.795 and 18.390.
    assert (once.ratio, once.lower, once.upper) == pytest.approx((0.5, 0.23977, 0.91952), rel=1e-4)
    assert cross_validated_event_ratio([0], [2], repeats=1).lower == 0


def test_the_simulated_event_ratio_covers_one_though_fits_vary():
    rng = np.random.default_rng(4)
    ratios = [
        simulated_event_ratio(rng.poisson(2000, 20), rng.normal(2000, 100, 20)) for _ in range(1000)
    ]
    assert np.mean([one.lower <= 1 <= one.upper for one in ratios]) == pytest.approx(0.95, abs=0.02)
