"""Every score of a model: a forecaster's by cause, a hazard model's in one pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.columns import plain
from rhf.data.outcome import require_statuses
from rhf.data.records import Records
from rhf.errors import DataError, worded
from rhf.evaluation import wording
from rhf.evaluation._calibration import Calibration, CalibrationTally
from rhf.evaluation._follow_up import Tally, event_records, sweep, why_no_prediction, window_ends
from rhf.evaluation._forecast_scores import ForecastScores, score_causes
from rhf.evaluation._grid_auc import CumulativeTally, why_no_grid_auc
from rhf.evaluation._incident_auc import IncidentTally
from rhf.evaluation._landmark import LandmarkScores, score_landmarks
from rhf.evaluation._outcomes import among_landmarks, checked_horizon, choose_landmarks, outcomes_at
from rhf.evaluation._risk import RiskTally, mean_with_interval
from rhf.evaluation._sample import Sample, provenance
from rhf.evaluation._uncertainty import AUCCurve, Bootstrap, Estimate
from rhf.paths import Forecaster, ForecastPaths, HazardPaths, hazard_paths, require_oob, unwrap


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scores of one hazard model on one data set. Print it to read it.

    Attributes
    ----------
    oob : bool
        Whether training subjects were scored out of bag.
    n_subjects, n_events : int
        The subjects and their events, without those of weight zero.
    confidence : float
        The level of the intervals.
    risk : Estimate
        The loss: minus the log likelihood per subject. It is not a probability.
    incident_auc : AUCCurve
        How the hazard at each event ranks among those of the others then at risk.
    cumulative_auc : AUCCurve or None
        The paper's cumulative AUC. It is undefined with late entry or gaps, as a note then says.
    landmark : LandmarkScores
        The scores of forecasts that hold the state fixed.
    calibration : Calibration
        Observed against expected events.
    notes : tuple of str
        What a reader of the scores must know.
    n_training : int
        The subjects recognised from the training data.
    headline : str
        Who was scored, and whether the model had seen them.
    """

    oob: bool
    n_subjects: int
    n_events: int
    confidence: float
    risk: Estimate
    incident_auc: AUCCurve
    cumulative_auc: AUCCurve | None
    landmark: LandmarkScores
    calibration: Calibration
    notes: tuple[str, ...]
    n_training: int = 0
    headline: str = ""

    def summary(self) -> pd.DataFrame:
        """The overall scores. The row "risk" is the loss.

        Returns
        -------
        DataFrame
            The columns value, lower and upper, indexed by score. An undefined score is NaN.
        """
        undefined = Estimate(np.nan, np.nan, np.nan)
        scores = {
            "risk": self.risk,
            "auc_incident": self.incident_auc.integrated,
            "auc_landmark": self.landmark.auc,
            "brier_landmark": self.landmark.brier,
            "brier_null": self.landmark.brier_null,
            "observed_over_expected": self.calibration.ratio,
            "iauc_cumulative": self.cumulative_auc.integrated if self.cumulative_auc else undefined,
        }
        return pd.DataFrame(map(vars, scores.values()), index=pd.Index(list(scores), name="score"))

    def __repr__(self) -> str:
        return wording.hazard_text(self)


def evaluate(
    model: Any,
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    *,
    oob: bool | None = None,
    times: ArrayLike | None = None,
    landmarks: ArrayLike | None = None,
    horizon: float | None = None,
    n_groups: int | None = None,
    thresholds: ArrayLike | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
    breaks: ArrayLike | None = None,
) -> Any:
    """Score a forecaster or a hazard model on the records `X`, `y`.

    Subjects that the model recognises from its training data are scored out of bag: each by the
    trees that never saw it. Other subjects meet all trees.

    Parameters
    ----------
    model : fitted model
        One of the forests, also within a pipeline or a search; or any object with
        `predict_hazard(X, times)`. To score other forecasts, see `score_forecasts`.
    X : table
        One row of covariates per record.
    y : table with the columns id, start, stop and event
        The same records' outcomes.
    sample_weight : array, optional
        One weight per row, equal within a subject. A subject of weight 2 counts as two.
    groups : array, optional
        One cluster label per row, such as a family or a hospital. Intervals keep each together.
    oob : bool, optional
        False scores training subjects with all trees, which flatters the model. True refuses
        records without any training subject.
    times : array, optional
        For a hazard model, the right ends of the time windows of its curves.
    landmarks : array, optional
        The times at which forecasts are made. By default at most five, over the follow-up.
    horizon : float, optional
        How far ahead they look. By default a forecaster's own, or a fifth of the follow-up.
    n_groups : int, optional
        The number of groups for calibration. By default one for every 20 events, from 2 to 10.
    thresholds : array, optional
        For a forecaster, the risks at which to give the net benefit. By default 0.1% to 99%.
    n_bootstrap : int
        The number of resamples behind the intervals; 0 for none.
    confidence : float
        The level of the intervals.
    random_state : int or None
        The seed of the resamples.
    breaks : array, optional
        For another library's hazard model, the times between which its hazard is constant.

    Returns
    -------
    ForecastScores or Evaluation
        The first for a forecaster, the second for a hazard model.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> forest = rhf.RandomHazardForest(50).fit(X, y)
    >>> scores = rhf.evaluate(forest, X, y, landmarks=[0, 1, 2], horizon=2)
    >>> scores.oob, scores.n_training
    (True, 200)
    >>> list(scores.summary().loc["auc_landmark"].index)
    ['value', 'lower', 'upper']
    """
    model, X = unwrap(model, X)
    paths: ForecastPaths | HazardPaths
    use_oob = oob is None or bool(oob)
    if isinstance(model, Forecaster):
        _refuse("a hazard model", times=times, breaks=breaks)
        if not isinstance(y, Records):  # A forecaster takes a blank for no event so far.
            require_statuses(y)
        paths = model.attach(X, y, oob=use_oob)
        if oob:
            require_oob(paths)
    else:
        _refuse("a forecaster", thresholds=thresholds)
        paths = hazard_paths(model, X, y, oob=oob, breaks=breaks)
    sample = Sample.of(paths, sample_weight, groups, warn_in_bag=False)
    event_records(sample.records, sample.counted)
    bootstrap = Bootstrap(sample, n_bootstrap, confidence, random_state)
    if isinstance(paths, ForecastPaths):
        return _forecaster(model, paths, bootstrap, landmarks, horizon, n_groups, thresholds)
    return _hazard_model(model, paths, bootstrap, times, landmarks, horizon, n_groups)


