import numpy as np
import pandas as pd
import pytest
from numba import njit

from rhf import RandomHazardForest
from rhf.data.columns import as_columns
from rhf.data.records import as_records
from rhf.forest.binning import fit_binner
from rhf.forest.histograms import fill_histograms, scratch_space
from rhf.forest.sampling import draw_features, uniform
from rhf.forest.training_set import training_set
from tests.forest import twin
from tests.forest.cohorts import censored_cohort, messy_cohort


def in_bag_records(forest, t, y):
    return twin.in_bag(forest)[t, y.id.to_numpy()]


@pytest.mark.parametrize("seed", range(3))
def test_each_split_lowers_the_working_risk_by_its_gain(seed):
    X, y = messy_cohort(seed=seed)
    forest = RandomHazardForest(4, max_splits=12, min_leaf_events=1, random_state=seed).fit(X, y)
    trees, bins = forest._ensemble.trees, twin.bins_of(forest, X)
    assert trees.n_splits.min() >= 8
    for t in range(len(trees)):
        bag = in_bag_records(forest, t, y)
        exposure, events = (y.stop - y.start).to_numpy()[bag], y.event.to_numpy()[bag]
        risks = [
            twin.working_risk(twin.leaves_of(trees, t, bins[:, bag], size), exposure, events)
            for size in range(trees.n_splits[t] + 1)
        ]
        np.testing.assert_allclose(-np.diff(risks), trees.gain[t, : trees.n_splits[t]], atol=1e-9)


def test_with_all_cuts_every_split_is_the_best_of_all_leaves():
    X, y = messy_cohort(n=30, seed=4)
    X = X.drop(columns="site")
    forest = RandomHazardForest(
        2, max_splits=6, max_features=None, n_cuts=None, min_leaf_events=1
    ).fit(X, y)
    trees, bins = forest._ensemble.trees, twin.bins_of(forest, X)
    for t in range(2):
        bag = in_bag_records(forest, t, y)
        exposure, events = (y.stop - y.start).to_numpy()[bag], y.event.to_numpy()[bag]
        for size in range(6):
            leaves = twin.leaves_of(trees, t, bins[:, bag], size)
            best = twin.best_gain(bins[:, bag], leaves, exposure, events)
            assert trees.gain[t, size] == pytest.approx(best, abs=1e-9)


def test_gains_hold_for_runs_longer_than_the_histogram_buffer():
    rng = np.random.default_rng(0)
    n, length = 6, 9000
    y = pd.DataFrame({"id": np.repeat(range(n), length), "start": np.tile(range(length), n)})
    y = y.assign(stop=y.start + 1.0, event=(rng.random(len(y)) < 0.02).astype(int))
    X = pd.DataFrame({"a": rng.normal(size=len(y)), "b": y.id % 3})
    forest = RandomHazardForest(1, max_splits=4, max_samples=1.0).fit(X, y)
    leaves = forest.apply(X)[:, 0]
    exposure, events = np.ones(len(y)), y.event.to_numpy()
    drop = twin.working_risk(0 * leaves, exposure, events)
    drop -= twin.working_risk(leaves, exposure, events)
    assert forest._ensemble.trees.gain.sum() == pytest.approx(drop)


def test_screening_finds_a_rare_strong_effect_on_any_threads_and_row_order():
    rng = np.random.default_rng(0)
    n, length = 100, 1500
    y = pd.DataFrame({"id": np.repeat(range(n), length), "start": np.tile(range(length), n)})
    X = pd.DataFrame(rng.normal(size=(len(y), 3))).add_prefix("x")
    X["rare"] = rng.random(len(y)) < 3e-4  # in about 45 records, which most samples miss
    chance = np.where(X.rare, 0.4, np.where(X.x1 > 0, 8e-4, 1e-4))
    y = y.assign(stop=y.start + 1.0, event=(rng.random(len(y)) < chance).astype(int))
    settings = {"max_splits": 4, "max_features": None, "max_samples": 1.0, "min_leaf_events": 5}
    forest = RandomHazardForest(6, **settings, n_jobs=1).fit(X, y)
    trees = forest._ensemble.trees
    assert (trees.splits[:, :2, 1] == [3, 1]).all()
    grown = forest._ensemble
    for t, leaves in enumerate(forest.apply(X).T):  # the leaves count every record
        np.testing.assert_allclose(grown.exposure[t].sum(axis=1), np.bincount(leaves, None, 5))
        np.testing.assert_allclose(grown.events[t].sum(axis=1), np.bincount(leaves, y.event, 5))

    order = rng.permutation(len(y))
    again = RandomHazardForest(6, **settings, n_jobs=2).fit(X.iloc[order], y.iloc[order])
    np.testing.assert_array_equal(again._ensemble.trees.gain, trees.gain)
    unscreened = RandomHazardForest(6, **settings, leaf_hazard="raw").fit(X, y)
    assert not np.array_equal(unscreened._ensemble.trees.gain, trees.gain)


