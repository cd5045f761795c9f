"""How often the interval of an out-of-bag AUC misses. Run ``python -m perf.auc_intervals``."""

import numpy as np
import pandas as pd

import rhf
from rhf.evaluation import incident_auc

COHORTS = 200
SETTINGS = ((100, 0.0), (300, 0.0), (300, 0.8))


def cohort(n: int, effect: float, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Five normal covariates, of which the first has the log hazard ratio ``effect``."""
    X = pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x")
    time, end = rng.exponential(np.exp(-effect * X["x0"])), rng.uniform(0, 2, n)
    return X, pd.DataFrame({"event": time <= end, "time": np.minimum(time, end)})


def one_cohort(n: int, effect: float, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, n, 77])
    data = cohort(n, effect, rng)
    forest = rhf.RandomHazardForest(150, n_jobs=1, random_state=seed).fit(*data)
    truth = 0.5
    if effect:
        new = rhf.hazard_paths(forest, *cohort(3000, effect, rng))
        truth = incident_auc(new, n_bootstrap=0).integrated.value
    auc = incident_auc(rhf.hazard_paths(forest, *data, oob=True)).integrated
    error = auc.value - truth
    return {
        "mean error": error,
        "misses before widening": not auc.lower <= auc.value - np.sqrt(2) * error <= auc.upper,
        "misses": not auc.lower <= truth <= auc.upper,
    }


if __name__ == "__main__":
    means = {
        setting: pd.DataFrame(one_cohort(*setting, seed) for seed in range(COHORTS)).mean()
        for setting in SETTINGS
    }
    print(pd.DataFrame(means).T.rename_axis(["subjects", "effect"]).round(3))
