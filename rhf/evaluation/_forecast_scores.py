"""Scores of forecasts from any source, by cause, and the difference between two sets of them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.columns import listed
from rhf.data.outcome import cause_key, means_no_event
from rhf.errors import DataError
from rhf.evaluation import wording
from rhf.evaluation._calibration import group_count
from rhf.evaluation._follow_up import event_records
from rhf.evaluation._forecast_table import ForecastTable
from rhf.evaluation._landmark_table import SCORES, LandmarkTable, notes_on_landmarks, score_risks
from rhf.evaluation._outcomes import Outcomes, notes_on_periods, outcomes_at
from rhf.evaluation._risk_groups import net_benefit, risk_groups
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import Bootstrap, percentiles, widened

_LIMITS = ["value", "lower", "upper"]
_COMPARED = ("auc", "brier", "brier_skill", "predicted")
_THRESHOLDS = np.r_[np.arange(1, 10) / 1000, np.arange(1, 100) / 100]


@dataclass(frozen=True, eq=False)
class _Resamples:
    """Each cause's scores in every resample. Equal `digest` means equal outcomes and resamples."""

    tables: dict[Any, LandmarkTable]
    digest: str
    tail: float
    out_of_bag: float


@dataclass(frozen=True, eq=False)
class ForecastScores:
    """How well forecasts of the risk within `horizon` matched what happened. Print it to read it.

    In `by_group` and `net_benefit`, the rows whose `now` is NaN take all landmarks together.

    Attributes
    ----------
    horizon : float
        How far ahead the forecasts look.
    landmarks : array
        The times at which they were made.
    causes : tuple
        The events that were forecast; `(1,)` for a plain event column.
    by_landmark : DataFrame
        A row per cause and landmark: cause, now, at_risk, cases, competing (those who had another
        event first) and controls; then each score of `summary`, such as auc, followed by its
        limits, auc_lower and auc_upper.
    by_group : DataFrame
        Predicted against observed risk in groups of similar forecasts: cause, now, group,
        risk_from, risk_to, at_risk, cases, predicted, observed, lower and upper.
    net_benefit : DataFrame
        The decision curve: cause, now, threshold, net_benefit, lower, upper and treat_all.
    oob : bool
        Whether training subjects were scored out of bag.
    n_subjects, n_events, n_training : int
        The subjects, all their events, and the subjects recognised from the training data.
    confidence : float
        The level of the intervals.
    headline : str
        Who was scored, and whether the model had seen them.
    notes : tuple of str
        What a reader of the scores must know.
    """

    horizon: float
    landmarks: np.ndarray
    causes: tuple[Any, ...]
    by_landmark: pd.DataFrame
    by_group: pd.DataFrame
    net_benefit: pd.DataFrame
    oob: bool
    n_subjects: int
    n_events: int
    n_training: int
    confidence: float
    headline: str
    notes: tuple[str, ...]
    _overall: pd.DataFrame = field(repr=False)
    _resamples: _Resamples = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """The scores over all landmarks.

        They are auc; brier; brier_null, the Brier score of giving everyone the observed risk;
        brier_skill, which is 1 - brier / brier_null; predicted, the mean forecast; observed, the
        Aalen-Johansen risk; and observed_over_expected, which is observed / predicted.

        Returns
        -------
        DataFrame
            The columns value, lower and upper, indexed by cause and score. NaN is undefined.
        """
        return self._overall.copy()

    def compare(self, other: "ForecastScores", *, by_landmark: bool = False) -> pd.DataFrame:
        """These scores minus those of `other`, with intervals that pair the same subjects.

        Parameters
        ----------
        other : ForecastScores
            The scores of other forecasts for the same records, landmarks, horizon, weights,
            clusters and resamples.
        by_landmark : bool
            Whether to give each landmark's differences, in place of the overall ones.

        Returns
        -------
        DataFrame
            The columns value, lower and upper, indexed by cause, (now,) and score: auc, brier,
            brier_skill and predicted. These forecasts are the better ones where the difference
            in auc or brier_skill is positive.
        """
        if not isinstance(other, ForecastScores):
            raise DataError("Compare with the scores of other forecasts, from score_forecasts.")
        mine, theirs = self._resamples, other._resamples
        if mine.digest != theirs.digest:
            raise DataError(
                "Scores can be paired only for the same records, landmarks, horizon, weights, "
                "groups, n_bootstrap and random_state (not None). These have the landmarks "
                f"{listed(self.landmarks.tolist())} and {listed(other.landmarks.tolist())}, and "
                f"the horizons {self.horizon:g} and {other.horizon:g}."
            )
        shared = [cause for cause in self.causes if cause_key(cause) in theirs.tables]
        if not shared:
            raise DataError(
                f"These scores share no cause: {listed(self.causes)} and {listed(other.causes)}."
            )
        rows = []
        for cause in shared:
            one, two = mine.tables[cause_key(cause)], theirs.tables[cause_key(cause)]
            limits = {
                name: percentiles(
                    one.replicates[name] - two.replicates[name], one.support, mine.tail
                )
                for name in _COMPARED
            }
            limits["auc"] = widened(limits["auc"], max(mine.out_of_bag, theirs.out_of_bag))
            for k, now in enumerate(self.landmarks) if by_landmark else [(-1, np.nan)]:
                rows += [(cause, now, name, *limits[name][:, k]) for name in _COMPARED]
        table = pd.DataFrame(rows, columns=["cause", "now", "score", *_LIMITS])
        index = ["cause", "now", "score"] if by_landmark else ["cause", "score"]
        return table.set_index(index)[_LIMITS]

    def __repr__(self) -> str:
        return wording.forecast_text(self)


