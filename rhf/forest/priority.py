"""Time-localized variable priority (section 4.5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.errors import DataError
from rhf.evaluation._follow_up import as_times, checked
from rhf.evaluation._model import resolve
from rhf.forest._runtime import run_all
from rhf.forest.priority_rules import TreeRules
from rhf.paths import HazardPaths, hazard_paths

Scale = Literal["welch", "difference"]

_RANKING_QUANTILE = 0.9
_BASELINE_RECORDS = 1000
# A hazard of zero has no logarithm. It counts as this share of the baseline.
_ZERO_HAZARD = 1e-3
_MAX_SUMS = 50_000_000


@dataclass(frozen=True, eq=False)
class VariablePriority:
    """Priority curves on both scales: covariates x right ends of the time windows.

    `difference` is the paper's mean absolute difference between a rule and its near miss, and
    `welch` the mean absolute Welch t statistic. `n_rules` counts the rules behind a difference.
    A score is NaN where no rule that uses the covariate has records on both sides.
    """

    welch: pd.DataFrame
    difference: pd.DataFrame
    n_rules: pd.DataFrame
    oob: bool

    def scores(self, scale: Scale = "welch") -> pd.DataFrame:
        """The curves on one scale."""
        if scale not in ("welch", "difference"):
            raise DataError(f"scale must be 'welch' or 'difference'; got {scale!r}.")
        return getattr(self, scale)

    def ranking(self, scale: Scale = "welch") -> pd.Series:
        """The 90th percentile of each covariate's scores, highest first (section S6)."""
        percentile = self.scores(scale).quantile(_RANKING_QUANTILE, axis=1)
        return percentile.sort_values(ascending=False, kind="stable").rename(scale)

    def to_frame(self) -> pd.DataFrame:
        """One row per covariate and window: covariate, time, welch, difference, n_rules."""
        index = pd.MultiIndex.from_product([self.welch.index, self.welch.columns])
        names = ("welch", "difference", "n_rules")
        columns = {name: getattr(self, name).to_numpy().ravel() for name in names}
        return pd.DataFrame(columns, index=index).reset_index()

    def __repr__(self) -> str:
        table = pd.concat([self.ranking("welch"), self.ranking("difference")], axis=1)
        return f"90th percentile of priority over {self.welch.shape[1]} windows\n{table.round(3)}"


def variable_priority(
    forest: Any,
    X: Any,
    y: Any,
    *,
    oob: bool | None = None,
    times: ArrayLike | None = None,
    response: Literal["hazard", "integral"] = "hazard",
    max_rules: int | None = 5000,
) -> VariablePriority:
    """How much the predicted hazard differs between each leaf and its near misses, over time.

    A near miss holds the records that fail a leaf's rule on one covariate alone. Hazards are out
    of bag if `X`, `y` is the training data. `times` are the right ends of the windows, by default
    the forest's grid. The rules are those of a fixed random sample of trees, up to `max_rules`.

    The paper's response, `"integral"`, is the log hazard integrated over a record's share of the
    window, so anything that goes with record length passes for an effect. `"hazard"` divides the
    integral by that of a common baseline.
    """
    if response not in ("hazard", "integral"):
        raise DataError(f"response must be 'hazard' or 'integral'; got {response!r}.")
    if max_rules is not None and max_rules < 1:
        raise DataError(f"max_rules must be at least 1, or None for all; got {max_rules}.")
    forest, X, records, trained_on = resolve(forest, X, y)
    if not hasattr(forest, "_paths"):
        raise DataError("Variable priority needs the trees of a fitted hazard forest.")
    trees = forest._ensemble.trees
    ends = forest.time_grid_ if times is None else as_times(times, "times")
    oob = trained_on if oob is None else bool(oob)
    paths = hazard_paths(forest, X, records, oob=oob)
    bins, _ = forest._encode(X, records, need_event=True)

    # Not simply the first trees: a tuned forest keeps trees of one kind together.
    grown = np.random.default_rng(0).permutation(np.flatnonzero(trees.n_splits))
    if max_rules is not None:
        fits = np.cumsum(trees.n_splits[grown] + 1) <= max_rules
        grown = grown[: max(fits.sum(), 1)]
    rules = [TreeRules(trees, tree, len(ends)) for tree in grown.tolist()]
    if sum(len(tree.own) for tree in rules) * len(ends) > _MAX_SUMS:
        raise DataError(
            "There are too many rules and windows. Lower max_rules or give fewer times."
        )

    for record, offsets, window, values in _responses(paths, ends, response):
        chunk = (np.ascontiguousarray(bins[:, record].T), offsets, window, values)
        run_all(methodcaller("add", *chunk), rules, forest._threads)
    return _average(rules, forest._binner.names, ends, oob)


def _responses(
    paths: HazardPaths, ends: np.ndarray, response: str
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Chunks of records, each with the windows that it overlaps and its response in them."""
    baseline = _baseline(paths)
    for pieces in paths.pieces(ends):
        checked(pieces.hazard, pieces.record, paths.records)
        window = np.searchsorted(ends, pieces.stop)
        new = np.r_[True, (np.diff(pieces.record) != 0) | (np.diff(window) != 0)]
        first = np.flatnonzero(new)
        length = pieces.stop - pieces.start
        inside = window[first] < len(ends)
        area = np.add.reduceat(pieces.hazard * length, first)[inside]
        usual = np.add.reduceat(baseline[pieces.cell] * length, first)[inside]
        area = np.where(area == 0, _ZERO_HAZARD * usual, area)
        record, offsets = np.unique(pieces.record[first[inside]], return_index=True)
        values = np.log(area / usual if response == "hazard" else area)
        yield record, np.r_[offsets, len(values)], window[first[inside]], values


def _baseline(paths: HazardPaths) -> np.ndarray:
    """The mean hazard of one set of records in every cell.

    Dividing by it, not by time alone, matters in a window of several cells: there a covariate that
    drifts with time would otherwise take the credit for a changing baseline.
    """
    record = np.unique(np.linspace(0, len(paths.records) - 1, _BASELINE_RECORDS).astype(int))
    mean = paths.hazard(record[:, None], paths.breaks).mean(axis=0)
    return np.where(mean > 0, mean, _ZERO_HAZARD * mean.max() or 1.0)


def _average(
    rules: list[TreeRules], names: list[str], ends: np.ndarray, oob: bool
) -> VariablePriority:
    totals, counts = np.zeros((2, 2, len(names), len(ends)))
    for tree in rules:
        covariate, *contrasts = tree.contrasts()
        for total, count, contrast in zip(totals, counts, contrasts, strict=True):
            np.add.at(total, covariate, np.nan_to_num(contrast))
            np.add.at(count, covariate, ~np.isnan(contrast))
    difference, welch = totals / np.where(counts > 0, counts, np.nan)
    axes = (pd.Index(names, name="covariate"), pd.Index(ends, name="time"))
    return VariablePriority(
        pd.DataFrame(welch, *axes),
        pd.DataFrame(difference, *axes),
        pd.DataFrame(counts[0].astype(int), *axes),
        oob,
    )
