from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rhf
from rhf.data.records import as_records
from rhf.evaluation import landmark_scores, score_forecasts
from rhf.paths import ForecastPaths
from tests.evaluation.cohorts import awkward, table

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
DATA = pd.read_csv(REFERENCE / "forecast_input.csv")
Y = DATA[["id", "event"]].assign(start=0.0, stop=DATA["time"])


def forecasts(model="full", landmarks=(0.0, 1.5), horizon=3.05):
    parts = [
        pd.DataFrame({"id": DATA["id"], "now": now, "cause": k, "risk": DATA[f"{model}_{k}"]})
        for now in landmarks
        for k in (1, 2)
    ]
    return pd.concat(parts, ignore_index=True).assign(horizon=horizon)


def quick(y, given, **options):
    return score_forecasts(y, given, **{"n_bootstrap": 0, "thresholds": [0.2], **options})


def test_scores_and_paired_differences_equal_those_of_riskregression():
    options = {"n_bootstrap": 1000, "n_groups": 2}
    full, part = (quick(Y, forecasts(model), **options) for model in ("full", "part"))
    scores, gain = (
        full.by_landmark.set_index(["cause", "now"]),
        full.compare(part, by_landmark=True),
    )
    groups = full.by_group.set_index(["cause", "now", "group"])
    reference = pd.read_csv(REFERENCE / "forecast_scores.csv")
    assert len(reference) == 32
    for now, _, cause, name, expected, error in reference.itertuples(index=False):
        if name.endswith("_difference"):
            value, lower, upper = gain.loc[cause, now, name.removesuffix("_difference")]
        elif name == "observed_above":
            continue
        else:
            value, lower, upper = scores.loc[(cause, now), [name, f"{name}_lower", f"{name}_upper"]]
        assert value == pytest.approx(expected, abs=1e-10), name
        if not np.isnan(error):
            assert (upper - lower) / 3.92 == pytest.approx(error, rel=0.15), name
    for row in reference[reference["score"] == "observed_above"].itertuples():
        assert groups.loc[(row.cause, row.now, 2), "observed"] == pytest.approx(row.value)


def test_net_benefit_and_the_overall_scores_by_hand():
    y = table(
        *[(1, 0, 1, "a"), (2, 0, 1.5, "left"), (3, 0, 2, "b"), (4, 0, 5, "a"), (5, 0, 3, "a")]
    )
    given = pd.DataFrame({"id": [1, 2, 3, 4, 5], "risk": [0.9, 0.5, 0.3, 0.1, 0.25]})
    given = given.assign(now=0, horizon=3, cause="a")
    scores = quick(y, given, causes=["a", "b"], thresholds=[0.25, 0.5])
    # Subject 2 is censored, and passes its weight to the three that are left.
    late = 4 / 3 / 5
    curve = scores.net_benefit[scores.net_benefit["now"].isna()]
    np.testing.assert_allclose(curve["net_benefit"], [0.2 + late - late / 3, 0.2])
    np.testing.assert_allclose(curve["treat_all"], [0.2 + late - 2 * late / 3, 0.2 - late])
    value = scores.summary().loc["a", "value"]
    assert value["brier"] == pytest.approx(0.2 * 0.01 + late * (0.09 + 0.01 + 0.5625))
    assert value["observed_over_expected"] == pytest.approx((0.2 + late) / 0.41)
    assert scores.by_landmark.loc[0, "at_risk":"controls"].tolist() == [5, 2, 1, 2]
    assert "'left' is taken as no event" in str(scores)


def test_a_hazard_models_forecasts_get_its_landmark_scores():
    paths, landmarks = awkward(2, n=120), [1.0, 2.0, 4.0]
    records = paths.records
    rows = []
    for now in landmarks:
        risk = -np.expm1(-paths.integral(records.latest(np.arange(120), now), now, now + 2))
        rows.append(pd.DataFrame({"id": records.ids, "now": now, "horizon": 2, "risk": risk}))
    scores = score_forecasts(records, pd.concat(rows).sample(frac=1, random_state=0))
    expected = landmark_scores(paths, landmarks, 2)
    for name in ("auc", "brier", "brier_null"):
        assert dict(scores.summary().loc[1, name]) == pytest.approx(vars(getattr(expected, name)))


