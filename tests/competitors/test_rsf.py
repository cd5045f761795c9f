import numpy as np
import pytest
from lifelines import KaplanMeierFitter, NelsonAalenFitter
from lifelines.statistics import logrank_test
from numba import njit

from competitors._engines.logrank import grow, node_terms, score_cuts
from tests.competitors.cohorts import baseline_cohort, cumulative, fitted, on_grid, reference
from workflow.check_cohorts import example


def distance(one, other):
    return np.abs(one - other).mean() / other.mean()


def tied_sample(n):
    rng = np.random.default_rng(3)
    x = rng.integers(0, 12, n)
    time = np.ceil(rng.exponential(20 / (1 + x)))
    order = np.argsort(-time)
    return x[order], time[order], (rng.random(n) < 0.7).astype(np.uint8)


@pytest.mark.parametrize("simulation", [1, 2], ids="sim{}".format)
def test_as_close_to_randomforestsrc_as_its_own_seeds_are(simulation):
    train, test, grid, expected = reference(simulation)
    ours = cumulative(fitted("rsf", train, grid), test, grid).ravel()
    first, second = (expected[f"rsf_cumulative_hazard_seed{k}"] for k in (1, 2))
    assert max(distance(ours, first), distance(ours, second)) < 1.5 * distance(first, second)


def test_the_engines_agree():
    data = example("stop", n=400)
    numba, sksurv = (
        cumulative(
            fitted("rsf", data.train, data.grid, n_estimators=80, engine=e), data.test, data.grid
        )
        for e in ("numba", "scikit-survival")
    )
    assert distance(sksurv, numba) < 0.12 < distance(numba.mean(axis=0), numba)


def test_one_pass_gives_the_log_rank_statistic():
    x, time, event = tied_sample(200)
    terms, sums = np.empty((200, 3), np.float32), np.empty((3, 11), np.float32)
    njit(node_terms)(np.arange(200, dtype=np.uint32), time, event, terms)
    njit(score_cuts)(x.astype(np.float32), terms, np.arange(11, dtype=np.float32), sums)
    slow = [
        logrank_test(time[x <= c], time[x > c], event[x <= c], event[x > c]).test_statistic
        for c in range(11)
    ]
    np.testing.assert_allclose(sums[1] ** 2 / sums[2], slow, rtol=1e-4)


def test_a_node_is_split_while_it_holds_twice_the_node_size():
    _, time, _ = tied_sample(500)
    ranks = np.array([np.random.default_rng(0).permutation(500)], np.uint32)
    time = time + np.linspace(0.5, 0, 500)
    bag, nodes = grow(ranks, time, np.ones(500, np.uint8), 316, 15, 1, 10, 1)
    assert len(np.unique(bag)) == 316
    np.testing.assert_array_equal(nodes[:, 2] > 0, nodes[:, 1] - nodes[:, 0] >= 30)


@pytest.mark.parametrize("engine", ["numba", "scikit-survival"])
def test_a_leaf_holds_the_textbook_curves(engine):
    x, time, event = tied_sample(80)
    train, grid = baseline_cohort(time, event, x=x), np.array([1.0, 3, 4, 9])
    root = {"n_estimators": 1, "node_size": 80, "max_samples": 1, "engine": engine}
    expected = {
        "nelson_aalen": NelsonAalenFitter(nelson_aalen_smoothing=False)
        .fit(time, event)
        .predict(grid),
        "kaplan_meier": -np.log(KaplanMeierFitter().fit(time, event).predict(grid)),
    }
    for curve, values in expected.items():
        method = fitted("rsf", train, grid, leaf_curve=curve, **root)
        if engine == "scikit-survival":  # it always resamples, so compare the mean of many
            method = fitted("rsf", train, grid, leaf_curve=curve, **root | {"n_estimators": 60})
        tolerance = 1e-9 if engine == "numba" else 0.08
        np.testing.assert_allclose(cumulative(method, train, grid)[0], values, rtol=tolerance)


def test_landmarks_are_evenly_spaced_and_need_enough_subjects():
    train, _, grid, _ = reference(1)
    assert len(grid) == 42
    method = fitted("rsf_landmark", train, grid, n_estimators=1)
    assert list(method.forests) == [0, 4, 8, 12, 16, 21, 25, 29, 33, 37]
    least = ((train.stop[train.first] <= grid[28]) & (train.stop[train.last] > grid[28])).sum()
    method = fitted("rsf_landmark", train, grid, n_estimators=1, min_subjects=int(least))
    assert max(method.forests) == 29


@pytest.mark.parametrize("measured_at", ["stop", "start"])
def test_landmark_curves_are_stitched_from_the_latest_usable_one(measured_at):
    data = example(measured_at)
    test, grid = data.test, data.grid
    method = fitted("rsf_landmark", data.train, grid, n_estimators=5, landmarks=3)
    assert list(method.forests) == [0, 2, 4]
    edges, measured = np.append(0, grid), getattr(test, measured_at)
    expected = np.empty((test.n_subjects, len(grid)))
    for i in range(test.n_subjects):
        own = np.flatnonzero(test.subject == i)
        for k, (design, forest) in method.forests.items():
            known = own[measured[own] <= edges[k]] if k else own[:1]
            if len(known) and test.stop[own[-1]] > edges[k]:
                curve = forest.cumulative_hazard(design(test.X.iloc[known[-1:]]))[0]
                expected[i, k:] = np.diff(curve, prepend=0) / np.diff(edges[k:])
    np.testing.assert_allclose(on_grid(method, test, grid), expected, atol=1e-12)
    assert ("z" in method.forests[0][0].names) == (measured_at == "start")


def test_a_landmark_forest_learns_from_those_still_at_risk():
    data = example("start", late=True)
    train, grid = data.train, data.grid
    root = {"n_estimators": 1, "node_size": 999, "max_samples": 1, "min_subjects": 1}
    method = fitted("rsf_landmark", train, grid, landmarks=2, **root)
    time, event, landmark = train.stop[train.last], train.event[train.last], grid[2]
    at_risk = (train.start[train.first] <= landmark) & (time > landmark)
    curve = NelsonAalenFitter().fit(time[at_risk], event[at_risk]).predict(grid[3:])
    total = cumulative(method, data.test, grid)[np.argmin(data.test.start[data.test.first])]
    np.testing.assert_allclose(total[3:] - total[2], curve)