def test_screened_splits_gain_as_much_as_exact_ones_on_rarely_measured_values():
    rng = np.random.default_rng(0)
    n, length = 100, 600
    y = pd.DataFrame({"id": np.repeat(range(n), length), "start": np.tile(range(length), n)})
    X = rng.normal(size=(len(y), 8)) * (rng.random((len(y), 8)) < 0.03)  # the rest is imputed
    chance = np.where((X > 0.8).any(axis=1), 8e-3, 1e-3)
    y = y.assign(stop=y.start + 1.0, event=(rng.random(len(y)) < chance).astype(int))
    exposure, events = np.ones(len(y)), y.event.to_numpy()

    def drop(leaf_hazard):
        settings = {"max_features": None, "max_samples": 1.0, "min_leaf_events": 1, "n_cuts": 2}
        forest = RandomHazardForest(100, max_splits=1, leaf_hazard=leaf_hazard, **settings)
        left = [twin.working_risk(at, exposure, events) for at in forest.fit(X, y).apply(X).T]
        return twin.working_risk(0 * events, exposure, events) - np.mean(left)

    assert drop("shrunk") == pytest.approx(drop("raw"), rel=0.1)


@pytest.mark.parametrize("n_strata", [1, 3])
def test_histograms_match_plain_counting_for_any_runs(n_strata):
    rng = np.random.default_rng(0)
    X, y = messy_cohort(n=400)
    X = X.assign(slow=np.arange(len(X)) // 5 % 7)
    records = as_records(y)
    binner, bins = fit_binner(as_columns(X), records.rows, [], 1)
    stratum = np.minimum(records.start, n_strata - 1).astype(np.uint8)
    data = training_set(bins, binner.categorical, records, np.ones(400), np.ones(1), stratum)
    assert data.static.tolist() == [True, True, False, False, False]
    runs = np.repeat(data.runs, rng.integers(0, 3, len(data.runs)), axis=0)  # some twice
    runs[:, 0] += (rng.random(len(runs)) * (runs[:, 1] - runs[:, 0])).astype(np.uint32)
    exposure, counts = np.empty((5, 256 * n_strata), np.uint64), np.empty((5, 256 * n_strata))
    fill = njit(fill_histograms)
    fill(data, runs, data.events, np.arange(5), False, exposure, counts, *scratch_space())
    members, slots = (
        np.concatenate([np.arange(*run) for run in runs]),
        256 * stratum.astype(int) + bins,
    )
    for j in range(5):
        expected = np.zeros(256 * n_strata, np.uint64)
        np.add.at(expected, slots[j, members], np.diff(data.clock)[members])
        np.testing.assert_array_equal(exposure[j], expected)
        np.testing.assert_array_equal(
            counts[j], np.bincount(slots[j, records.event], minlength=256 * n_strata)
        )


def test_raw_trees_conserve_their_in_bag_events():
    X, y = messy_cohort(seed=1)
    for seed in range(5):
        tree = RandomHazardForest(1, leaf_hazard="raw", random_state=seed).fit(X, y)
        bag = in_bag_records(tree, 0, y)
        path = tree.predict_path(X[bag], y[bag], [y.stop.max()])
        assert path.cumulative_hazard.sum() == pytest.approx(y.event[bag].sum())


@pytest.mark.parametrize(("kind", "least"), [("raw", 1), ("winsorized", 1), ("shrunk", 5)])
def test_every_leaf_has_events_and_exposure(kind, least):
    X, y = messy_cohort(n=150, seed=2)
    stated = least if kind == "shrunk" else None
    forest = RandomHazardForest(10, max_splits=500, leaf_hazard=kind, min_leaf_events=stated)
    grown = forest.fit(X, y)._ensemble
    for t, size in enumerate(grown.trees.n_splits):
        assert grown.events[t, : size + 1].sum(axis=1).min() == least
        assert grown.exposure[t, : size + 1].sum(axis=1).min() > 0


def test_subsamples_are_of_subjects_and_of_the_stated_size():
    X, y = messy_cohort(n=100)
    bags = twin.in_bag(RandomHazardForest(400).fit(X, y))
    assert set(bags.sum(axis=1)) == {63}
    assert np.abs(bags.mean(axis=0) - 0.63).max() < 0.1
    assert set(twin.in_bag(RandomHazardForest(5, max_samples=20).fit(X, y)).sum(axis=1)) == {20}


def test_bootstrap_counts_a_subject_as_often_as_drawn():
    X, y = censored_cohort(200, 0)
    forest = RandomHazardForest(50, bootstrap=True, max_samples=1.0).fit(X, y.assign(event=1))
    np.testing.assert_allclose(forest._ensemble.events.sum(axis=(1, 2)), 200)
    assert twin.in_bag(forest).mean() == pytest.approx(0.632, abs=0.02)


def test_covariates_are_tried_in_proportion_to_their_weights():
    X, y = censored_cohort(200, 0)
    weights = {"x0": 0, "x1": 6}
    forest = RandomHazardForest(800, max_splits=1, max_features=1, feature_weights=weights)
    used = np.bincount(forest.fit(X, y)._ensemble.trees.splits[:, 0, 1], minlength=4) / 800
    assert used[0] == 0
    np.testing.assert_allclose(used[1:], [6 / 8, 1 / 8, 1 / 8], atol=0.05)


def test_covariates_are_drawn_as_by_striking_out_each_in_turn():
    rng, draw, chance = np.random.default_rng(0), njit(draw_features), njit(uniform)
    for seed in range(50):
        weight = rng.uniform(0.1, 5, 12) * (np.arange(12) % 4 != seed % 5)
        drawn, state = np.empty(9, np.int64), np.array([seed], np.uint64)
        draw(state.copy(), np.append(0.0, np.cumsum(weight)), drawn, drawn.copy())
        for j in drawn:
            assert j == np.searchsorted(np.cumsum(weight), chance(state) * weight.sum(), "right")
            weight[j] = 0


def test_the_pooled_time_map_ignores_a_covariate_that_only_drifts_with_time():
    rng = np.random.default_rng(0)
    end = np.sqrt(rng.exponential(size=400))  # the hazard is 2t for everyone
    y = pd.DataFrame(
        [
            (i, a, min(a + 0.1, t), a + 0.1 >= t)
            for i, t in enumerate(end)
            for a in np.arange(0, t, 0.1)
        ],
        columns=["id", "start", "stop", "event"],
    )
    X = pd.DataFrame({"drift": y.start + rng.normal(0, 0.01, len(y))})
    gains = {
        time_map: RandomHazardForest(20, max_splits=1, time_map=time_map)
        .fit(X, y)
        ._ensemble.trees.gain.mean()
        for time_map in ("linear", "pooled")
    }
    assert gains["linear"] > 25
    assert gains["pooled"] < 2


def test_categories_are_split_as_sets_not_by_their_order():
    rng = np.random.default_rng(0)
    level = rng.choice(list("abcdef"), 1500)
    rate = np.where(np.isin(level, list("ace")), 5.0, 1.0)
    y = pd.DataFrame({"event": True, "time": rng.exponential(1 / rate)})
    stump = RandomHazardForest(1, max_splits=1).fit(pd.DataFrame({"g": level}), y)
    leaves = stump.apply(pd.DataFrame({"g": list("abcdef")}))[:, 0]
    assert len(set(leaves[::2])) == len(set(leaves[1::2])) == 1
    assert leaves[0] != leaves[1]


def test_a_noise_category_with_many_levels_does_not_outbid_a_real_effect():
    X, y = censored_cohort(600, 0, effect=0.4)
    X["ward"] = np.random.default_rng(1).integers(150, size=600)
    forest = RandomHazardForest(50, max_splits=1, max_features=None, categorical_features=["ward"])
    assert np.mean(forest.fit(X, y)._ensemble.trees.splits[:, 0, 1] == 4) < 0.2


def test_being_missing_can_itself_carry_the_risk():
    rng = np.random.default_rng(0)
    absent = rng.random(1000) < 0.3
    X = pd.DataFrame({"lab": np.where(absent, np.nan, rng.normal(size=1000))})
    y = pd.DataFrame({"event": True, "time": rng.exponential(np.where(absent, 0.2, 1.0))})
    forest = RandomHazardForest(50, max_splits=1, time_grid=1).fit(X, y)
    hazard = forest.predict_hazard(pd.DataFrame({"lab": [np.nan, -2, 2]}), [0.1])[:, 0]
    np.testing.assert_allclose(hazard, [5, 1, 1], rtol=0.15)
