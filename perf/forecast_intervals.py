"""How often an interval holds the true risk. Run ``python -m perf.forecast_intervals``."""

from collections.abc import Callable
from functools import partial

import click
import numpy as np
import pandas as pd

import rhf
from simulations.forecast._hidden_level import HORIZON, LANDMARKS, HiddenLevel
from simulations.forecast.competing import Competing
from simulations.forecast.visits_when_ill import VisitsWhenIll

COHORTS = {200: 20, 1000: 8, 5000: 4}  # by number of subjects
_NEW_SUBJECTS = 300

Cohort = tuple[pd.DataFrame, pd.DataFrame]
Truth = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]  # landmarks x subjects x causes


def smooth(X: pd.DataFrame) -> pd.Series:
    return 0.12 * np.exp(0.7 * X.x0 - 0.4 * X.x1 + 0.5 * np.sin(1.5 * X.x2))


def stepped(X: pd.DataFrame) -> pd.Series:
    return 0.06 * np.exp(1.0 * (X.x0 > 0) + 0.7 * (X.x1 > 0.5) + 0.7 * ((X.x0 > 0) & (X.x2 > 0)))


def fixed(hazard: Callable[[pd.DataFrame], pd.Series]) -> tuple[Callable[..., Cohort], Truth]:
    """One record for each subject, with six normal covariates and a constant hazard."""

    def simulate(n: int, seed: int) -> Cohort:
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(n, 6))).add_prefix("x")
        time, end = rng.exponential(1 / hazard(X)), rng.uniform(1, 6, n)
        y = {"id": range(n), "start": 0.0, "stop": np.minimum(time, end), "event": time < end}
        return X, pd.DataFrame(y)

    return simulate, lambda X, y: -np.expm1(-HORIZON * hazard(X).to_numpy())[None, :, None]


def with_visits(mechanism: HiddenLevel) -> tuple[Callable[..., Cohort], Truth]:
    return mechanism.simulate, mechanism.true_forecast


MECHANISMS = {
    "Smooth effects": fixed(smooth),
    "Stepped effects": fixed(stepped),
    "Visits when ill": with_visits(VisitsWhenIll()),
    "Competing exit": with_visits(Competing()),
}


def one_cohort(name: str, n: int, seed: int) -> dict[str, float]:
    """Over new subjects at each landmark with a known truth, for the first cause."""
    simulate, true_forecast = MECHANISMS[name]
    new = simulate(_NEW_SUBJECTS, 2 * seed + 1)
    truth = true_forecast(*new)
    causes = list(range(1, truth.shape[2] + 1))
    model = rhf.ForecastForest(HORIZON, causes, intervals=True, n_jobs=1, random_state=seed)
    table = model.fit(*simulate(n, 2 * seed)).forecast(*new, LANDMARKS[: len(truth)])
    table = table[table["cause"] == 1]
    true = truth[np.searchsorted(LANDMARKS, table["now"]), table["id"], 0]
    covered = (table["lower"] <= true) & (true <= table["upper"])
    low, high = np.quantile(true, [0.1, 0.9])
    return {
        "covered": covered.mean(),
        "in the lowest tenth": covered[true <= low].mean(),
        "in the highest tenth": covered[true >= high].mean(),
        "width": (table["upper"] - table["lower"]).mean(),
    }


@click.command()
@click.option("--seed", default=51_000, help="The first cohort's seed.")
def main(seed: int) -> None:
    """Print the share of true risks inside their 95% intervals, with its standard error."""
    for name in MECHANISMS:
        for n, count in COHORTS.items():
            found = pd.DataFrame(map(partial(one_cohort, name, n), seed + n + np.arange(count)))
            means = ", ".join(f"{what} {mean:.3f}" for what, mean in found.mean().items())
            click.echo(f"{name}, {n}: {means}; standard error {found['covered'].sem():.3f}")


if __name__ == "__main__":
    main()
