"""The forest that chooses its own settings."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from rhf.errors import DataError, worded
from rhf.forest import inputs
from rhf.forest.base import BaseForest
from rhf.forest.binning import Binner
from rhf.forest.model import Fitted, Training
from rhf.forest.risk import Sample
from rhf.forest.tuned.bags import N_BAGS, N_FOLDS
from rhf.forest.tuned.candidates import FAMILIES, settings
from rhf.forest.tuned.fitting import fit_mixture
from rhf.forest.tuned.mixture import Mixture


class _Plan(NamedTuple):
    grid: np.ndarray
    trees_per_bag: int
    seed: int


class TunedHazardForest(BaseForest):
    """The recommended hazard forest: its settings are chosen by out-of-bag loss alone.

    It grows trees with and without a log-linear start, on all covariates or the useful ones,
    with splits scored over all of time or within four stretches of it. Tree sizes, shrinkages
    and smoothings of these trees are the candidates, and the hazard is their weighted sum.
    It has the methods of ``RandomHazardForest``.

    Parameters
    ----------
    n_estimators : int
        The budget of trees, rounded up to a multiple of 144. Only the ways of growing that prove
        useful get their part of it, so about half as many are grown.
    time_grid, n_jobs, random_state, categorical_features, verbose
        As in ``RandomHazardForest``.

    Attributes
    ----------
    candidates_ : DataFrame
        The settings of each candidate in use, and its ``share`` of the expected events.
    best_params_ : dict
        For each setting, the value with the largest total share.
    time_grid_, oob_risk_, n_subjects_, n_events_, feature_names_in_, categories_, metadata_
        As in ``RandomHazardForest``.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> forest = rhf.TunedHazardForest().fit(X, y)
    >>> forest.predict_hazard(X[:3], times=[1, 2]).shape
    (3, 2)
    """

    _core_type = Mixture

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        time_grid: Any = None,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        categorical_features: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_estimators = n_estimators
        self.time_grid = time_grid
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.categorical_features = categorical_features
        self.verbose = verbose

    def _plan(self, training: Training) -> _Plan:
        records, weight, groups = training.records, training.weight, training.groups
        n_trees = inputs.whole_number("n_estimators", self.n_estimators, 1, inputs.MAX_TREES)
        cases = records.subject[records.event & (weight > 0)[records.subject]]
        n_cases = len(np.unique(cases if groups is None else groups[cases]))
        if n_cases < N_FOLDS:
            raise DataError(
                f"Only {n_cases} {'subject' if groups is None else 'group'}(s) have an event, and "
                f"tuning needs at least {N_FOLDS}. "
                + worded("Use RandomHazardForest.", "Fit without --tuned.")
            )
        return _Plan(
            inputs.time_grid(self.time_grid, records, weight),
            -(-n_trees // (N_BAGS * len(FAMILIES))),
            int(inputs.tree_seeds(self.random_state, 1)[0]),
        )

    def _grow_forest(
        self, plan: _Plan, training: Training, binner: Binner, bins: np.ndarray
    ) -> tuple[Mixture, dict[str, Any]]:
        records, weight = training.records, training.weight
        threads, label = self._threads, "Growing and tuning" if self.verbose else None
        mixture, share = fit_mixture(
            binner, bins, records, weight, *plan, threads, label, training.groups
        )
        sample = Sample(bins, records, plan.grid, weight, oob=True)
        candidates = zip(settings(len(bins)), share.ravel().tolist(), strict=True)
        # The weights make the events expected out of bag equal those observed.
        pairs, observed = sample.events
        return mixture, {
            "oob_risk": float(observed.sum() + sample.event_term(mixture.hazard(pairs, threads))),
            "candidates": [{**setting, "share": part} for setting, part in candidates if part],
        }

    def _become(self, fitted: Fitted, metadata: dict[str, Any]) -> Self:
        table = pd.DataFrame(fitted.facts["candidates"])
        self.candidates_ = table.sort_values("share", ascending=False, ignore_index=True)
        self.best_params_ = {
            name: np.asarray(table.groupby(name)["share"].sum().idxmax()).item()
            for name in table.columns.drop("share")
        }
        return super()._become(fitted, metadata)