def _refuse(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise DataError(f"{worded(name, f'--{name}')} applies only to {kind}. Leave it out.")


def _forecaster(
    model: Forecaster,
    paths: ForecastPaths,
    bootstrap: Bootstrap,
    landmarks: ArrayLike | None,
    horizon: float | None,
    n_groups: int | None,
    thresholds: ArrayLike | None,
) -> ForecastScores:
    sample, records = bootstrap.sample, paths.records
    horizon = checked_horizon(model.horizon if horizon is None else horizon)
    if horizon > model.horizon * (1 + 1e-6):
        raise DataError(
            f"The horizon {horizon:g} is beyond the model's, {model.horizon:g}. Choose a shorter "
            "one, or fit the model again with a longer one."
        )
    if landmarks is None:
        landmarks = among_landmarks(sample, model.landmarks_, horizon, paths.reach)
    moments, _ = choose_landmarks(sample, landmarks, horizon)
    outcomes = list(outcomes_at(sample, moments, horizon))
    risks = []
    for now, seen in zip(moments, outcomes, strict=True):
        risks.append(paths.risk(seen.subject, now, [min(horizon, model.horizon)])[:, :, 0])
        if (missing := np.isnan(risks[-1]).any(axis=1)).any():
            subject = seen.subject[missing.argmax()]
            raise DataError(
                f"The model gives subject {plain(records.ids[subject])!r} a risk of nan at time "
                f"{now:g}. {why_no_prediction(records, subject)}"
            )
    n_training, headline, notes = provenance(model, paths, sample)
    if paths.oob:
        notes.append(
            "The model's overall level was fitted to these subjects, so predicted and observed "
            "risk will nearly agree. The risk groups are a real check, and so are new subjects."
        )
    by_cause = {k + 1: [risk[:, k] for risk in risks] for k in range(len(paths.causes))}
    source = n_training, headline, notes
    return score_causes(
        bootstrap, moments, horizon, outcomes, by_cause, n_groups, thresholds, source
    )


def _hazard_model(
    model: Any,
    paths: HazardPaths,
    bootstrap: Bootstrap,
    times: ArrayLike | None,
    landmarks: ArrayLike | None,
    horizon: float | None,
    n_groups: int | None,
) -> Evaluation:
    sample, records, confidence = bootstrap.sample, paths.records, bootstrap.confidence
    ends = window_ends(sample, times)
    landmarks, horizon = choose_landmarks(sample, landmarks, horizon)
    loss = RiskTally(paths)
    incident = IncidentTally(paths, ends, bootstrap)
    counts = CalibrationTally(paths, sample, ends, n_groups, confidence)
    cumulative = None if why_no_grid_auc(records) else CumulativeTally(paths, ends, bootstrap)
    tallies: list[Tally | None] = [loss, incident, counts, cumulative]
    sweep(paths, ends, [tally for tally in tallies if tally])
    landmark, calibration = score_landmarks(paths, landmarks, horizon, bootstrap), counts.result()

    n_training, headline, notes = provenance(model, paths, sample)
    is_whole = paths.recognised.all() and records.n_subjects == getattr(model, "n_subjects_", 0)
    # Other weights than those of the fit undo the scaling.
    if paths.oob and paths.scaled and is_whole and 0.9 < calibration.ratio.value < 1.1:
        notes.insert(
            0,
            "The forest was scaled to these subjects, so its overall observed over expected is "
            "about 1 by construction. The ratios by level of hazard are a real check.",
        )
    notes += [*calibration.notes, *sample.notes(), *landmark.notes]
    if impossible := np.isinf(loss.risk[sample.counted]).sum():
        notes.append(
            f"The loss is infinite: {impossible} subjects had an event at a hazard of zero."
        )
    return Evaluation(
        oob=paths.oob,
        n_subjects=sample.n_subjects,
        n_events=sample.n_events,
        confidence=confidence,
        risk=mean_with_interval(loss.risk, sample, confidence),
        incident_auc=incident.result(),
        cumulative_auc=cumulative.result() if cumulative else None,
        landmark=landmark,
        calibration=calibration,
        notes=(*notes, *_notes_on_cumulative_auc(records)),
        n_training=n_training,
        headline=f"{headline} {sample.describe()}",
    )


def _notes_on_cumulative_auc(records: Records) -> list[str]:
    if reason := why_no_grid_auc(records):
        return [f"The cumulative AUC is undefined, because {reason}."]
    notes = []
    if len(records.start) > records.n_subjects:
        notes.append(
            "The cumulative AUC uses covariates measured after baseline, so it is not the accuracy "
            "of a forecast. The landmark AUC is."
        )
    if (np.diff(records.subject[records.event]) == 0).any():
        notes.append("The cumulative AUC counts only each subject's first event.")
    return notes