def score_forecasts(
    y: Any,
    forecasts: Any,
    *,
    causes: Sequence[Any] | None = None,
    horizon: float | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_groups: int | None = None,
    thresholds: ArrayLike | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
) -> ForecastScores:
    """Score forecasts of absolute risk, whatever made them, against what happened.

    At each time in the column `now` (a landmark), everyone then under observation takes part, and
    needs one forecast. Their outcome is their next event; the end of follow-up or a gap censors it.
    Censoring is allowed for by Kaplan-Meier weights, which assume that it does not depend on the
    covariates.

    Parameters
    ----------
    y : table with the columns id, start, stop and event
        What happened.
    forecasts : table with the columns id, now, horizon, cause and risk
        Each row is the probability that the subject's next event comes in `(now, now + horizon]`
        and has that cause, as `ForecastForest.forecast` returns it. With one cause, that column
        can be left out. Rows for subjects who are not under observation in `y` are not used.
    causes : list, optional
        Every event value in `y`, if some compete without being forecast. By default those in
        `forecasts`. One other value may stand for no event.
    horizon : float, optional
        The horizon to score, if the table has several. By default the longest.
    sample_weight : array, optional
        One weight per row, equal within a subject. A subject of weight 2 counts as two.
    groups : array, optional
        One cluster label per row, such as a family or a hospital. Intervals keep each together.
    n_groups : int, optional
        The number of risk groups. By default one for every 20 cases, from 2 to 10.
    thresholds : array, optional
        The risks at which to give the net benefit. By default 0.1% to 99%.
    n_bootstrap : int
        The number of resamples behind the intervals; 0 for none.
    confidence : float
        The level of the intervals.
    random_state : int or None
        The seed of the resamples.

    Returns
    -------
    ForecastScores
        The Brier score and its skill, the AUC, calibration and net benefit, for each cause.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200, competing=True)
    >>> visit = y["start"] == 0
    >>> risk = X["bilirubin"][visit] / (X["bilirubin"][visit] + 8)
    >>> mine = pd.DataFrame({"id": y["id"][visit], "now": 0, "horizon": 3, "risk": risk})
    >>> scores = rhf.evaluation.score_forecasts(
    ...     y, mine.assign(cause="death"), causes=["death", "transplant"]
    ... )
    >>> bool(scores.summary().loc[("death", "auc"), "lower"] > 0.5)
    True
    """
    table = ForecastTable(forecasts, horizon)
    records = table.records(y, causes)
    sample = Sample(records, sample_weight, groups)
    event_records(records, sample.counted)
    numbers, landmarks = table.cause_numbers(records), table.landmarks(records)
    outcomes = list(outcomes_at(sample, landmarks, table.horizon))
    risks = table.risks(records, landmarks, outcomes)
    notes = ["These scores hold only if the forecasts were made without these subjects' outcomes."]
    if horizon is None and len(table.horizons) > 1:
        notes.append(f"Of the {len(table.horizons)} horizons in the table, the longest is scored.")
    if records.censoring is not None and not means_no_event(records.censoring):
        notes.append(
            f"The event value {records.censoring!r} is taken as no event. If it is a competing "
            "event, list it in causes."
        )
    return score_causes(
        Bootstrap(sample, n_bootstrap, confidence, random_state),
        landmarks,
        table.horizon,
        outcomes,
        {number: [risk[:, j] for risk in risks] for j, number in enumerate(numbers)},
        n_groups,
        thresholds,
        (0, "Scores of the forecasts given.", notes),
    )


