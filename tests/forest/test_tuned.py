import numpy as np
import pandas as pd
import pytest

import rhf
from rhf import RandomHazardForest, TunedHazardForest
from rhf.data.columns import as_columns
from rhf.data.grid import event_grid
from rhf.data.records import as_records
from rhf.forest.binning import fit_binner
from rhf.forest.leaves import smoothed_baseline, smoothing_kernel
from rhf.forest.training_set import training_set
from rhf.forest.tuned.fitting import stack
from rhf.forest.tuned.start import fit_start
from rhf.forest.tuned.terms import basis_of
from tests.forest import twin
from tests.forest.cohorts import censored_cohort, messy_cohort


def nested_hazard(v, u, splits, bandwidth, level_pull, shape_pull):
    """Leaves x cells after the given splits, by descent from the root."""
    kernel = smoothing_kernel(bandwidth)
    distance = np.abs(np.subtract.outer(*[np.arange(v.shape[1])] * 2))
    near = np.append(kernel, np.zeros(v.shape[1]))[distance]
    baseline = smoothed_baseline(v, u, kernel)
    home, hazards = np.zeros(len(v), int), {0: baseline}
    for s, (leaf, below) in enumerate(splits):
        above, home[below] = hazards[leaf], s + 1
        for child in (leaf, s + 1):
            events, time = v[home == child].sum(0), u[home == child].sum(0)
            target = above * (events.sum() + level_pull) / (above @ time + level_pull)
            relative = near @ (baseline * time) + shape_pull * baseline / target
            hazards[child] = baseline * (near @ events + shape_pull) / relative
    return np.array([hazards[leaf] for leaf in home])


def test_the_hazard_is_the_weighted_sum_of_its_candidates():
    X, y = messy_cohort(n=50)
    forest = TunedHazardForest(1).fit(X, y)
    mixture, bins = forest._ensemble, twin.bins_of(forest, X[:12])
    trees, blend, total = mixture.trees, mixture.blend, 0.0
    assert (blend.start >= 0).any() and (blend.start < 0).any()
    for t in range(len(trees)):
        parents = trees.splits[t, : trees.n_splits[t], 0]
        below = [[s + 1] for s in range(len(parents))]
        for s in reversed(range(len(parents))):
            if parents[s]:
                below[parents[s] - 1] += below[s]
        splits = list(zip(parents, below, strict=True))
        ratio = 1.0
        if blend.start[t] >= 0:
            terms = np.take_along_axis(blend.starts[blend.start[t]], bins[blend.features], axis=1)
            ratio = np.exp(terms.sum(axis=0))[:, None]
        weights = blend.weights[blend.family[t]] / np.sum(blend.family == blend.family[t])
        leaves, known = twin.leaves_of(trees, t, bins), {}
        for b, r, z in zip(*np.nonzero(weights), strict=True):
            size = min(blend.sizes[z], len(splits))
            if (b, r, size) not in known:
                known[b, r, size] = nested_hazard(
                    mixture.events[t],
                    mixture.exposure[t],
                    splits[:size],
                    blend.bandwidths[b],
                    *blend.pulls[r],
                )
            total += weights[b, r, z] * ratio * known[b, r, size][leaves]
    np.testing.assert_allclose(forest.predict_hazard(X[:12]), total, rtol=1e-9)
    # The weights were fitted to scores computed apart from the prediction; both must agree.
    expected = forest.predict_path(X, y, [1000], oob=True).cumulative_hazard.sum()
    assert expected == pytest.approx(y.event.sum())
    assert forest.candidates_["share"].sum() == pytest.approx(1)


def test_stacking_finds_the_mixture_that_made_the_events():
    rng = np.random.default_rng(0)
    at = np.where(rng.random(5000) < 0.7, np.sqrt(rng.random(5000)), rng.random(5000))
    share = stack(np.array([2 * at, np.ones(5000)]), np.ones(5000))
    np.testing.assert_allclose(share, [0.7, 0.3], atol=0.04)


