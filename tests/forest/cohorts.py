"""Small seeded cohorts with everything that real ones have."""

import numpy as np
import pandas as pd


def messy_cohort(n=60, seed=0, missing=True):
    """Late entry, gaps, recurrent events, missing values, a category and a static covariate."""
    rng = np.random.default_rng(seed)
    rows = []
    for subject in range(n):
        time = rng.uniform(0, 1) * (rng.random() < 0.3)
        age, site = rng.normal(), rng.choice(list("abcd"))
        for _ in range(rng.integers(1, 14)):
            time += rng.uniform(0, 0.5) * (rng.random() < 0.15)
            marker, noise = rng.normal(size=2)
            rate = 0.5 * np.exp(0.7 * age + (marker > 0) + (site == "b"))
            wait, visit = rng.exponential(1 / rate), rng.uniform(0.05, 0.6)
            stop = time + min(wait, visit)
            marker = np.nan if missing and rng.random() < 0.15 else marker
            rows.append((subject, time, stop, int(wait < visit), age, site, marker, noise))
            time = stop
            if wait < visit and rng.random() < 0.6:
                break
    columns = ["id", "start", "stop", "event", "age", "site", "marker", "noise"]
    table = pd.DataFrame(rows, columns=columns)
    return table[columns[4:]], table[columns[:4]]


def censored_cohort(n, seed, effect=1.0, rate=1.0, n_columns=4):
    """One record per subject, with the hazard rate * exp(effect * (x0 - x1))."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, n_columns))).add_prefix("x")
    time = rng.exponential(1 / (rate * np.exp(effect * (X.x0 - X.x1))))
    limit = rng.uniform(0.5, 3, n)
    y = pd.DataFrame({"id": range(n), "start": 0.0, "stop": np.minimum(time, limit)})
    return X, y.assign(event=(time < limit).astype(int))


def heart():
    from lifelines.datasets import load_stanford_heart_transplants

    table = load_stanford_heart_transplants()
    y = table[["id", "start", "stop", "event"]]
    return table.drop(columns=y.columns), y
