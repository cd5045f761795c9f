from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, xlogy

import rhf
from rhf import RandomHazardForest, TunedHazardForest
from rhf.data.columns import as_columns
from rhf.data.grid import event_grid
from rhf.data.records import as_records
from rhf.forest.binning import fit_binner
from rhf.forest.leaves import smoothed_baseline, smoothing_kernel
from rhf.forest.tuned import search
from rhf.forest.tuned.candidates import FLAT, STEPS
from rhf.forest.tuned.follow_up import cut_follow_up
from rhf.forest.tuned.start import fit_start
from rhf.forest.tuned.terms import basis_of, with_time
from rhf.forest.tuned.weighting import stack
from tests.forest import twin
from tests.forest.cohorts import censored_cohort, messy_cohort


def steps_of(events, time, cells):
    """The cells of each step, by recursion."""

    def gain(k):
        return sum(flat_fit(events[part], time[part]) for part in (cells[:k], cells[k:]))

    cut = max(range(1, len(cells)), key=gain, default=0)
    if events[cells].sum() <= 2 or gain(cut) <= gain(0) + 5:
        return [cells]
    return steps_of(events, time, cells[:cut]) + steps_of(events, time, cells[cut:])


def flat_fit(events, time):
    return events.sum() and xlogy(events.sum(), events.sum() / time.sum()) - events.sum()


def stepped_hazard(events, time, above, inherited, pull, log_odds):
    steps, own = steps_of(events, time, np.arange(len(time))), inherited.copy()
    for step in (step for step in steps if time[step].any()):
        expected = above[step] @ time[step]
        own[step] = (events[step].sum() + pull) / (expected + pull) * expected / time[step].sum()
    log_odds += sum(flat_fit(events[step], time[step]) - 5 for step in steps) + 5
    log_odds -= events @ np.log(inherited) - inherited @ time
    return inherited + expit(log_odds) * (own - inherited)


def nested_hazard(v, u, splits, bandwidth, level_pull, shape_pull):
    """Leaves x cells after the given splits, by descent from the root."""
    if bandwidth == FLAT:
        v, u, bandwidth = v.sum(1, keepdims=True), u.sum(1, keepdims=True), 0
    kernel = smoothing_kernel(max(bandwidth, 0))
    distance = np.abs(np.subtract.outer(*[np.arange(v.shape[1])] * 2))
    near = np.append(kernel, np.zeros(v.shape[1]))[distance]
    baseline = smoothed_baseline(v, u, kernel)
    home, hazards = np.zeros(len(v), int), {0: baseline}
    if bandwidth == STEPS:
        hazards[0] = stepped_hazard(v.sum(0), u.sum(0), baseline, baseline, level_pull, np.inf)
    for s, (leaf, below) in enumerate(splits):
        above, home[below] = hazards[leaf], s + 1
        for child in (leaf, s + 1):
            events, time = v[home == child].sum(0), u[home == child].sum(0)
            target = above * (events.sum() + level_pull) / (above @ time + level_pull)
            relative = near @ (baseline * time) + shape_pull * baseline / target
            hazards[child] = baseline * (near @ events + shape_pull) / relative
            if bandwidth == STEPS:
                prior = np.log(20 / shape_pull)
                hazards[child] = stepped_hazard(events, time, above, target, level_pull, prior)
    return np.array([hazards[leaf] for leaf in home])


def log_ratios(starts, s, bins):
    """Records x cells."""
    terms = np.take_along_axis(starts.starts[s], bins[starts.features], axis=1)
    total = terms.sum(axis=0)[:, None] + starts.baselines[s]
    for c in np.flatnonzero(starts.changes[:, 0] == s):
        total += np.outer(starts.lines[c, bins[starts.changes[c, 1]]], starts.courses[c])
    return total