def start_of(X, y, inside):
    records = as_records(y)
    binner, bins = fit_binner(as_columns(X), records.rows, [], 1)
    grid = event_grid(y.stop[y.event == 1], 10, 50)
    data = training_set(bins, binner.categorical, records, np.ones(len(y)), grid)
    table = fit_start(basis_of(binner, bins), data, inside, np.random.default_rng(0))
    return np.take_along_axis(table, bins, axis=1)


def test_the_start_finds_lines_and_steps_and_shrinks_noise():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(4000, 8)))
    truth = np.array([0.8 * X[0], 1.2 * (X[1] > 0.5)])
    y = pd.DataFrame({"event": 1, "stop": rng.exponential(np.exp(-truth.sum(axis=0)))})
    parts = start_of(X, y, np.ones(4000, bool))
    assert np.std(parts[:2] - truth, axis=1).max() < 0.15
    assert np.median(np.std(parts[2:], axis=1)) < 0.01  # a standard error is 0.016


def test_the_start_is_blind_to_outcomes_outside_its_subsample():
    X, y = censored_cohort(300, 0)
    inside = y.id.to_numpy() % 3 > 0
    shuffled = y.copy()
    outside = y.loc[~inside, ["stop", "event"]]
    shuffled.loc[~inside, ["stop", "event"]] = outside.sample(frac=1, random_state=0).set_index(
        outside.index
    )
    np.testing.assert_allclose(start_of(X, y, inside), start_of(X, shuffled, inside), atol=1e-12)


def test_oob_risk_finds_nothing_in_many_noise_covariates():
    gains = []
    for seed in range(3):
        X, y = censored_cohort(200, seed, effect=0.0, n_columns=40)
        constant = y.event.mean() * (1 - np.log(y.event.sum() / y.stop.sum()))
        gains.append(constant - TunedHazardForest(1).fit(X, y).oob_risk_)
    assert np.mean(gains) < 0.01


def test_crossing_hazards_are_caught_where_the_default_forest_misses_them():
    def cohort(seed):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(1000, 6)))
        early = np.where(X[0] > 0, 1.5, 0.4)
        wait = rng.exponential(size=1000)
        time = np.where(
            wait < 0.6 * early, wait / early, 0.6 + (wait - 0.6 * early) / (1.9 - early)
        )
        return X, pd.DataFrame({"event": time < 1.5, "time": np.minimum(time, 1.5)})

    tuned, plain = TunedHazardForest(1).fit(*cohort(0)), RandomHazardForest(144).fit(*cohort(0))
    assert tuned.best_params_["time_strata"] == 4
    assert tuned.score(*cohort(1)) > plain.score(*cohort(1)) + 0.03


def test_threads_row_order_and_the_unit_of_time_change_nothing():
    X, y = messy_cohort(n=80, seed=1)
    one = TunedHazardForest(1, n_jobs=1).fit(X, y)
    two = TunedHazardForest(1, n_jobs=2).fit(X[::-1], y[::-1])
    np.testing.assert_array_equal(one.predict_hazard(X), two.predict_hazard(X))
    days = TunedHazardForest(1).fit(X, y.assign(start=y.start * 365, stop=y.stop * 365))
    np.testing.assert_allclose(one.predict_hazard(X), 365 * days.predict_hazard(X), rtol=1e-6)
    assert one.risk_by_size(X, y, oob=True).iloc[-1] == pytest.approx(one.oob_risk_)


@pytest.mark.parametrize("n_events", [3, 6])
@pytest.mark.parametrize("column", [1.0, np.nan, "a", np.arange(20) % 2, np.arange(20) * 1e200])
def test_tiny_cohorts_and_odd_covariates_give_finite_hazards(n_events, column):
    y = pd.DataFrame({"event": np.arange(20) < n_events, "time": np.arange(20) % 7 + 1.0})
    X = pd.DataFrame({"x": column}, index=y.index)
    hazard = TunedHazardForest(1).fit(X, y).predict_hazard(X, [0, 3, 100])
    assert np.all((hazard > 0) & (hazard < 1))


def test_too_few_events_to_tune_are_refused():
    y = pd.DataFrame({"event": np.arange(9) < 2, "time": np.arange(9) + 1.0})
    with pytest.raises(rhf.DataError, match="at least 3"):
        TunedHazardForest().fit(np.ones((9, 1)), y)
