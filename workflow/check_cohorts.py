"""Small cohorts for the contract checks."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from competitors.contract import Cohort


@dataclass(frozen=True)
class Example:
    train: Cohort
    test: Cohort
    grid: np.ndarray


def examples() -> dict[str, Example]:
    return {
        "paper's protocol": example("stop"),
        "prospective protocol": example("start"),
        "missing values, text, redundant columns, ties": example("start", untidy=True),
        "late entry": example("start", late=True),
        "gaps and recurrent events": example("start", interrupted=True),
    }


def forecast_examples() -> dict[str, Example]:
    plain, untidy = example("start"), example("start", untidy=True, late=True)
    train = untidy.train
    competing = replace(train, cause=train.event * (1 + (train.subject % 3 == 0)))
    fixed = [replace(one, X=one.X[list(one.static)]) for one in (plain.train, plain.test)]
    return {
        "forecasts": plain,
        "forecasts from fixed covariates": replace(plain, train=fixed[0], test=fixed[1]),
        "forecasts with two causes, late entry, untidy columns": replace(untidy, train=competing),
        "forecasts with gaps and recurrent events": example("start", interrupted=True),
    }


def example(measured_at: Literal["stop", "start"], n: int = 200, **traits: bool) -> Example:
    rng = np.random.default_rng(0)
    train = _cohort(rng, n, measured_at, **traits)
    test = replace(_cohort(rng, 40, measured_at, **traits), event=None)
    if "site" in test.X:
        test.X.loc[test.subject == 0, "site"] = "not in training"
    if measured_at == "start":
        test.stop[test.last] = np.inf
    shares = np.linspace(0, 1, 7)[1:]
    grid = np.unique(np.quantile(train.stop[train.event], shares, method="higher"))
    return Example(train, test, grid)


def select(cohort: Cohort, keep: np.ndarray) -> Cohort:
    """The test cohort that holds only these records."""
    subject = np.unique(cohort.subject[keep], return_inverse=True)[1]
    X = cohort.X[keep].reset_index(drop=True)
    part = replace(cohort, X=X, subject=subject, start=cohort.start[keep], stop=cohort.stop[keep])
    if part.measured_at == "start":
        part.stop[part.last] = np.inf
    return part


def _cohort(
    rng: np.random.Generator,
    n: int,
    measured_at: Literal["stop", "start"],
    untidy: bool = False,
    late: bool = False,
    interrupted: bool = False,
) -> Cohort:
    """Up to 12 visits each; the hazard rises with `x1` and with the drifting `z`."""
    shape = (n, 12)
    lengths = rng.integers(1, 4, shape) / 4 if untidy else rng.exponential(0.5, shape)
    entry = rng.uniform(0, 2, n) * (rng.random(n) < 0.5) * late
    times = np.cumsum(np.column_stack([entry, lengths]), axis=1)
    static = rng.random((n, 3))
    z = rng.normal(size=(n, 1)) + np.cumsum(rng.normal(0, 0.5, shape), axis=1)
    event = rng.exponential(size=shape) < lengths * np.exp(2 * static[:, :1] + 0.7 * z - 2)
    keep = np.arange(shape[1]) < rng.integers(4, 13, (n, 1))
    if interrupted:
        keep[:, 2] = False
    else:
        keep &= np.cumsum(event, axis=1) - event == 0
    subject = np.nonzero(keep)[0]
    X = pd.DataFrame(static[subject], columns=["x1", "x2", "x3"])
    if untidy:
        X["x2"] = X["x2"].mask((rng.random(n) < 0.2)[subject])
        X["twice x1"], X["constant"], X["empty"] = 2 * X["x1"], 1, np.nan
        X["site"] = rng.choice(np.array(["north", "south", "east", None]), n)[subject]
        X["smoker"] = (rng.random(n) < 0.4)[subject]
    names = tuple(X.columns)
    X["z"] = z[keep]
    if untidy:
        X["z"] = X["z"].mask(rng.random(len(X)) < 0.2)
        X["stage"] = pd.Categorical(rng.choice(["I", "II", "III"], len(X)))
    start, stop = times[:, :-1][keep], times[:, 1:][keep]
    return Cohort(X, subject, start, stop, event[keep], names, measured_at)