def test_a_weight_counts_as_that_many_subjects():
    weight = DATA["id"] % 4
    copies = DATA.index.repeat(weight)
    y = Y.loc[copies].assign(id=np.arange(len(copies)))
    given = y[["id"]].assign(now=1.0, horizon=3, cause=1, risk=DATA["full_1"])
    expected = quick(y, given, causes=[1, 2], n_groups=3)
    found = quick(Y, forecasts(landmarks=[1.0], horizon=3), sample_weight=weight / 7, n_groups=3)
    pd.testing.assert_frame_equal(found.summary().loc[[1]], expected.summary())
    for name, columns in (("by_group", ["predicted", "observed"]), ("net_benefit", "net_benefit")):
        one = getattr(found, name).query("cause == 1")
        np.testing.assert_allclose(one[columns], getattr(expected, name)[columns])


def test_copies_within_clusters_add_no_certainty():
    copies = DATA.index.repeat(4)
    y = Y.loc[copies].assign(id=np.arange(len(copies)))
    given = y[["id"]].assign(now=0.0, horizon=3.05, cause=1, risk=DATA["full_1"])
    expected = quick(Y, forecasts(landmarks=[0.0]), n_bootstrap=200, n_groups=2)
    found = quick(y, given, causes=[1, 2], groups=copies, n_bootstrap=200, n_groups=2)
    np.testing.assert_allclose(found.summary(), expected.summary().loc[[1]], rtol=0.01)
    limits = ["lower", "upper"]
    np.testing.assert_allclose(found.by_group[limits], expected.by_group[limits][:4], rtol=0.01)


def test_a_group_without_events_has_the_exact_interval():
    y = table(*[(i, 0, 1 + (i < 20), i >= 30) for i in range(40)])
    y.loc[20:29, "stop"] = 2
    given = y[["id"]].assign(now=0, horizon=2, risk=np.where(y["id"] < 20, 0.1, 0.5))
    lowest = score_forecasts(y, given).by_group.iloc[0]
    assert lowest[["observed", "lower", "upper"]].tolist() == pytest.approx([0, 0, 1 - 0.025**0.05])


def test_the_form_of_the_table_does_not_matter():
    expected = quick(Y, forecasts()).summary()
    given = pd.concat([forecasts(horizon=1.0), forecasts()]).sample(frac=1, random_state=0)
    given["now"] += np.where(given["id"] % 2, given["now"] * 2e-16, 0)
    given = given.astype({"id": str, "horizon": "float32", "cause": str}).set_index("id")
    found = quick(Y, given, causes=[1, 2]).summary()
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(index=406), "no forecast for subject 7 at time 0, cause 2"),
        (lambda f: f.assign(risk=f["risk"].mask(f["id"] == 9)), "no forecast for subject 9"),
        (lambda f: pd.concat([f, f[4:5]]), "more than one forecast for subject 5 at time 0"),
        (lambda f: f.assign(risk=100 * f["risk"]), "not percentages"),
        (lambda f: f.assign(risk="high"), "Row 1 of the forecasts: risk is 'high'"),
        (lambda f: f.assign(id=f["id"] + 1000), "share no id"),
        (lambda f: f.drop(columns="now"), "no column 'now'"),
        (lambda f: f[f["cause"] == 1], "Only one of these can mean no event"),
        (lambda f: f[:0], "no rows"),
    ],
)
def test_faulty_forecasts_are_refused_by_name(change, message):
    with pytest.raises(rhf.DataError, match=message):
        quick(Y, change(forecasts()))


def test_only_scores_of_the_same_outcomes_are_paired():
    with pytest.raises(rhf.DataError, match="same records, landmarks"):
        quick(Y, forecasts()).compare(quick(Y[1:], forecasts()))


def test_landmarks_without_scores_are_explained_and_left_out():
    scores = quick(Y, forecasts(landmarks=[0.0, 1.5, 10.0, 50.0]))
    pd.testing.assert_frame_equal(scores.summary(), quick(Y, forecasts()).summary())
    assert "landmark 50: nobody is under observation" in " ".join(scores.notes)
    assert "landmark 10: nobody was followed to the end" in " ".join(scores.notes)


class Stored:
    """A forecaster that offers the declared interface and nothing else."""

    horizon, causes_, landmarks_ = 3.05, (1, 2), np.array([0.0, 1.5, 11.5])

    def attach(self, X, y, *, oob=False):
        records = as_records(y, causes=self.causes_)
        risk = X.to_numpy()[records.rows, :, None]
        return ForecastPaths(records, self.causes_, lambda record, now, horizons: risk[record])


def test_evaluate_scores_any_forecaster_at_its_own_horizon():
    X = DATA[["full_1", "full_2"]]
    found = rhf.evaluate(Stored(), X, Y)
    pd.testing.assert_frame_equal(found.summary(), score_forecasts(Y, forecasts()).summary())
    assert "cannot tell" in found.headline
    with pytest.raises(rhf.DataError, match="beyond the model's"):
        rhf.evaluate(Stored(), X, Y, horizon=4)
