"""Small cohorts and quick fits for the forecaster's tests."""

import numpy as np
import pandas as pd

import rhf

CAUSES = ["death", "transplant"]


def fit(X, y, horizon=1.0, sample_weight=None, groups=None, **settings):
    model = rhf.ForecastForest(horizon, **{"n_estimators": 24, "n_jobs": 1, **settings})
    return model.fit(X, y, sample_weight, groups)


def two_groups(n, seed, rates=((0.2, 0.6), (0.6, 0.2)), end=(1.0, 6.0)):
    """One record each. ``rates[x]`` holds the constant hazard of each cause in group ``x``."""
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=n)
    waits = rng.exponential(1 / np.array(rates)[x])
    time, limit = waits.min(axis=1), rng.uniform(*end, n)
    y = pd.DataFrame({"id": range(n), "start": 0.0, "stop": np.minimum(time, limit)})
    X = pd.DataFrame({"x": x, "noise": rng.normal(size=n)})
    return X, y.assign(event=(time < limit) * (1 + waits.argmin(axis=1)))


def by_group(model, now=0.0, **question):
    """The mean risk of new members of group 0, and of group 1."""
    X = pd.DataFrame({"x": np.repeat([0, 1], 21), "noise": np.tile(np.linspace(-1, 1, 21), 2)})
    y = pd.DataFrame({"id": range(42), "start": now, "stop": now + 1.0})
    return model.predict_risk(X, y, now, **question).to_numpy().reshape(2, -1).mean(axis=1)
