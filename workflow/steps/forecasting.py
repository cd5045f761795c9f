"""Ask a method, or the truth, for forecasts at each landmark, and present them to the scores."""

from dataclasses import replace

import numpy as np

from metrics.contract import Forecasts
from workflow.steps.prediction import Watched
from workflow.steps.trial import Trial


def forecast(method: Watched | None, trial: Trial) -> Forecasts:
    """Nothing later than a landmark is shown, and the landmarks come in order of time.

    So a method can learn neither a subject's future nor who will still be at risk.
    """
    question, records = trial.question, trial.test.records
    assert question is not None
    truth = trial.true_forecast() if trial.true_forecast else None
    if method:
        own = replace(question, landmarks=question.landmarks.copy())
        method.call("fit_forecast", trial.train.cohort(test=False), own)
    risk = np.full((len(question.landmarks), records.n_subjects, question.causes), np.nan)
    for k, now in enumerate(question.landmarks.tolist()):
        subjects = records.subject[(records.start <= now) & (records.stop > now)]
        if method and len(subjects):
            known = trial.test.where(np.isin(records.subject, subjects) & (records.start <= now))
            risk[k, subjects] = method.forecast(known.cohort(test=True), now, question.causes)
        elif truth is not None:
            risk[k, subjects] = truth[k, subjects]
    return Forecasts(records, question.landmarks, question.horizon, risk, truth)
