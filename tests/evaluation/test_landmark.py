import numpy as np
import pandas as pd
import pytest

from rhf.errors import DataError
from rhf.evaluation import landmark_scores
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import Bootstrap
from tests.evaluation.cohorts import awkward, monitored, paths_of, resampled, static, table


@pytest.mark.parametrize("now", [0.0, 1.3])
def test_scores_equal_scikit_survival_among_those_at_risk(now):
    metrics, util = pytest.importorskip("sksurv.metrics"), pytest.importorskip("sksurv.util")
    y, hazard = static(0, 400)
    row = landmark_scores(paths_of(y, hazard), [now], 2.0).by_time.iloc[0]
    at_risk = (y["stop"] > now).to_numpy()
    outcome = util.Surv.from_arrays(y["event"][at_risk], y["stop"][at_risk])
    survival = np.exp(-2.0 * hazard[at_risk])
    assert row["brier"] == pytest.approx(
        metrics.brier_score(outcome, outcome, survival, now + 2)[1]
    )
    auc, _ = metrics.cumulative_dynamic_auc(outcome, outcome, -survival, now + 2)
    assert row["auc"] == pytest.approx(auc[0])


def test_observed_risk_is_kaplan_meier_with_tied_times():
    nonparametric = pytest.importorskip("sksurv.nonparametric")
    y, hazard = static(1, 300)
    y["stop"] = np.ceil(y["stop"])
    _, survival = nonparametric.kaplan_meier_estimator(y["event"], y["stop"])
    row = landmark_scores(paths_of(y, hazard), [0], 3).by_time.iloc[0]
    assert row["observed"] == pytest.approx(1 - survival[2])
    assert row["brier_null"] == pytest.approx(survival[2] * (1 - survival[2]))


def test_late_entry_gaps_and_recurrences_by_hand():
    y = table(
        *[("recurs", 0, 0.5, 1), ("recurs", 0.5, 2.5, 1)],
        *[("gap", 0, 2, 0), ("gap", 2.2, 2.8, 1)],
        ("enters too late", 1.5, 2, 1),
        ("enters in time", 1, 3, 0),
        ("has left", 0, 1, 1),
        ("fails later", 0, 4, 1),
    )
    level = np.array([9, 0.4, 9, 9, 9, 0.1, 9, 0.6])
    row = landmark_scores(paths_of(y, level), [1], 2).by_time.iloc[0]
    assert row[["at_risk", "cases", "controls", "auc"]].tolist() == [4, 1, 2, 0.5]
    loss = np.exp(-0.8) ** 2 + np.expm1(-0.2) ** 2 + np.expm1(-1.2) ** 2
    assert row["brier"] == pytest.approx(loss / 0.75 / 4)


def test_nothing_measured_after_the_landmark_is_used():
    y, hazard = monitored(0, 300)
    leaking = np.where(y["start"] > 1.0, 100.0 * y["event"], hazard)
    honest, tempted = (landmark_scores(paths_of(y, h), [1.0], 1.5) for h in (hazard, leaking))
    pd.testing.assert_frame_equal(honest.by_time, tempted.by_time)


def test_brier_score_of_a_known_hazard():
    y, hazard = static(2, 20_000)
    risk = -np.expm1(-3 * hazard)
    result = landmark_scores(paths_of(y, hazard), [0], 3, n_bootstrap=50)
    assert result.brier.lower < np.mean(risk * (1 - risk)) < result.brier.upper
    assert result.brier.upper < result.brier_null.lower


def test_the_interval_comes_from_resampling_whole_subjects(monkeypatch):
    monkeypatch.setattr("rhf.evaluation._uncertainty._REPLICATES_AT_ONCE", 8)
    paths, design = awkward(1, n=80), ([1, 2.5, 4], 2)
    counts = Bootstrap(Sample(paths.records), 19, 0.9, 0).counts[:, 1:]
    each = [landmark_scores(resampled(paths, c), *design, n_bootstrap=0) for c in counts.T]
    result = landmark_scores(paths, *design, n_bootstrap=19, confidence=0.9)
    for name in ("auc", "brier"):
        values, interval = [getattr(one, name).value for one in each], getattr(result, name)
        assert (interval.lower, interval.upper) == pytest.approx((min(values), max(values)))


def test_a_horizon_that_nobody_reaches_is_not_scored():
    y, hazard = monitored(0, 300)
    result = landmark_scores(paths_of(y, hazard), [0, 3, 3.5, 50], 1.0)
    assert result.by_time["brier"].isna().tolist() == [False, False, True, True]
    assert np.isfinite(result.brier.value)


def test_a_horizon_reaches_follow_up_that_ends_on_it_despite_rounding():
    y = table((1, 0, 0.2, 1), (2, 0, 0.3, 0))
    assert landmark_scores(paths_of(y, [2, 1]), [0.1], 0.2).auc.value == 1


def test_default_landmarks_fall_where_subjects_are_at_risk():
    y, hazard = static(3, 400)
    y[["start", "stop"]] += np.random.default_rng(0).uniform(50, 60, (400, 1))
    assert (landmark_scores(paths_of(y, hazard)).by_time["at_risk"] > 30).all()


def test_a_horizon_must_be_positive():
    with pytest.raises(DataError, match="horizon"):
        landmark_scores(awkward(0), horizon=0)
