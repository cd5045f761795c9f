"""Landmark models to compare with. Each gets the state, our history summaries and the landmark.

A rival takes training and test rows, and returns the test rows' risk of cause 1 within the
horizon. Whatever is tuned is tuned by cross-validation over the training subjects.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize
from sklearn.model_selection import GroupKFold

import rhf

_CELLS = 6


@dataclass(frozen=True)
class Stacked:
    """One row per subject and landmark. ``time`` runs from the landmark to at most the horizon."""

    X: pd.DataFrame
    id: np.ndarray
    time: np.ndarray
    cause: np.ndarray
    horizon: float

    def __getitem__(self, rows: np.ndarray) -> "Stacked":
        return Stacked(
            self.X.iloc[rows], self.id[rows], self.time[rows], self.cause[rows], self.horizon
        )

    def cells(self, cause: int) -> tuple[np.ndarray, np.ndarray]:
        """Events and exposure, rows x equal cells. Exposure is in cells."""
        reached = self.time[:, None] * _CELLS / self.horizon - np.arange(_CELLS)
        last = (reached > 1e-9) & (reached <= 1 + 1e-9)
        return last * (self.cause == cause)[:, None].astype(float), np.clip(reached, 0, 1)

    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(GroupKFold(4).split(self.X, groups=self.id))


def stack(
    X: pd.DataFrame,
    y: pd.DataFrame,
    step: "rhf.HistorySummaries",
    landmarks: np.ndarray,
    horizon: float,
) -> Stacked:
    """Cut the records at the landmarks, and keep those that start at one."""
    row, k = np.nonzero(
        (y[["start"]].to_numpy() < landmarks) & (y[["stop"]].to_numpy() > landmarks)
    )
    cut = pd.concat([y, y.iloc[row].assign(start=landmarks[k])]).sort_values(["id", "start"])
    cut["stop"] = np.fmin(cut["stop"], cut.groupby("id")["start"].shift(-1).to_numpy())
    wanted = cut["start"].isin(landmarks).to_numpy()
    summarised = step.transform(X.loc[cut.index].reset_index(drop=True), cut.reset_index(drop=True))
    for name in step.summaries_:  # the last known value takes the place of the record's own
        if f"{name}_last" in summarised:
            summarised[name] = summarised.pop(f"{name}_last")
    cut, last = cut[wanted], y.groupby("id").last()
    time = last["stop"][cut["id"]].to_numpy() - cut["start"].to_numpy()
    cause = last["event"][cut["id"]].to_numpy() * (time <= horizon)
    inputs = summarised[wanted].assign(landmark=cut["start"].to_numpy())
    return Stacked(inputs, cut["id"].to_numpy(), np.minimum(time, horizon), cause, horizon)


def _incidence(hazards: list[np.ndarray]) -> np.ndarray:
    """Of the first cause, from each cause's integrated hazard, rows x stretches of time."""
    total = np.sum(hazards, axis=0) + 1e-300
    free = np.exp(total - np.cumsum(total, axis=1))
    return np.sum(free * -np.expm1(-total) * hazards[0] / total, axis=1)


def _causes(train: Stacked) -> range:
    return range(1, int(train.cause.max()) + 1)


def _numbers(train: Stacked, test: Stacked) -> tuple[pd.DataFrame, pd.DataFrame]:
    both = pd.get_dummies(pd.concat([train.X, test.X]), drop_first=True).astype(float)
    return both.iloc[: len(train.X)], both.iloc[len(train.X) :]


def landmark_cox(train: Stacked, test: Stacked) -> np.ndarray:
    """A Cox supermodel by cause, with skewed markers logged and a tuned ridge penalty.

    The tuning also decides whether to use the summaries. Covariates are clipped at five standard
    deviations, and a missing one is replaced by the mean and flagged.
    """
    a, b = (part.assign(landmark2=part["landmark"] ** 2) for part in _numbers(train, test))
    for name in a.columns[
        (a.min() >= 0) & (a.nunique() > 10) & (stats.skew(a, nan_policy="omit") > 1)
    ]:
        shift = 0.0 if a[name].min() > 0 else a[name][a[name] > 0].quantile(0.1)
        a[name], b[name] = (np.log(p[name].clip(lower=a[name].min()) + shift) for p in (a, b))
    summary = a.columns.str.contains("_(?:mean|recent|deviation|trend|min|max|since|rate)$")
    flagged = a.columns[a.isna().any() & ~summary]
    a, b = (pd.concat([p, p[flagged].isna().add_suffix("?")], axis=1).astype(float) for p in (a, b))
    summary = np.append(summary, np.zeros(len(flagged), bool))
    A, B = (((p - a.mean()) / a.std()).fillna(0).clip(-5, 5).to_numpy() for p in (a, b))
    times, hazards = np.unique(train.time[train.cause > 0]), []
    for cause in _causes(train):
        event, loss = train.cause == cause, {}
        for history in (False, True):
            Z = A * (history | ~summary)
            for fit, _ in train.folds():
                beta = np.zeros(Z.shape[1])
                for ridge in (1000.0, 300.0, 100.0, 30.0, 10.0, 1.0):
                    beta = _cox(Z[fit], train.time[fit], event[fit], ridge, beta)
                    gained = _partial(beta, Z, train.time, event)[0]
                    gained -= _partial(beta, Z[fit], train.time[fit], event[fit])[0]
                    loss[history, ridge] = loss.get((history, ridge), 0.0) + gained
        history, ridge = min(loss, key=loss.__getitem__)
        beta = _cox(A * (history | ~summary), train.time, event, ridge, np.zeros(A.shape[1]))
        order = np.argsort(train.time)
        at_risk = np.cumsum(np.exp(A @ beta)[order][::-1])[::-1]
        count = np.bincount(np.searchsorted(times, train.time[event]), minlength=len(times))
        baseline = count / at_risk[np.searchsorted(train.time[order], times)]
        hazards.append(np.exp(B @ beta)[:, None] * baseline)
    return _incidence(hazards)


