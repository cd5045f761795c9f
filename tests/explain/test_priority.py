import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind_from_stats

import rhf
from rhf.explain._rules import LEAST_SPREAD
from simulations.sampling import simulate
from tests.evaluation.cohorts import monitored

SCALES = ["welch", "difference"]


def cohort(seed, hazard_of, n=2000):
    """Static uniform covariates a, b, noise1 and noise2, whose hazard changes at time 1."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((n, 4)), columns=["a", "b", "noise1", "noise2"])
    early, late = (rng.exponential(1 / hazard, n) for hazard in hazard_of(X))
    time = np.where(early < 1, early, 1 + late)
    y = pd.DataFrame({"id": np.arange(n), "start": 0.0, "stop": np.minimum(time, 2.0)})
    return X, y.assign(event=time <= 2)


def cut(X, y, step):
    """The same follow-up in records of length `step`, which may differ between subjects."""
    pieces = np.ceil(y["stop"] / step).astype(int)
    step = np.repeat(np.broadcast_to(step, len(y)), pieces)
    X, y = (table.loc[table.index.repeat(pieces)].reset_index(drop=True) for table in (X, y))
    place = y.groupby("id").cumcount()
    stop = np.minimum((place + 1) * step, y["stop"])
    return X, y.assign(start=place * step, stop=stop, event=y["event"] & (stop == y["stop"]))


def slow_priority(forest, X, y, ends, oob, response):
    """Section 4.5 word for word, with each rule as a list of constraints."""
    paths = rhf.hazard_paths(forest, X, y, oob=oob)
    trees, bins, records = paths.workings.trees, paths.workings.bins, paths.records
    contrasts = []
    for k, (low, high) in enumerate(zip([0, *ends], ends, strict=False)):
        start, stop = np.maximum(records.start, low), np.minimum(records.stop, high)
        active = np.flatnonzero(start < stop)
        area = paths.integral(active, start[active], stop[active])
        values = np.log(area if response == "integral" else area / (stop - start)[active])
        for t in range(len(trees)):
            rules = [[]]
            for s, (leaf, feature, _) in enumerate(trees.splits[t, : trees.n_splits[t]]):
                right = trees.goes_right[t, s, bins[feature, active]] != 0
                rules.append([*rules[leaf], (feature, right)])
                rules[leaf] = [*rules[leaf], (feature, ~right)]
            for rule in rules:
                inside = np.all([holds for _, holds in rule], axis=0)
                for released in {feature for feature, _ in rule}:
                    rest = np.all([holds for f, holds in rule if f != released], axis=0)
                    sides = values[inside], values[rest & ~inside]
                    contrasts.append((X.columns[released], ends[k], *slow_contrast(*sides)))
    columns = ["covariate", "time", "difference", "welch"]
    return pd.DataFrame(contrasts, columns=columns).groupby(["covariate", "time"])


def slow_contrast(inside, miss):
    if min(len(inside), len(miss)) == 0:
        return np.nan, np.nan
    if min(len(inside), len(miss)) == 1:
        return abs(inside.mean() - miss.mean()), np.nan
    sides = [(s.mean(), max(s.std(ddof=1), LEAST_SPREAD), len(s)) for s in (inside, miss)]
    welch = ttest_ind_from_stats(*sides[0], *sides[1], equal_var=False).statistic
    return abs(inside.mean() - miss.mean()), abs(welch)


def mixed(seed):
    y, hazard = monitored(seed, 90, recurrent=True)
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "marker": np.where(rng.random(len(y)) < 0.2, np.nan, hazard),
            "ward": rng.choice(list("abcd"), len(y)),
            "noise": rng.random(len(y)),
        }
    )
    order = rng.permutation(len(y))
    return X.iloc[order], y.iloc[order]


@pytest.mark.parametrize(
    ("oob", "response", "times"),
    [(True, "hazard", None), (False, "hazard", None), (True, "integral", [0.3, 1.7, 3.2])],
)
def test_priority_equals_its_definition(oob, response, times, monkeypatch):
    monkeypatch.setattr("rhf.data.spans._CHUNK", 100)
    forest = rhf.RandomHazardForest(
        8, max_splits=9, time_grid=4, max_samples=0.3, min_leaf_events=1
    )
    forest.fit(*mixed(0))
    X, y = mixed(0 if oob else 1)
    priority = rhf.variable_priority(forest, X, y, times=times, response=response)
    assert priority.oob == oob
    slow = slow_priority(forest, X, y, times or forest.time_grid_, oob, response)
    fast = priority.to_frame().set_index(["covariate", "time"]).sort_index()
    np.testing.assert_allclose(fast[SCALES], slow.mean()[SCALES], rtol=1e-7)
    np.testing.assert_array_equal(fast["n_rules"], slow["difference"].count())
    expected = fast["welch"].groupby("covariate").quantile(0.9).sort_values(ascending=False)
    pd.testing.assert_series_equal(priority.ranking("welch"), expected)


@pytest.mark.parametrize("protocol", ["paper", "prospective"])
@pytest.mark.parametrize(
    ("simulation", "strong", "weak"),
    [
        ("sim1", ["x1", "z"], ["x4", "x5"]),
        ("sim2", ["x1", "x2", "z"], ["x3"]),
        ("sim3", ["z1", "z2"], ["x1", "x2"]),
    ],
)
def test_strong_covariates_rank_above_all_noise(simulation, strong, weak, protocol):
    sample = simulate(simulation, 2500, 10, protocol, seed=11)
    forest = rhf.RandomHazardForest(100).fit(sample.X, sample.y)
    priority = rhf.variable_priority(forest, sample.X, sample.y, max_rules=2000)
    for scale in [*SCALES, "evidence"]:
        ranking = priority.ranking(scale)
        assert ranking[strong].min() > ranking.drop(strong + weak).max()


def test_a_log_linear_effect_ranks_first_in_a_tuned_forest():
    X, y = cohort(4, lambda X: [0.2 * np.exp(2 * X["a"])] * 2, n=600)
    priority = rhf.variable_priority(rhf.TunedHazardForest().fit(X, y), X, y, max_rules=1000)
    assert [priority.ranking(scale).index[0] for scale in SCALES] == ["a", "a"]


def test_curves_switch_where_the_effects_switch():
    X, y = cohort(0, lambda X: [0.15 + 0.85 * (X[name] > 0.5) for name in "ab"], n=4000)
    forest = rhf.RandomHazardForest(60, time_grid=np.arange(1, 11) / 5).fit(X, y)
    priority = rhf.variable_priority(forest, X, y)
    assert priority.welch.idxmax().tolist() == ["a"] * 5 + ["b"] * 5
    assert priority.evidence.idxmax().tolist() == ["a"] * 5 + ["b"] * 5
    for scale in SCALES:
        a, b = priority.scores(scale).loc[["a", "b"]].to_numpy()
        assert a[:5].min() > 1.3 * a[5:].max() and b[5:].min() > 1.3 * b[:5].max()


def test_record_length_does_not_pass_for_an_effect():
    X, y = cohort(1, lambda X: [0.3 + 0.6 * (X["a"] > 0.5)] * 2)
    X, y = cut(X, y, np.where(X["noise1"] > 0.5, 0.05, 2.0))
    forest = rhf.RandomHazardForest(40, max_splits=10, time_grid=4).fit(X, y)
    ours, papers = (rhf.variable_priority(forest, X, y, response=r) for r in ("hazard", "integral"))
    for scale in SCALES:
        assert ours.ranking(scale)["a"] > 3 * ours.ranking(scale)["noise1"]
        for priority, fooled in ((ours, False), (papers, True)):
            ranking = priority.ranking(scale)
            assert (ranking["noise1"] > 1.5 * ranking[["b", "noise2"]].max()) == fooled


def test_a_changing_baseline_does_not_pass_for_an_effect_in_a_wide_window():
    X, y = cut(*cohort(2, lambda X: [level * (1 + (X["a"] > 0.5)) for level in (0.1, 1)]), 0.5)
    X["clock"] = y["start"]
    forest = rhf.RandomHazardForest(40, max_splits=6, time_grid=[1, 2]).fit(X, y)
    ranking = rhf.variable_priority(forest, X, y, times=[2]).ranking("difference")
    assert ranking["a"] > ranking["clock"]


def test_a_covariate_that_alone_fixes_the_hazard_ranks_first_and_an_unused_one_last():
    def data(seed):
        X, y = cohort(seed, lambda X: [0.3 + (X["a"] > 0.5)] * 2, n=300)
        return pd.DataFrame({"constant": 1.0, "a": X["a"] > 0.5}), y

    forest = rhf.RandomHazardForest(10, max_features=None).fit(*data(0))
    ranking = rhf.variable_priority(forest, *data(1)).ranking()
    assert ranking.index.tolist() == ["a", "constant"]
    assert np.isfinite(ranking["a"]) and np.isnan(ranking["constant"])
    assert rhf.variable_priority(forest.truncate(0), *data(1)).ranking().isna().all()


def test_zero_hazards_time_zero_and_late_windows():
    X, y = cohort(3, lambda X: [1e-9 + (X["a"] > 0.5), 0.5 + 0 * X["a"]], n=400)
    forest = rhf.RandomHazardForest(30, leaf_hazard="raw", max_splits=3, max_features=None)
    scores = rhf.variable_priority(forest.fit(X, y), X, y, times=[0, 0.5, 2, 9]).difference
    assert np.isfinite(scores.loc["a"]).tolist() == [False, True, True, False]
    assert scores[0.5].idxmax() == "a"


def test_max_rules_takes_whole_trees_and_threads_change_nothing():
    X, y = mixed(0)
    forests = [rhf.RandomHazardForest(30, max_splits=1, n_jobs=n).fit(X, y) for n in (1, 2)]
    limited, again = (rhf.variable_priority(forest, X, y, max_rules=7) for forest in forests)
    assert limited.n_rules.sum().max() == 6
    pd.testing.assert_frame_equal(limited.to_frame(), again.to_frame(), check_exact=True)


@pytest.mark.parametrize("options", [{"response": "log"}, {"max_rules": 0}, {"times": [np.inf]}])
def test_bad_options_are_named(options):
    forest = rhf.RandomHazardForest(30).fit(*mixed(0))
    with pytest.raises(rhf.DataError, match=next(iter(options))):
        rhf.variable_priority(forest, *mixed(0), **options)


def test_noise_of_any_structure_rarely_clears_the_floor():
    """Many levels, many records of one value, drift with time, and gaps: none is evidence."""
    rankings = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = cohort(seed, lambda X: [0.3 + X["a"]] * 2, n=400)
        X["site"] = pd.Categorical(rng.integers(0, 80, len(X)))
        X["noise2"] = X["noise2"].where(rng.random(len(X)) < 0.6)
        X, y = cut(X, y, 0.1)
        X["drift"] = y["start"] + rng.normal(0, 0.3, len(X))
        forest = rhf.RandomHazardForest(30, n_jobs=1).fit(X, y)
        priority = rhf.variable_priority(forest, X, y, max_rules=1, oob=bool(seed % 2))
        rankings.append({**priority.ranking(), "gaps": priority.ranking("absence")["noise2"]})
    z = pd.DataFrame(rankings)
    noise = z.drop(columns="a")
    assert (noise > priority.floor).mean(axis=None) <= 0.07
    assert noise.mean().abs().max() < 0.7 and z["a"].mean() > priority.floor


def test_noise_that_a_cluster_shares_needs_the_groups():
    z = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        site = np.arange(600) % 30
        frailty = rng.lognormal(0, 1, 30)[site]
        X, y = cohort(seed, lambda X, frailty=frailty: [frailty] * 2, n=600)
        X = pd.DataFrame(rng.random((30, 3))[site])
        forest = rhf.RandomHazardForest(30, n_jobs=1).fit(X, y, groups=site)
        z += list(rhf.variable_priority(forest, X, y, max_rules=1, groups=site).ranking())
    assert np.std(z) < 1.3
    with pytest.warns(rhf.DataWarning, match="fitted with groups"):
        rhf.variable_priority(forest, X, y, max_rules=1)


def test_evidence_sees_an_effect_that_no_tree_splits_on():
    X, y = cohort(4, lambda X: [0.2 * np.exp(2 * X["a"])] * 2, n=400)
    start_alone = rhf.TunedHazardForest(1, n_jobs=1).fit(X, y).truncate(0)
    priority = rhf.variable_priority(start_alone, X, y)
    assert priority.welch.isna().all(axis=None)
    assert priority.ranking()["a"] > 2 * priority.floor


def test_a_telling_absence_is_no_evidence_for_the_value():
    X, y = cohort(5, lambda X: [(0.2 + X["a"]) * (1 + 5 * (X["b"] > 0.8))] * 2, n=800)
    X["noise1"] = X["noise1"].where(X.pop("b") <= 0.8)
    priority = rhf.variable_priority(rhf.RandomHazardForest(40, n_jobs=1).fit(X, y), X, y)
    assert priority.ranking("welch").index[0] == "noise1"
    assert priority.ranking()["a"] > priority.floor > priority.ranking()["noise1"]
    assert priority.ranking("absence")["noise1"] > 2 * priority.floor
