"""A forecaster through timeline, fit, predict and evaluate."""

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.cli.study import TREES, fail, fit, printed, split, succeed

CAUSES = ["death", "transplant"]
X, Y = rhf.example_cohort(150, competing=True)
TABLE = pd.concat([Y, X], axis=1).assign(family=Y["id"] // 3, weight=1 + Y["id"] % 2)
SETTINGS = "--horizon 3 --cause death transplant --intervals --group family --weight weight"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("study"), TABLE, *SETTINGS.split(), "--threads", 1)


@pytest.fixture(scope="module")
def model():
    model = rhf.ForecastForest(3, CAUSES, intervals=True, n_estimators=TREES, n_jobs=1)
    return model.fit(X, Y, TABLE["weight"], TABLE["family"])


@pytest.mark.parametrize("oob", [False, True])
def test_predict_gives_the_librarys_forecasts(files, model, oob, monkeypatch):
    monkeypatch.setattr("rhf.cli.predict._SUBJECTS_PER_FORECAST", 64)
    found = printed("predict", *files, "--now", 1, "--horizon", "1,3", *["--oob"] * oob)
    expected = model.forecast(X, Y, 1, [1, 3], oob=oob)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_evaluate_keeps_causes_weights_and_clusters_and_does_not_warn(files, model, tmp_path):
    result = succeed("evaluate", *files, "--resamples", 20, "-o", tmp_path / "s.csv")
    assert result.stderr == ""
    table = pd.read_csv(tmp_path / "s.csv")
    expected = rhf.evaluate(model, X, Y, TABLE["weight"], TABLE["family"], n_bootstrap=20)
    summary = expected.summary()
    found = table[: len(summary)].set_index(["cause", "score"])[list(summary)]
    pd.testing.assert_frame_equal(found, summary)
    assert {"group_observed", "net_benefit"} < set(table["score"])
    assert (expected.oob, expected.n_training) == (True, 150)


def test_scores_of_a_model_are_those_of_its_table_of_forecasts(model):
    X_new, y_new = rhf.example_cohort(150, competing=True, random_state=1)
    ours = rhf.evaluate(model, X_new, y_new, landmarks=[0, 1], n_bootstrap=20)
    table = model.forecast(X_new, y_new, [0, 1])
    theirs = rhf.evaluation.score_forecasts(y_new, table, n_bootstrap=20)
    np.testing.assert_allclose(ours.compare(theirs).fillna(0), 0, atol=1e-12)
    pd.testing.assert_frame_equal(ours.summary(), theirs.summary())


def test_strangers_have_no_out_of_bag_forecasts(files, tmp_path):
    X_new, y_new = rhf.example_cohort(20, competing=True, random_state=1)
    pd.concat([y_new, X_new], axis=1).to_csv(tmp_path / "new.csv", index=False)
    assert "leave --oob off" in fail("predict", files[0], tmp_path / "new.csv", "--oob")


def test_an_event_that_would_pass_for_none_is_named(files, tmp_path):
    TABLE.assign(event=Y["event"].astype(str).replace("death", "died")).to_csv(
        tmp_path / "new.csv", index=False
    )
    result = succeed("predict", files[0], tmp_path / "new.csv", "--now", 1)
    assert "'died' is not among the model's causes" in result.stderr
    options = ["--horizon", 3, "--event-value", "death", "--trees", 5, "--threads", 1]
    result = succeed("fit", files[1], "-o", tmp_path / "m.rhf", *options)
    assert "'censored', 'transplant' all count as no event" in result.stderr.replace(" and", ",")


def test_a_timeline_keeps_causes_and_todays_value_for_the_forecast(files, model, tmp_path):
    own = TABLE[TABLE["id"] == Y["id"][Y["stop"] > 2].iloc[0]].head(3)
    visits = own[["id", "start", "bilirubin", "albumin", "cholesterol"]]
    visits.rename(columns={"start": "time"}).to_csv(tmp_path / "visits.csv", index=False)
    today = own["start"].iloc[-1]
    patient = own[["id", "age", "diagnosis"]].head(1).assign(exit=today, event="censored")
    dead = patient.assign(id=999, event="death")
    pd.concat([patient, dead]).to_csv(tmp_path / "patients.csv", index=False)
    inputs = tmp_path / "visits.csv", tmp_path / "patients.csv"
    succeed("timeline", *inputs, "--cause", *CAUSES, "-o", tmp_path / "records.csv")
    records = pd.read_csv(tmp_path / "records.csv")
    assert records["event"].tolist() == ["censored"] * 3 + ["death"]
    found = printed("predict", files[0], tmp_path / "records.csv")
    X_own, y_own = split(records[:3].assign(stop=[*records["stop"][:2], today + 1]))
    np.testing.assert_allclose(found["risk"], model.forecast(X_own, y_own, today)["risk"])
    assert X_own["bilirubin"].iloc[-1] == own["bilirubin"].iloc[-1]


def test_scores_need_the_status_of_every_record(model):
    with pytest.raises(rhf.DataError, match="Row 3: the event status is missing"):
        rhf.evaluate(model, X, Y.assign(event=Y["event"].mask(Y.index == 2)))
    with pytest.raises(rhf.DataError, match="named 'event'"):
        rhf.evaluate(model, X, Y.drop(columns="event"))
