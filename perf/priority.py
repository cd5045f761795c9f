"""How often variable priority's evidence clears its floor: for noise, and for a weak effect."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import rhf
from perf.measure import Row

SUBJECTS, RECORD_LENGTH, HAZARD_RATIO = 600, 0.05, 1.5


def cohort(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """About 11 records a subject and 340 events. Only the covariate "effect" has one."""
    rng = np.random.default_rng(seed)
    static = pd.DataFrame(rng.normal(size=(SUBJECTS, 4))).add_prefix("fixed noise ")
    static["noise with 100 levels"] = pd.Categorical(rng.integers(0, 100, SUBJECTS))
    static["effect"] = rng.integers(0, 2, SUBJECTS)
    wait = rng.exponential(HAZARD_RATIO ** (0.5 - static["effect"].to_numpy()))
    end = np.minimum(wait, rng.uniform(0, 2, SUBJECTS))
    subject = np.repeat(np.arange(SUBJECTS), np.ceil(end / RECORD_LENGTH).astype(int))
    place = np.arange(len(subject)) - np.searchsorted(subject, subject)
    stop = np.minimum((place + 1) * RECORD_LENGTH, end[subject])
    y = pd.DataFrame({"id": subject, "start": place * RECORD_LENGTH, "stop": stop})
    X = static.iloc[subject].reset_index(drop=True)
    X["noise that drifts with time"] = y["start"] + rng.normal(0, 0.3, len(y))
    return X, y.assign(event=stop == wait[subject])


def measure(scratch: Path, n_cohorts: int = 40) -> Iterator[Row]:
    for forest in (rhf.RandomHazardForest(100), rhf.TunedHazardForest()):
        cleared = []
        for seed in range(100, 100 + n_cohorts):
            X, y = cohort(seed)
            priority = rhf.variable_priority(forest.fit(X, y), X, y, max_rules=1)
            cleared.append(priority.ranking()[X.columns] > priority.floor)
        by_kind = pd.concat(cleared).groupby(lambda name: name.rstrip(" 0123"), sort=False)
        for kind, own in by_kind:
            detail = f"{kind}: {own.sum()} of {len(own)}"
            yield Row(f"Above the floor, {type(forest).__name__}", detail, 100 * own.mean(), "%")