def score_causes(
    bootstrap: Bootstrap,
    landmarks: np.ndarray,
    horizon: float,
    outcomes: Sequence[Outcomes],
    risks: dict[int, list[np.ndarray]],
    n_groups: int | None,
    thresholds: ArrayLike | None,
    provenance: tuple[int, str, list[str]],
) -> ForecastScores:
    """Score `risks`: for the number of each cause, an array per landmark."""
    sample, records = bootstrap.sample, bootstrap.sample.records
    group_count(n_groups, 0)
    thresholds = _checked_thresholds(thresholds)
    n_training, headline, notes = provenance
    notes = [*notes, *sample.notes(), *notes_on_periods(records, landmarks, horizon)]
    tables, overall, by_landmark, by_group, benefit = {}, {}, {}, {}, {}
    for number, risk in risks.items():
        cause = records.causes[number - 1]
        table = score_risks(outcomes, risk, np.array([number]), bootstrap, thresholds=thresholds)
        tables[cause_key(cause)] = table
        overall[cause] = pd.DataFrame([vars(table.overall(n, bootstrap)) for n in SCORES], SCORES)
        columns = table.counts.iloc[:-1].assign(**table.columns(SCORES, bootstrap))
        by_landmark[cause] = pd.concat([pd.Series(landmarks, name="now"), columns], axis=1)
        scored = np.flatnonzero(~np.isnan(table.replicates["brier"][:-1, 0]))
        parts = [(landmarks[k], outcomes[k], risk[k]) for k in scored.tolist()]
        by_group[cause] = risk_groups(parts, number, n_groups, bootstrap)
        benefit[cause] = net_benefit(table, landmarks, thresholds, bootstrap)
        event = f"event {cause!r}" if len(records.causes) > 1 else "event"
        notes += notes_on_landmarks(table, landmarks, event)

    digest = hashlib.sha256(f"{horizon:.6g} {bootstrap.tail}".encode())
    digest.update(bootstrap.counts.tobytes() + sample.weight.tobytes())
    for now, seen in zip(landmarks, outcomes, strict=True):
        digest.update(f"{now:.6g}".encode() + seen.subject.tobytes() + seen.known.tobytes())
    return ForecastScores(
        horizon=horizon,
        landmarks=landmarks,
        causes=tuple(overall),
        by_landmark=_stacked(by_landmark),
        by_group=_stacked(by_group),
        net_benefit=_stacked(benefit),
        oob=bool(sample.out_of_bag),
        n_subjects=sample.n_subjects,
        n_events=sample.n_events,
        n_training=n_training,
        confidence=bootstrap.confidence,
        headline=f"{headline} {sample.describe()}",
        notes=tuple(dict.fromkeys(notes)),
        _overall=pd.concat(overall, names=["cause", "score"]),
        _resamples=_Resamples(tables, digest.hexdigest(), bootstrap.tail, sample.out_of_bag),
    )


def _stacked(by_cause: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(by_cause, names=["cause"]).reset_index("cause").reset_index(drop=True)


def _checked_thresholds(thresholds: ArrayLike | None) -> np.ndarray:
    if thresholds is None:
        return _THRESHOLDS
    given = np.atleast_1d(thresholds)
    usable = given.dtype.kind in "iuf" and 0 < given.size <= 1000
    if not usable or not ((given >= 0) & (given < 1)).all():
        raise DataError(
            "thresholds must be 1 to 1,000 risks from 0 to below 1, such as 0.1 for 10%."
        )
    return np.unique(given.astype(float))
