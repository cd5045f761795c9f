"""The methods that forecast, and the code behind them."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from statsmodels.regression.mixed_linear_model import MixedLM

from competitors._engines.landmarking import History, Moments
from competitors._engines.mixed_model import MixedModel, terms
from competitors._engines.ridge_cox import RidgeCox
from competitors.contract import Forecaster, Question
from tests.competitors.cohorts import cohort
from workflow import check, plugins, registry
from workflow.check_cohorts import forecast_examples

FORECASTERS = [name for name, one in plugins.find("method").items() if registry.only_forecasts(one)]
SMALL = {"n_estimators": 10, "search_trees": 2, "epochs": 2, "folds": 2, "n_iter": 1}

RECORDS = pd.DataFrame(
    {
        "id": [0, 0, 0, 1, 1],
        "start": [0.0, 1, 3, 0, 2],
        "stop": [1.0, 3, 4, 1.5, 5],
        "event": [0, 2, 1, 0, 0],
        "z": [1, np.nan, 9, 4, 6],
    }
)


def findings(method, monkeypatch, word="two causes", settings=None):
    examples = {name: one for name, one in forecast_examples().items() if word in name}
    monkeypatch.setattr(check, "forecast_examples", lambda: examples)
    return [(one.status, one.detail) for one in check.check_method(method, settings)]


@pytest.mark.filterwarnings("ignore:.*not seen in training")
@pytest.mark.parametrize("name", FORECASTERS)
def test_meets_the_contract(name, monkeypatch):
    method = registry.load(name)
    small = {key: value for key, value in SMALL.items() if key in method.defaults}
    word = "fixed" if name == "survival_boost" else "two causes"
    assert findings(method, monkeypatch, word, small) == [("ok", "")]


class Flat(Forecaster):
    def fit_forecast(self, train, question):
        self.latest = 0

    def predict_forecast(self, test, now):
        return np.full((test.n_subjects, 2), self.risk(test, now))


def remembers(self, test, now):
    self.latest = max(self.latest, now)
    return self.latest / 10


@pytest.mark.parametrize(
    ("risk", "breach"),
    [
        (remembers, "no use of later records"),
        (lambda self, test, now: 1 / test.n_subjects, "no use of other test subjects"),
        (lambda self, test, now: 0.6, "probabilities"),
        (lambda self, test, now: np.nan, "finite"),
    ],
)
def test_a_breach_is_named(risk, breach, monkeypatch):
    ((status, detail),) = findings(type("Wrong", (Flat,), {"risk": risk}), monkeypatch)
    assert status == "failed" and detail.startswith(breach)


def test_a_command_forecasts_by_cause(tmp_path):
    (tmp_path / "share.txt").write_text(
        "import csv, os, sys\n"
        "os.chdir(sys.argv[2])\n"
        "rows = lambda name: list(csv.DictReader(open(name + '.csv')))\n"
        "if sys.argv[1] == 'forecast':\n"
        "    horizon, test = float(rows('settings')[0]['horizon']), rows('test')\n"
        "    second = sum(row['cause'] == '2' for row in rows('train')) / horizon / 10\n"
        "    z = [float(test[int(row['record']) - 1]['x1']) for row in rows('queries')]\n"
        "    lines = ['risk1,risk2', *(f'{one / 10},{second}' for one in z)]\n"
        "    open('forecast.csv', 'w').write('\\n'.join(lines))\n"
    )
    (tmp_path / "share.py").write_text(
        "from competitors.command import CommandForecaster\n"
        "class Share(CommandForecaster):\n"
        f"    command = [{sys.executable!r}, 'share.txt']\n"
        "    forecast_only = True\n"
    )
    assert registry.only_forecasts(str(tmp_path / "share.py"))
    method = registry.load("share", [tmp_path])()
    method.fit_forecast(cohort(RECORDS), Question(2, np.array([2.0]), 2))
    # The visit of subject 1 at the landmark itself counts.
    risk = method.predict_forecast(cohort(RECORDS.iloc[[0, 3, 4]]), 2.0)
    np.testing.assert_allclose(risk, [[0.1, 0.05], [0.6, 0.05]])


def test_a_row_runs_to_the_next_event_or_gap_and_knows_only_the_past():
    train = cohort(RECORDS)
    rows = Moments.of(train, Question(2, np.array([1.0, 3.0]), 2))
    assert rows.now.tolist() == [1, 2, 3, 1, 2, 3]
    assert rows.wait.tolist() == [2, 1, 1, 0.5, 3, 2]
    assert rows.cause.tolist() == [2, 2, 1, 0, 0, 0]
    assert rows.until(1.5).cause.tolist() == [0, 2, 1, 0, 0, 0]
    table = History(train)(train, rows)
    assert table["x0"].tolist() == table["x0_max"].tolist() == [1, 1, 9, 4, 6, 6]
    assert table["x0_since"].tolist() == [1, 2, 0, 1, 0, 1]


def test_the_mixed_model_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    subject, time = np.repeat(np.arange(60), 5), rng.uniform(0, 4, 300)
    value = rng.normal(2, 1, 60)[subject] + rng.normal(0.3, 0.5, 60)[subject] * time
    value += rng.normal(0, 0.5, 300)
    ours, design = MixedModel(subject, time, value), np.vander(time, 2, increasing=True)
    with warnings.catch_warnings(action="ignore"):
        theirs = MixedLM(value, design, subject, design).fit(reml=False)
    np.testing.assert_allclose(ours.covariance, theirs.cov_re, atol=0.005)
    own = ours.lines(terms(time, value)[subject == 7].sum(axis=0, keepdims=True))[0]
    np.testing.assert_allclose(own, theirs.fe_params + theirs.random_effects[7], atol=0.005)


def test_the_ridge_cox_model_agrees_with_lifelines():
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(150, 2))
    Z = (Z - Z.mean(axis=0)) / Z.std(axis=0, ddof=1)
    time, event = rng.exponential(np.exp(-Z[:, 0])), rng.random(150) < 0.7
    table = pd.DataFrame(Z, columns=["a", "b"]).assign(time=time, event=event)
    theirs, ours = (
        CoxPHFitter(penalizer=10 / 150).fit(table, "time", "event"),
        RidgeCox(Z, time, event),
    )
    beta = ours.fit(10)
    np.testing.assert_allclose(beta, theirs.params_, atol=1e-3)
    np.testing.assert_allclose(ours.baseline(beta), theirs.baseline_hazard_.iloc[:, 0], rtol=5e-3)