def _partial(
    beta: np.ndarray, Z: np.ndarray, time: np.ndarray, event: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus Breslow's partial log likelihood, and its gradient."""
    place = np.unique(time, return_inverse=True)[1]
    predictor = Z @ beta
    ratio, count = np.exp(predictor), np.bincount(place, event)
    at_risk = np.cumsum(np.bincount(place, ratio)[::-1])[::-1]
    expected = ratio * np.cumsum(count / at_risk)[place]
    return count @ np.log(at_risk) - predictor[event].sum(), (expected - event) @ Z


def _cox(
    Z: np.ndarray, time: np.ndarray, event: np.ndarray, ridge: float, beta: np.ndarray
) -> np.ndarray:
    def objective(beta: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = _partial(beta, Z, time, event)
        return loss + ridge * beta @ beta / 2, gradient + ridge * beta

    return minimize(objective, beta, jac=True, method="L-BFGS-B").x


def landmark_lightgbm(train: Stacked, test: Stacked) -> np.ndarray:
    """Poisson boosting of each cause's hazard in six cells; leaves, leaf size and rounds tuned."""
    import lightgbm

    A, B = (
        np.column_stack([np.repeat(p.to_numpy(), _CELLS, axis=0), np.tile(range(_CELLS), len(p))])
        for p in _numbers(train, test)
    )
    hazards = []
    for cause in _causes(train):
        events, exposure = (part.ravel() for part in train.cells(cause))
        used, rate = exposure > 1e-9, events.sum() / exposure.sum()
        data = lightgbm.Dataset(
            A[used],
            events[used],
            init_score=np.log(rate * exposure[used]),
            params={"feature_pre_filter": False, "max_bin": 63, "verbose": -1},
        )
        folds = list(GroupKFold(4).split(A[used], groups=np.repeat(train.id, _CELLS)[used]))
        tried = []
        for leaves, least in itertools.product((2, 4, 12), (50, 400)):
            settings = {
                "objective": "poisson",
                "poisson_max_delta_step": 1e-6,
                "learning_rate": 0.06,
                "num_leaves": leaves,
                "min_data_in_leaf": least,
                "lambda_l2": 10.0,
                "feature_fraction": 0.4,
                "max_bin": 63,
                "feature_pre_filter": False,
                "num_threads": 1,
                "verbose": -1,
            }
            stop = lightgbm.early_stopping(20, verbose=False)
            loss = lightgbm.cv(settings, data, 1000, folds, callbacks=[stop])["valid poisson-mean"]
            tried.append((loss[-1], len(loss), settings))
        _, rounds, settings = min(tried, key=lambda one: one[0])
        found = lightgbm.train(settings, data, rounds).predict(B, num_threads=1)
        hazards.append(rate * np.reshape(found, (-1, _CELLS)))
    return _incidence(hazards)


def rftvc_forest(train: Stacked, test: Stacked) -> np.ndarray:
    """The forest inside rftvc's landmark models, at its defaults, on the same stacked rows."""
    import rftvc

    a, b = _numbers(train, test)
    A, B = (part.fillna(a.median()).fillna(0).to_numpy() for part in (a, b))
    if len(_causes(train)) == 1:
        forest = rftvc.SurvivalForestTV(n_jobs=1, random_state=0)
        forest.fit(
            A, rftvc.make_survival_y(train.time, train.cause > 0), ids=train.id, layout="stacked"
        )
        return 1 - forest.predict_survival_function(B, [train.horizon])[:, 0]
    forest = rftvc.CompetingRisksForestTV(n_jobs=1, random_state=0)
    forest.fit(
        A, rftvc.make_competing_risks_y(train.time, train.cause), ids=train.id, layout="stacked"
    )
    return forest.predict_cumulative_incidence(B, [train.horizon], cause=1)[:, 0]


RIVALS = {"Cox": landmark_cox, "LightGBM": landmark_lightgbm, "rftvc": rftvc_forest}
