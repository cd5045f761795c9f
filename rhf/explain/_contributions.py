"""Why this prediction, and what changed: Shapley contributions of the user's own covariates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.grid import checked_times
from rhf.errors import DataError, worded
from rhf.explain._explainer import Explainer
from rhf.explain._result import Explanation

_MOST_MOMENTS = 60


def explain(
    model: Any,
    X: Any,
    y: Any,
    now: ArrayLike,
    horizon: float | None = None,
    cause: Any = None,
    since: ArrayLike | None = None,
    *,
    subjects: Any = None,
    reference: tuple[Any, Any] | None = None,
    exact: bool | None = None,
    n_permutations: int = 64,
    random_state: Any = 0,
    verbose: bool = False,
) -> Explanation:
    """Split each subject's prediction into a baseline and a contribution of each covariate.

    The baseline is the mean prediction of the subjects at risk at that time. A contribution is
    the Shapley value: the mean change in the prediction when the subject's covariate, with its
    whole history, replaces theirs. It describes the model, and is no effect of a treatment.

    Parameters
    ----------
    model : ForecastForest, RandomHazardForest or TunedHazardForest
        Fitted, or inside a fitted pipeline or search.
    X, y : tables
        Start-stop records. The event column is optional.
    now : float, Series or array
        The moment of the prediction: one for all, or one per subject (a Series by id, or in the
        order of `subjects` or else of the sorted ids).
    horizon : float, optional
        Explain `predict_risk` within this time. Without it, a forecaster uses its own horizon, and
        for a hazard forest the hazard of `predict_path` is explained.
    cause : optional
        The cause, as in a forecaster's `predict_risk`.
    since : float, Series or array, optional
        An earlier moment. The baseline is then the subject's own prediction at that moment, and
        the contributions say what changed it; the passing of time is one of them.
    subjects : id or list of ids, optional
        Explain only these. All the subjects in `X, y` still make the baseline.
    reference : tuple of two tables, optional
        The `(X, y)` of a cohort that makes the baseline instead, such as the training data.
    exact : bool, optional
        Whether to try every order of the covariates rather than a sample of them. By default it
        is done where that takes no more than seconds.
    n_permutations : int
        The size of the sample. Four times as many halve the error.
    random_state : int
        The seed of the sample.
    verbose : bool
        Show a progress bar on a terminal.

    Returns
    -------
    Explanation
        Its `baseline` and `contributions` add up to the prediction, sampled or not.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> forest = rhf.RandomHazardForest(50).fit(X, y)
    >>> found = rhf.explain(forest, X, y, now=1, subjects=[1, 2, 3])
    >>> found.contributions.columns.tolist()
    ['age', 'diagnosis', 'bilirubin', 'albumin', 'cholesterol']
    >>> total = found.baseline + found.contributions.sum(axis=1)
    >>> bool(np.allclose(total, found.prediction, equal_nan=True))
    True
    """
    explainer = Explainer(model, X, y, horizon, cause, reference, exact, n_permutations)
    own = explainer.own
    subject = own.places(subjects)
    moment = own.moments(now, subject, "now")
    earlier = None if since is None else own.moments(since, subject, "since")
    if earlier is not None and (earlier > moment).any():
        raise DataError(worded("since must not be after now.", "--since must not be after --now."))
    index = pd.Index(own.records.ids[subject], name="id")
    return explainer.run(subject, moment, earlier, index, random_state, verbose)


def explain_path(
    model: Any,
    X: Any,
    y: Any,
    subject: Any,
    horizon: float | None = None,
    cause: Any = None,
    *,
    times: ArrayLike | None = None,
    reference: tuple[Any, Any] | None = None,
    exact: bool | None = None,
    n_permutations: int = 64,
    random_state: Any = 0,
) -> Explanation:
    """Explain one subject's prediction at many moments of their follow-up.

    Parameters
    ----------
    model, X, y
        As in `explain`.
    subject : id
        Whose predictions to explain.
    horizon, cause
        As in `explain`.
    times : array, optional
        The moments. By default the starts of at most 60 of the subject's records; for a hazard,
        their midpoints.
    reference, exact, n_permutations, random_state
        As in `explain`.

    Returns
    -------
    Explanation
        With one row per moment, each against those at risk then.
    """
    explainer = Explainer(model, X, y, horizon, cause, reference, exact, n_permutations)
    records, (place,) = explainer.own.records, explainer.own.places([subject])
    if times is None:
        first, end = records.offsets[place : place + 2]
        shown = np.linspace(first, end - 1, min(end - first, _MOST_MOMENTS)).round().astype(int)
        times = records.start[shown]
        if explainer.own.horizon is None:
            times = (times + records.stop[shown]) / 2
    moment = np.unique(records.snap(checked_times(times)))
    index = pd.Index(moment, name="now")
    return explainer.run(np.full(len(moment), place), moment, None, index, random_state, False)
