"""Each estimator gives the observed risk on ordinary data that is easy to get wrong."""

import numpy as np
import pandas as pd
import pytest

import rhf
from rhf.errors import AssumptionWarning

pytestmark = pytest.mark.filterwarnings(
    "error::rhf.DataWarning", "ignore::rhf.errors.AssumptionWarning"
)
N = 600
NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)), columns=["a", "b"])
MODELS = {
    "default": lambda horizon: rhf.RandomHazardForest(60, n_jobs=1),
    "tuned": lambda horizon: rhf.TunedHazardForest(72, n_jobs=1),
    "forecast": lambda horizon: rhf.ForecastForest(horizon, n_estimators=40, n_jobs=1),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def outcome(wait, limit, start=0.0):
    stop = start + np.minimum(wait, limit)
    return pd.DataFrame({"id": range(N), "start": start, "stop": stop, "event": wait <= limit})


def whole_periods(rng):
    wait = rng.geometric(0.5, N)
    return outcome(wait, 5), 0, 1, np.mean(wait <= 1)


def uneven_visits(rng):
    wait = np.array([3, 6, 12, 24, 99])[np.minimum(rng.geometric(0.4, N), 5) - 1]
    return outcome(wait, 24), 0, 6, np.mean(wait <= 6)


def years_from_ages_in_single_precision(rng):
    wait, age = np.ceil(rng.exponential(8, N)), rng.uniform(20, 80, N)
    y = outcome(wait, 5)
    return y.assign(stop=np.float32(age + y["stop"]) - np.float32(age)), 0, 5, np.mean(wait <= 5)


def age_as_the_time_scale(rng):
    wait = rng.exponential(30, N)
    return outcome(wait, 20, start=60.0), 60, 10, np.mean(wait <= 10)


def few_early_events(rng):
    return outcome(np.r_[rng.uniform(0, 0.1, 24), np.full(N - 24, 9)], 5), 0, 0.1, 24 / N


@each_model
@pytest.mark.parametrize(
    "cohort",
    [
        whole_periods,
        uneven_visits,
        years_from_ages_in_single_precision,
        age_as_the_time_scale,
        few_early_events,
    ],
)
def test_the_mean_risk_is_the_observed_share(model, cohort):
    y, now, horizon, observed = cohort(np.random.default_rng(1))
    risk = model(horizon).fit(NOISE, y).predict_risk(NOISE, y, now, horizon)
    assert risk.mean() == pytest.approx(observed, rel=0.2)


@each_model
def test_a_group_without_events_gets_a_low_risk(model):
    treated = np.arange(N) % 2
    y = outcome(np.where(treated, 9, np.random.default_rng(1).exponential(4, N)), 1)
    X = NOISE.assign(treated=treated)
    risk = model(1).fit(X, y).predict_risk(X, y, 0, 1).groupby(treated).mean()
    assert risk[0] == pytest.approx(2 * y["event"].mean(), rel=0.15)
    assert risk[1] < risk[0] / 8


@each_model
def test_a_case_cohort_sample_gives_the_risk_of_the_whole_cohort(model):
    wait = np.r_[np.random.default_rng(1).uniform(0, 1, 200), np.full(N - 200, 9)]
    y = outcome(wait, 1)
    weight = np.where(y["event"], 1, 10)
    fitted = model(1).fit(NOISE, y, weight)
    risk = fitted.predict_risk(-NOISE, y, 0, 1)
    assert risk.mean() == pytest.approx(200 / weight.sum(), rel=0.15)


@each_model
def test_a_cluster_is_out_of_bag_as_a_whole(model):
    rng, family = np.random.default_rng(1), np.arange(N) // 6
    X = pd.DataFrame(rng.normal(size=(N // 6, 4))[family])
    y = outcome(rng.exponential(size=N // 6)[family] * rng.uniform(0.9, 1.1, N), 2)

    def auc(groups):
        fitted = model(1).fit(X, y, groups=groups)
        table = rhf.evaluate(fitted, X, y, groups=groups, landmarks=[0], horizon=1, n_bootstrap=0)
        return table.summary()["value"].filter(regex="'auc'|auc_landmark").item()

    assert auc(None) > 0.8
    assert auc(family) < 0.62


@pytest.mark.parametrize("first", [60.0, 18.0])
def test_survival_counts_no_time_before_the_cohort_entered(first):
    y, _, _, observed = age_as_the_time_scale(np.random.default_rng(1))
    y.loc[0, "start"] = first
    forest = rhf.RandomHazardForest(60, n_jobs=1).fit(NOISE, y)
    survival = forest.predict_survival(NOISE, [30, 60, 70]).mean()
    np.testing.assert_allclose(survival, [1, 1, 1 - observed], atol=0.03)
    with pytest.warns(rhf.DataWarning, match="no hazard before time 60"):
        forest.predict_risk(NOISE, y.assign(start=40), now=50, horizon=5)


def test_a_held_state_is_declared_and_the_dead_have_no_future():
    y = outcome(np.random.default_rng(1).exponential(2, N), 3)
    forest = rhf.RandomHazardForest(20, n_jobs=1).fit(NOISE, y)
    with pytest.warns(AssumptionWarning, match="ignores other events"):
        risk = forest.predict_risk(NOISE, y, now=3, horizon=1, carry_forward=True)
    assert risk.isna().tolist() == y["event"].tolist()


def test_a_value_measured_at_the_moment_of_the_forecast_reaches_it():
    y = outcome(np.random.default_rng(1).exponential(10 * np.exp(-NOISE["a"])), 6)
    forest = rhf.RandomHazardForest(20, n_jobs=1).fit(NOISE[["a"]], y)
    labs = pd.DataFrame({"id": 1, "time": [0, 2], "a": [-2, 2.5]})
    table = rhf.build_timeline(labs, pd.DataFrame({"id": [1], "exit": [2], "event": [0]}))
    survival = forest.predict_survival(pd.DataFrame({"a": [2.5]}), [2, 3]).iloc[0]
    risk = forest.predict_risk(table[["a"]], table[list(y)], now=2, horizon=1)
    assert risk.item() == pytest.approx(1 - survival[3] / survival[2])


def test_number_labels_are_matched_and_look_alike_labels_joined():
    y = outcome(np.random.default_rng(1).exponential(np.exp(-NOISE["a"])), 3)
    X = pd.DataFrame({7: NOISE["a"], 3: np.where(NOISE["b"] > 0, "ward a", "ward\u00a0a ")})
    forest = rhf.RandomHazardForest(20, n_jobs=1).fit(X, y)
    assert list(forest.categories_.values()) == [["ward a"]]
    np.testing.assert_array_equal(forest.predict_hazard(X[[3, 7]]), forest.predict_hazard(X))
    ids = [f"P{space}{i}" for i in range(N // 2) for space in " \u00a0"]
    pairs = pd.DataFrame({"id": ids, "start": y["id"] % 2, "stop": y["id"] % 2 + 1})
    assert forest.fit(NOISE, pairs.assign(event=y["id"] % 6 == 1)).n_subjects_ == N // 2


def weekly():
    week = np.arange(N) % 3
    table = {"id": np.arange(N) // 3, "start": 7 * week + 1, "stop": 7 * week + 7}
    return pd.DataFrame(table).assign(event=np.arange(N) % 6 == 2)


TIMES = np.random.default_rng(1).exponential(size=N)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (NOISE, pd.DataFrame({"AVAL": TIMES, "CNSR": NOISE.index % 2}), "'CNSR' is read as the"),
        (NOISE, weekly(), "subtract 1 from every start"),
        (NOISE.assign(sex=["Male", "male", "f"] * 200), outcome(TIMES, 2), "kept apart"),
    ],
)
def test_a_likely_misreading_is_named_and_kept_with_the_model(X, y, message):
    with pytest.warns(rhf.DataWarning, match=message) as seen:
        forest = rhf.RandomHazardForest(5, n_jobs=1).fit(X, y)
    assert forest.data_warnings_ == [str(warning.message) for warning in seen]


def test_an_exit_that_is_taken_as_censoring_is_named():
    y = outcome(TIMES, 9).assign(event=["death", "discharge"] * (N // 2))
    with pytest.warns(rhf.DataWarning, match="'discharge' is taken as no event"):
        rhf.ForecastForest(1, ["death"], n_estimators=10, n_jobs=1).fit(NOISE, y)
