"""Time-localized variable priority (section 4.5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, ClassVar, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.columns import listed
from rhf.data.records import as_records
from rhf.data.subjects import subject_groups
from rhf.errors import DataError, warn
from rhf.evaluation._follow_up import as_times, checked
from rhf.explain._evidence import weigh
from rhf.explain._rules import TreeRules
from rhf.forest._runtime import run_all
from rhf.paths import Forecaster, HazardModel, HazardPaths, hazard_paths, unwrap

Scale = Literal["welch", "difference", "evidence"]

_RANKING_QUANTILE = 0.9
_BASELINE_RECORDS = 1000
# A hazard of zero has no logarithm. It counts as this share of the baseline.
_ZERO_HAZARD = 1e-3
_MAX_SUMS = 50_000_000
_NO_TREES = "Variable priority needs the trees of a fitted hazard forest."


@dataclass(frozen=True, eq=False)
class VariablePriority:
    """How much each covariate matters to a hazard forest, in each window of time.

    Tables by window are covariates x right ends of the windows.

    Attributes
    ----------
    welch, difference : DataFrame
        The paper's contrast between a rule and its near miss, by window: the mean absolute Welch
        t statistic, and the mean absolute difference. They are NaN where no rule that uses the
        covariate has records on both sides. Noise scores above zero, and more so with more levels.
    n_rules : DataFrame
        The number of rules behind each difference.
    oob : bool
        Whether the contrasts are of out-of-bag hazards.
    evidence : DataFrame
        By window, a z score of how well the modelled effect of a covariate's value matches the
        events of subjects whom the trees never saw.
    overall : DataFrame
        By covariate, that z score over all windows (`evidence`), and the same for the effect of
        the value's being missing (`absence`).
    floor : float
        The z score that a covariate of pure noise exceeds at most about one time in twenty.
    """

    welch: pd.DataFrame
    difference: pd.DataFrame
    n_rules: pd.DataFrame
    oob: bool
    evidence: pd.DataFrame | None = None
    overall: pd.DataFrame | None = None
    floor: ClassVar[float] = 1.645

    def scores(self, scale: Scale = "welch") -> pd.DataFrame:
        """The curves on one scale.

        Parameters
        ----------
        scale : {"welch", "difference", "evidence"}
            The attribute to return.

        Returns
        -------
        DataFrame
            Covariates x right ends of the windows.
        """
        known = ["welch", "difference"] + ["evidence"] * (self.evidence is not None)
        if scale not in known:
            raise DataError(f"scale must be one of {listed(known)}; got {scale!r}.")
        return getattr(self, scale)

    def ranking(self, scale: Scale | Literal["absence"] | None = None) -> pd.Series:
        """One score for each covariate, highest first.

        Parameters
        ----------
        scale : {"evidence", "absence", "welch", "difference"}, optional
            The default, `"evidence"`, and `"absence"` are z scores to compare with `floor`. The
            others are the 90th percentile over windows (section S6), and have no floor.

        Returns
        -------
        Series
            By covariate; NaN, and last, for one that the forest does not use.
        """
        scale = scale or ("welch" if self.overall is None else "evidence")
        if self.overall is not None and scale in self.overall:
            scores = self.overall[scale]
        else:
            scores = self.scores(cast(Scale, scale)).quantile(_RANKING_QUANTILE, axis=1)
        return scores.sort_values(ascending=False, kind="stable").rename(scale)

    def to_frame(self) -> pd.DataFrame:
        """The paper's contrasts as a long table.

        Returns
        -------
        DataFrame
            One row per covariate and window: covariate, time, welch, difference, n_rules.
        """
        index = pd.MultiIndex.from_product([self.welch.index, self.welch.columns])
        names = ("welch", "difference", "n_rules")
        columns = {name: getattr(self, name).to_numpy().ravel() for name in names}
        return pd.DataFrame(columns, index=index).reset_index()

    def __repr__(self) -> str:
        title = f"welch, difference: 90th percentile over {self.welch.shape[1]} windows"
        columns = [self.ranking("welch"), self.ranking("difference")]
        if self.overall is not None:
            title = f"evidence, absence: z scores; noise rarely exceeds {self.floor}\n{title}"
            columns = [self.ranking(), self.ranking("absence"), *columns]
        return f"{title}\n{pd.concat(columns, axis=1).round(3)}"


def variable_priority(
    forest: Any,
    X: Any,
    y: Any,
    *,
    oob: bool | None = None,
    times: ArrayLike | None = None,
    response: Literal["hazard", "integral"] = "hazard",
    max_rules: int | None = 5000,
    groups: ArrayLike | None = None,
) -> VariablePriority:
    """Which covariates matter to a hazard forest, and when.

    The paper's scales compare the predicted hazard in each leaf with that in its near misses, the
    records that fail the leaf's rule on one covariate alone (section 4.5). The scale `"evidence"`
    tests each covariate's effect, the log-linear start included, against the events.

    Parameters
    ----------
    forest : RandomHazardForest or TunedHazardForest
        Fitted, or inside a fitted pipeline or search.
    X, y : tables
        Start-stop records with their events: the training data, or any other.
    oob : bool, optional
        Whether the paper's scales use out-of-bag hazards; by default they do for training
        subjects. The evidence always does.
    times : array, optional
        The right ends of the windows; by default the forest's grid.
    response : {"hazard", "integral"}
        The paper's response, `"integral"`, is the log hazard integrated over a record's share of
        the window, so anything that goes with record length passes for an effect. `"hazard"`
        divides the integral by that of a common baseline.
    max_rules : int or None
        The rules are those of a fixed random sample of trees, up to this many; None uses all.
    groups : array, optional
        One cluster label per row, such as the hospital, if subjects are not independent.

    Returns
    -------
    VariablePriority
        Start with its `ranking()`.

    Examples
    --------
    >>> X, y = rhf.example_cohort(400)
    >>> forest = rhf.RandomHazardForest(50).fit(X, y)
    >>> priority = rhf.variable_priority(forest, X, y)
    >>> (priority.ranking() > priority.floor)[["bilirubin", "cholesterol"]].tolist()
    [True, False]
    """
    if response not in ("hazard", "integral"):
        raise DataError(f"response must be 'hazard' or 'integral'; got {response!r}.")
    if max_rules is not None and max_rules < 1:
        raise DataError(f"max_rules must be at least 1, or None for all; got {max_rules}.")
    forest, X = unwrap(forest, X)
    if isinstance(forest, Forecaster):
        raise DataError("Variable priority is for hazard forests. Use rhf.explain for forecasts.")
    if not isinstance(forest, HazardModel):
        raise DataError(_NO_TREES)
    records = as_records(y)
    paths = hazard_paths(forest, X, records, oob=oob)
    if (workings := paths.workings) is None:
        raise DataError(_NO_TREES)
    unseen = paths if oob is None or oob else forest.attach(X, records, oob=True)
    cluster = subject_groups(groups, records)
    if cluster is None and "groups" in paths.fitted_with:
        warn(
            "The forest was fitted with groups, and without them a covariate that a group shares "
            "clears the floor too easily. Give the groups of these records too.",
        )
    trees = workings.trees
    ends = paths.breaks if times is None else as_times(times, "times")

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
        chunk = (np.ascontiguousarray(workings.bins[:, record].T), offsets, window, values)
        run_all(methodcaller("add", *chunk), rules, workings.threads)
    names = pd.Index([feature.name for feature in workings.features], name="covariate")
    axes = names, pd.Index(ends, name="time")
    welch, difference, n_rules = (pd.DataFrame(a, *axes) for a in _average(rules, *map(len, axes)))
    # By default the last window is open, as the grid's last cell is.
    tested = np.append(ends[:-1], np.inf) if times is None else ends
    by_window, value, absence = weigh(unseen, unseen.workings or workings, tested, cluster)
    overall = pd.DataFrame({"evidence": value, "absence": absence}, names)
    evidence = pd.DataFrame(by_window, *axes)
    return VariablePriority(welch, difference, n_rules, bool(paths.oob), evidence, overall)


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


def _average(rules: list[TreeRules], n_covariates: int, n_windows: int) -> list[np.ndarray]:
    """The mean Welch t and difference, and the number of rules."""
    totals, counts = np.zeros((2, 2, n_covariates, n_windows))
    for tree in rules:
        covariate, *contrasts = tree.contrasts()
        for total, count, contrast in zip(totals, counts, contrasts, strict=True):
            np.add.at(total, covariate, np.nan_to_num(contrast))
            np.add.at(count, covariate, ~np.isnan(contrast))
    difference, welch = totals / np.where(counts > 0, counts, np.nan)
    return [welch, difference, counts[0].astype(int)]
