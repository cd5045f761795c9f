"""The random hazard forest of the paper (Algorithm 1)."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from rhf.forest import inputs
from rhf.forest.base import BaseForest
from rhf.forest.binning import N_BINS, Binner
from rhf.forest.ensemble import Ensemble
from rhf.forest.fitting import Growth, Subsampling, default_min_events, grow_ensemble
from rhf.forest.leaves import LEAF_HAZARDS, LeafRule
from rhf.forest.model import Fitted, Training
from rhf.forest.risk import Sample, calibrate, choose_fraction, oob_tree_counts
from rhf.forest.training_set import training_set, with_pooled_time_map


class _Plan(NamedTuple):
    grid: np.ndarray
    growth: Growth
    subsampling: Subsampling
    rule: LeafRule
    seeds: np.ndarray


class RandomHazardForest(BaseForest):
    """A forest that estimates the hazard from time and the current covariates.

    Parameters
    ----------
    n_estimators : int
        The number of trees.
    max_splits : int
        The most splits in a tree, made best first.
    max_features : "sqrt", "log2", int, float or None
        Covariates tried in each leaf (``mtry``): a rule or share, rounded up; a count; or all.
    n_cuts : int or None
        Random cuts tried for each of those covariates. None tries every cut.
    leaf_hazard : "shrunk", "winsorized" or "raw"
        "shrunk" pulls each leaf's hazard in a time cell toward the pooled hazard times the
        leaf's overall ratio. "winsorized" takes a winsorized mean over trees of events over
        exposure, with the fraction chosen by out-of-bag loss. "raw" takes their plain mean, as
        printed in the paper, and is unstable.
    time_grid : None, int or array
        The right ends of the time cells, or the most cells (50 by default) of a grid with at
        least 10 events in each, except where the hazard jumps.
    n_jobs : int or None
        Threads; -1 uses every core. Results do not depend on it.
    random_state : int, RandomState, Generator or None
        Fixes the subsamples, covariates and cuts.
    min_leaf_events : int or None
        The fewest in-bag events in a leaf. None is 1, as in the paper, for "winsorized" and
        "raw". For "shrunk" it is 5, or a tenth of all events if that is less; and a leaf may
        have fewer, or none, if it has clearly fewer than expected, as a protected group does.
    shrinkage : float
        The weight, in events, of what a "shrunk" leaf is pulled toward.
    calibrate : bool
        Whether a "shrunk" forest is multiplied by its out-of-bag ratio of observed to expected
        events. Without it, large trees on few events overstate the hazard.
    smoothing : float
        The standard deviation, in cells, of a Gaussian window that smooths hazards over time.
    time_map : "linear" or "pooled"
        The scale on which splits measure exposure (section 2.3). "pooled" is the pooled
        cumulative hazard: a covariate that merely drifts with time then earns no splits.
    max_samples : float or int
        The share, rounded down, or the number of subjects (with ``groups``, of clusters) drawn
        for each tree.
    bootstrap : bool
        Whether subjects are drawn with replacement.
    feature_weights : array or mapping, optional
        Each covariate's relative chance of being tried. A mapping leaves the others at 1.
    categorical_features : list, optional
        Names or positions of columns of numbers to split as categories.
    verbose : bool
        Whether a terminal shows a progress bar.

    Attributes
    ----------
    time_grid_ : array
        The right ends of the time cells. The last cell's hazard holds from then on.
    oob_risk_ : float
        The out-of-bag loss: minus the mean log likelihood of subjects with an out-of-bag tree.
    first_entry_ : float
        The earliest start in training. Survival is that of someone who has reached it.
    data_warnings_ : list of str
        The warnings about the data that fitting gave.
    winsor_fraction_ : float
        The fraction winsorized from each end; 0 for the other estimators.
    calibration_factor_ : float
        What ``calibrate`` multiplied the hazard by; otherwise 1.
    n_subjects_, n_records_, n_events_, n_trees_, n_features_in_ : int
        Counts of the training data and of the forest.
    feature_names_in_, categories_, metadata_
        The covariates, the levels of each category, and what was saved beside the model.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> forest = rhf.RandomHazardForest(50).fit(X, y)
    >>> forest.predict_hazard(X.head(3), times=[1, 2]).shape
    (3, 2)
    >>> list(forest.predict_path(X, y, times=[1, 2], oob=True).to_frame())
    ['id', 'time', 'hazard', 'cumulative_hazard']
    """

    _core_type = Ensemble

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        max_splits: int = 30,
        max_features: str | int | float | None = "sqrt",
        n_cuts: int | None = 10,
        leaf_hazard: str = "shrunk",
        time_grid: Any = None,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        min_leaf_events: int | None = None,
        shrinkage: float = 3.0,
        calibrate: bool = True,
        smoothing: float = 0.0,
        time_map: str = "linear",
        max_samples: float | int = 0.632,
        bootstrap: bool = False,
        feature_weights: Any = None,
        categorical_features: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_splits = max_splits
        self.max_features = max_features
        self.n_cuts = n_cuts
        self.leaf_hazard = leaf_hazard
        self.time_grid = time_grid
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.min_leaf_events = min_leaf_events
        self.shrinkage = shrinkage
        self.calibrate = calibrate
        self.smoothing = smoothing
        self.time_map = time_map
        self.max_samples = max_samples
        self.bootstrap = bootstrap
        self.feature_weights = feature_weights
        self.categorical_features = categorical_features
        self.verbose = verbose

    def _plan(self, training: Training) -> _Plan:
        table, records, weight = training.table, training.records, training.weight
        inputs.one_of("time_map", self.time_map, ("linear", "pooled"))
        inputs.one_of("calibrate", self.calibrate, (False, True))
        n_trees = inputs.whole_number("n_estimators", self.n_estimators, 1, inputs.MAX_TREES)
        n_cuts = N_BINS if self.n_cuts is None else self.n_cuts
        feature_weight = inputs.feature_weights(self.feature_weights, table)
        n_features = inputs.feature_count(self.max_features, table.n_columns)
        groups = training.groups
        n_units = int(np.count_nonzero(weight if groups is None else np.bincount(groups, weight)))
        return _Plan(
            inputs.time_grid(self.time_grid, records, weight),
            Growth(
                inputs.whole_number("max_splits", self.max_splits, 0, inputs.MAX_SPLITS),
                min(n_features, int(np.count_nonzero(feature_weight))),
                inputs.whole_number("n_cuts", n_cuts, 1, 2**31),
                self._min_events(int(records.event[weight[records.subject] > 0].sum())),
                feature_weight,
                self.min_leaf_events is None and self.leaf_hazard == "shrunk",
                self.leaf_hazard == "shrunk",  # the other rules keep to the paper's algorithm
            ),
            Subsampling(
                weight,
                inputs.count_or_share("max_samples", self.max_samples, n_units, math.floor),
                inputs.one_of("bootstrap", self.bootstrap, (False, True)),
                groups,
            ),
            LeafRule(
                inputs.one_of("leaf_hazard", self.leaf_hazard, LEAF_HAZARDS),
                inputs.real_number("shrinkage", self.shrinkage, positive=True),
                inputs.real_number("smoothing", self.smoothing),
            ),
            inputs.tree_seeds(self.random_state, n_trees),
        )

    def _min_events(self, n_events: int) -> int:
        if self.min_leaf_events is not None:
            return inputs.whole_number("min_leaf_events", self.min_leaf_events, 1, 2**31)
        return default_min_events(n_events) if self.leaf_hazard == "shrunk" else 1

    def _grow_forest(
        self, plan: _Plan, training: Training, binner: Binner, bins: np.ndarray
    ) -> tuple[Ensemble, dict[str, Any]]:
        records, weight = training.records, training.weight
        threads = self._threads
        data = training_set(bins, binner.categorical, records, weight, plan.grid)
        if self.time_map == "pooled":
            data = with_pooled_time_map(data, records.offsets)
        label = "Growing trees" if self.verbose else None
        forest = grow_ensemble(
            data, plan.growth, plan.subsampling, plan.rule, plan.seeds, threads, label
        )
        del data
        sample = Sample(bins, records, plan.grid, weight * (oob_tree_counts(forest) > 0), oob=True)
        if plan.rule.kind == "winsorized":
            fraction, risk = choose_fraction(forest, sample, threads)
            return replace(forest, rule=replace(plan.rule, fraction=fraction)), {"oob_risk": risk}
        if plan.rule.kind == "shrunk" and self.calibrate:
            return forest, {"oob_risk": calibrate(forest, sample, threads)}
        return forest, {"oob_risk": sample.risk(lambda pairs: forest.hazard(pairs, threads))}

    def _become(self, fitted: Fitted, metadata: dict[str, Any]) -> Self:
        self.winsor_fraction_ = fitted.core.rule.fraction
        self.calibration_factor_ = float(fitted.core.scale[-1])
        return super()._become(fitted, metadata)

    def truncate(self, size: int) -> Self:
        """A copy with only each tree's first ``size`` splits: the forest of ``max_splits=size``.

        Parameters
        ----------
        size : int
            The most splits to keep.

        Returns
        -------
        RandomHazardForest
            Its ``oob_risk_`` is NaN, since that takes the data: see ``risk_by_size``. A
            winsorized forest keeps its fitted fraction.
        """
        return super().truncate(size).set_params(max_splits=size)

    @property
    def _largest_size(self) -> int:
        grown = self._ensemble.trees.max_splits
        # With fewer events than splits, every larger size is the same forest.
        return inputs.MAX_SPLITS if grown >= self.n_events_ - 1 else grown
