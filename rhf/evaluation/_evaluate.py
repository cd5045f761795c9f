"""Every score of a model, from one pass over the follow-up."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.records import Records
from rhf.evaluation._calibration import Calibration, CalibrationTally
from rhf.evaluation._follow_up import Tally, sweep, window_ends
from rhf.evaluation._grid_auc import CumulativeTally, why_no_grid_auc
from rhf.evaluation._incident_auc import IncidentTally
from rhf.evaluation._landmark import LandmarkScores, choose_landmarks, score_landmarks
from rhf.evaluation._model import resolve
from rhf.evaluation._risk import RiskTally, mean_with_interval
from rhf.evaluation._uncertainty import AUCCurve, Bootstrap, Estimate
from rhf.paths import hazard_paths

_FEW_EVENTS = 30


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scores of one model on one data set. `notes` says what a reader of them must know.

    `cumulative_auc` is None where it is undefined (late entry or gaps); a note gives the reason.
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

    def summary(self) -> pd.DataFrame:
        """The columns value, lower and upper, indexed by score. An undefined score is NaN."""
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
        heading = (
            f"{'Out-of-bag scores' if self.oob else 'Scores'} of {self.n_subjects:,} subjects with "
            f"{self.n_events:,} events; {100 * self.confidence:g}% intervals; "
            f"landmark horizon {self.landmark.horizon:g}"
        )
        table = self.summary().to_string(float_format="{:.4f}".format, index_names=False)
        return "\n".join([heading, table, *(fill(note, 100) for note in self.notes)])


def evaluate(
    model: Any,
    X: Any,
    y: Any,
    *,
    oob: bool | None = None,
    times: ArrayLike | None = None,
    landmarks: ArrayLike | None = None,
    horizon: float | None = None,
    n_groups: int | None = None,
    n_bootstrap: int = 200,
    confidence: float = 0.95,
    random_state: int | None = 0,
    breaks: ArrayLike | None = None,
) -> Evaluation:
    """Risk, AUC curves, landmark scores and calibration of `model` on the records `X`, `y`.

    `model` is a forest, or any object with `predict_hazard(X, times)` whose hazard is constant
    between `breaks`. By default a forest is scored out of bag if given its own training data.
    `times` are the right ends of the curves' windows. The other arguments are those of
    `landmark_scores` and `calibration`. Every subject counts once, whatever its training weight.
    """
    model, X, records, trained_on = resolve(model, X, y)
    ends = window_ends(records, times)
    landmarks, horizon = choose_landmarks(records, landmarks, horizon)
    bootstrap = Bootstrap(records.n_subjects, n_bootstrap, confidence, random_state)
    oob = trained_on if oob is None else bool(oob)
    paths = hazard_paths(model, X, records, oob=oob, breaks=breaks)

    risk = RiskTally(paths)
    incident = IncidentTally(paths, ends, bootstrap)
    counts = CalibrationTally(paths, ends, n_groups, confidence)
    cumulative = None if why_no_grid_auc(records) else CumulativeTally(paths, ends, bootstrap)
    tallies: list[Tally | None] = [risk, incident, counts, cumulative]
    sweep(paths, ends, [tally for tally in tallies if tally])
    landmark = score_landmarks(paths, landmarks, horizon, bootstrap)
    return Evaluation(
        oob=oob,
        n_subjects=int(records.n_subjects),
        n_events=int(records.event.sum()),
        confidence=confidence,
        risk=mean_with_interval(risk.risk, confidence),
        incident_auc=incident.result(),
        cumulative_auc=cumulative.result() if cumulative else None,
        landmark=landmark,
        calibration=counts.result(),
        notes=(*_notes_on_sample(model, trained_on, oob), *_notes(records, risk.risk, landmark)),
    )


def _notes_on_sample(model: Any, trained_on: bool, oob: bool) -> list[str]:
    if not trained_on:
        return ["These scores hold only if the model was fitted to none of these subjects."]
    if not oob:
        return ["These scores are too good: the model was fitted to the same subjects."]
    if getattr(model, "calibration_factor_", None) != 1:  # A tuned forest is always scaled.
        return [
            "The forest was scaled to these subjects, so its overall observed over expected is "
            "about 1 by construction. The ratios by risk group and by time are real checks."
        ]
    return []


def _notes(records: Records, risk: np.ndarray, landmark: LandmarkScores) -> list[str]:
    notes = []
    if (n_events := records.event.sum()) < _FEW_EVENTS:
        notes.append(f"With only {n_events} events, bootstrap intervals tend to be too narrow.")
    if impossible := np.isinf(risk).sum():
        notes.append(
            f"The risk is infinite: {impossible} subjects had an event at a hazard of zero."
        )
    if unscored := landmark.by_time["auc"].isna().sum():
        notes.append(
            f"{unscored} of {len(landmark.by_time)} landmarks have no AUC: no event fell within "
            "the horizon, or nobody was followed to its end."
        )
    if reason := why_no_grid_auc(records):
        notes.append(f"The cumulative AUC is undefined, because {reason}.")
    elif len(records.start) > records.n_subjects:
        notes.append(
            "The cumulative AUC uses covariates measured after baseline, so it is not the accuracy "
            "of a forecast. The landmark AUC is."
        )
        if (np.diff(records.subject[records.event]) == 0).any():
            notes.append("The cumulative AUC counts only each subject's first event.")
    return notes