def crossing_cohort(n, seed):
    """The hazard is 1.5 or 0.4 by the sign of the first covariate, and swaps at time 0.6."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 6))).add_prefix("x")
    early, wait = np.where(X.x0 > 0, 1.5, 0.4), rng.exponential(size=n)
    time = np.where(wait < 0.6 * early, wait / early, 0.6 + (wait - 0.6 * early) / (1.9 - early))
    return X, pd.DataFrame({"event": time < 1.5, "stop": np.minimum(time, 1.5)})


def test_the_hazard_is_the_weighted_sum_of_its_candidates():
    X, y = crossing_cohort(300, 3)
    forest = TunedHazardForest(1, time_grid=8).fit(X, y)
    mixture, bins = forest._ensemble, twin.bins_of(forest, X[:12])
    trees, blend, starts, total = mixture.trees, mixture.blend, mixture.starts, 0.0
    assert len(starts.changes) and blend.weights[:, -1].any() and blend.weights[:, :-1].any()
    assert blend.weights[:, blend.bandwidths == STEPS].any()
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
            ratio = np.exp(log_ratios(starts, blend.start[t], bins))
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


@pytest.mark.parametrize(("steps", "stride"), [(200, 1.0), (20, 100.0)])
def test_stacking_finds_the_mixture_that_made_the_events(steps, stride):
    rng = np.random.default_rng(0)
    at = np.where(rng.random(5000) < 0.7, np.sqrt(rng.random(5000)), rng.random(5000))
    share = stack(np.array([2 * at, np.ones(5000)]), np.ones(5000), 0.0, steps, stride)
    np.testing.assert_allclose(share, [0.7, 0.3], atol=0.04)


def start_of(X, y, inside, steered_by=None):
    """The start, the bins and the grid. ``steered_by`` are the outcomes that guide sampling."""
    records, rng = as_records(y), np.random.default_rng(0)
    binner, bins = fit_binner(as_columns(X), records.rows, [], 1)
    guide = records if steered_by is None else as_records(steered_by)
    grid, weight = event_grid(guide.stop[guide.event], 10, 50), np.ones(len(y))
    own, steering = (
        search.Search.of(
            bins, binner.categorical, r, weight, grid, cut_follow_up(r, weight, grid), rng
        )
        for r in (records, guide)
    )
    expected = search.by_record(own.follow_up, steering.hazard)
    own = replace(own, hazard=steering.hazard, expected=expected)
    basis, courses = with_time(basis_of(binner, bins), len(bins), grid)
    return fit_start(basis, courses, own, inside[own.records.rows], rng), bins, grid


def test_the_start_finds_lines_and_steps_and_shrinks_noise():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(4000, 8)))
    truth = np.array([0.8 * X[0], 1.2 * (X[1] > 0.5)])
    y = pd.DataFrame({"event": 1, "stop": rng.exponential(np.exp(-truth.sum(axis=0)))})
    start, bins, _ = start_of(X, y, np.ones(4000, bool))
    parts = np.zeros(bins.shape)
    parts[start.features] = np.take_along_axis(start.starts[0], bins[start.features], axis=1)
    assert np.std(parts[:2] - truth, axis=1).max() < 0.15
    assert np.median(np.std(parts[2:], axis=1)) < 0.01  # a standard error is 0.016
    assert np.std(start.baselines) < 0.05


def test_the_start_finds_an_effect_that_reverses_and_a_rising_baseline():
    X, y = crossing_cohort(3000, 0)
    X["x0"], y["stop"] = (
        np.sign(X.x0),
        np.sqrt(y["stop"]),
    )  # multiplies the hazard by twice the time
    start, bins, grid = start_of(X, y, np.ones(3000, bool))
    middle = (grid[1:] + grid[:-1]) / 2
    truth = np.where((X[["x0"]].to_numpy() > 0) == (middle**2 < 0.6), 1.5, 0.4) * middle
    assert np.std(log_ratios(start, 0, bins)[:, 1:] - np.log(truth)) < 0.2
    assert start.changes[np.ptp(start.courses, axis=1).argmax(), 1] == 0


def test_the_start_is_blind_to_outcomes_outside_its_subsample():
    X, y = censored_cohort(300, 0)
    inside = y.id.to_numpy() % 3 > 0
    shuffled = y.copy()
    outside = y.loc[~inside, ["stop", "event"]]
    shuffled.loc[~inside, ["stop", "event"]] = outside.sample(frac=1, random_state=0).set_index(
        outside.index
    )
    (one, bins, _), (other, _, _) = (start_of(X, own, inside, y) for own in (y, shuffled))
    np.testing.assert_allclose(log_ratios(one, 0, bins), log_ratios(other, 0, bins), atol=1e-9)


def test_oob_risk_finds_nothing_in_many_noise_covariates():
    gains = []
    for seed in range(3):
        X, y = censored_cohort(200, seed, effect=0.0, n_columns=40)
        constant = y.event.mean() * (1 - np.log(y.event.sum() / y.stop.sum()))
        gains.append(constant - TunedHazardForest(1).fit(X, y).oob_risk_)
    assert np.mean(gains) < 0.01


def test_crossing_hazards_are_caught_where_the_default_forest_misses_them():
    train, test = crossing_cohort(1000, 0), crossing_cohort(1000, 1)
    tuned, plain = TunedHazardForest(1).fit(*train), RandomHazardForest(144).fit(*train)
    assert tuned.score(*test) > plain.score(*test) + 0.03


def test_a_jump_in_one_group_is_sharp_and_leaves_the_rest_flat():
    """The hazard is 1, but where the first two covariates are positive it ends at time 0.5."""
    rng = np.random.default_rng(3)
    X, time = pd.DataFrame(rng.integers(2, size=(3000, 4))), rng.exponential(size=3000)
    time[(X[0] & X[1] == 1) & (time > 0.5)] = np.inf
    forest = TunedHazardForest().fit(X, pd.DataFrame({"event": time < 2, "stop": time.clip(0, 2)}))
    times = np.linspace(0.02, 1.8, 90)
    spared, other = forest.predict_hazard(pd.DataFrame([[1, 1, 0, 0], [1, 0, 0, 0]]), times=times)
    assert np.abs(other - 1).max() < 0.2
    assert np.abs(spared[times < 0.47] - 1).max() < 0.2 and spared[times > 0.53].max() < 0.1


def test_the_start_alone_leads_only_where_trees_add_nothing():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(600, 4)))
    shares = []
    for effect in (0.8 * X[0], 1.5 * (X[0] * X[1] > 0)):
        y = pd.DataFrame({"event": 1, "stop": rng.exponential(np.exp(-effect))})
        found = TunedHazardForest(1).fit(X, y).candidates_
        shares.append(found.query(f"log_linear_start and max_splits == 0 and smoothing == {FLAT}"))
    assert shares[0]["share"].sum() > 0.6 and shares[1]["share"].sum() < 0.05


def test_a_sampled_search_still_fills_the_leaves_from_every_record(monkeypatch):
    rng = np.random.default_rng(0)
    subject, start = np.divmod(np.arange(400 * 50), 50)
    X = pd.DataFrame(rng.normal(size=(len(start), 3)))
    event = rng.random(len(X)) < np.where(X[0] > 0.5, 0.04, 0.004)
    y = pd.DataFrame({"id": subject, "start": start, "stop": start + 1, "event": event})
    weight = np.array([0.0, 1.0, 2.0, 1.0])[subject % 4]
    whole = TunedHazardForest(1).fit(X, y, weight)
    monkeypatch.setattr(search, "_LEAST_RECORDS", 0)
    monkeypatch.setattr(search, "_RECORDS_PER_EVENT", 10)
    sampled = TunedHazardForest(1).fit(X, y, weight)
    assert sampled.oob_risk_ != whole.oob_risk_
    assert sampled.oob_risk_ == pytest.approx(whole.oob_risk_, rel=0.01)
    assert sampled.oob_risk_ == pytest.approx(
        sampled.risk_by_size(X, y, oob=True, sample_weight=weight).iloc[-1]
    )
    mixture = sampled._ensemble
    t = np.flatnonzero(mixture.blend.start < 0)[0]
    seen = (mixture.in_bag[t // 8] >> t % 8 & 1)[subject] * weight
    assert mixture.exposure[t].sum() / mixture.events[t].sum() == pytest.approx(
        seen.sum() / (seen @ event)
    )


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
