import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

import rhf

pytestmark = pytest.mark.filterwarnings("error")
X, Y = rhf.example_cohort(60)
STEP = rhf.HistorySummaries().fit(X, Y)


def test_summaries_agree_with_pandas():
    found, by_subject = STEP.transform(X, Y), X.albumin.groupby(Y.id)
    assert set(STEP.summaries_) == {"bilirubin", "albumin", "cholesterol"}
    changed = X.albumin.notna() & (X.albumin != by_subject.shift())
    expected = {
        "last": by_subject.ffill(),
        "min": by_subject.cummin().groupby(Y.id).ffill(),
        "max": by_subject.cummax().groupby(Y.id).ffill(),
        "since": Y.start - Y.start.where(changed).groupby(Y.id).ffill(),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[f"albumin_{name}"], values, atol=1e-5)


def test_level_trend_and_rate_of_a_rising_marker():
    y = pd.DataFrame({"id": 1, "start": np.arange(400), "stop": np.arange(400) + 1})
    last = rhf.HistorySummaries().fit_transform(pd.DataFrame({"x": 2.0 * y.start}), y).iloc[-1]
    assert last[["x_mean", "x_trend", "x_rate"]].tolist() == pytest.approx([399, 2, 1], rel=0.01)
    assert last.x_mean < last.x_recent < last.x_last == last.x_mean + last.x_deviation


def test_a_summary_knows_nothing_of_stops_or_later_records():
    kept = Y.start <= 2
    cut = Y[kept].assign(stop=Y.stop.where(Y.stop <= 2, 77))
    assert_frame_equal(STEP.transform(X[kept], cut), STEP.transform(X, Y)[kept])


def test_rows_keep_their_order():
    order = np.random.default_rng(0).permutation(len(Y))
    assert_frame_equal(
        STEP.transform(X.iloc[order], Y.iloc[order]), STEP.transform(X, Y).iloc[order]
    )


def test_in_a_pipeline_the_times_come_from_x_and_never_reach_the_forest():
    table = X.join(Y[["id", "start", "stop"]])
    pipeline = make_pipeline(rhf.HistorySummaries(), rhf.RandomHazardForest(5)).fit(table, Y)
    assert_frame_equal(pipeline[0].transform(table), STEP.transform(X, Y))
    assert not {"id", "start", "stop"} & set(pipeline[-1].feature_names_in_)
    with pytest.raises(rhf.DataError, match="leave those columns in X"):
        pipeline[0].transform(X)
