"""Scores of any forecaster or hazard model, out of bag or on held-out subjects.

`evaluate` gives them all from a model and data. `score_forecasts` takes a table of anyone's
forecasts, and the single scores of a hazard take a `HazardPaths`.
"""

from rhf.evaluation._calibration import Calibration, calibration
from rhf.evaluation._evaluate import Evaluation, evaluate
from rhf.evaluation._forecast_scores import ForecastScores, score_forecasts
from rhf.evaluation._grid_auc import cumulative_auc, grid_incident_auc
from rhf.evaluation._incident_auc import incident_auc
from rhf.evaluation._landmark import LandmarkScores, landmark_scores
from rhf.evaluation._ranks import censoring_survival, rank_auc
from rhf.evaluation._risk import empirical_risk, subject_risk
from rhf.evaluation._uncertainty import AUCCurve, Estimate

__all__ = [
    "AUCCurve",
    "Calibration",
    "Estimate",
    "Evaluation",
    "ForecastScores",
    "LandmarkScores",
    "calibration",
    "censoring_survival",
    "cumulative_auc",
    "empirical_risk",
    "evaluate",
    "grid_incident_auc",
    "incident_auc",
    "landmark_scores",
    "rank_auc",
    "score_forecasts",
    "subject_risk",
]
