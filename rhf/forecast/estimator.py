"""The forest that forecasts."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.grid import checked_times
from rhf.data.subjects import subject_moments, subject_weights
from rhf.forecast.attached import ForestForecasts
from rhf.forecast.core import Core
from rhf.forecast.fitting import Plan, fit_core
from rhf.forecast.inputs import Past
from rhf.forecast.landmarks import draw_moments, spells_of
from rhf.forecast.live import LiveSubject
from rhf.forecast.questions import Scope
from rhf.forest import inputs
from rhf.forest.binning import Binner
from rhf.forest.model import Fitted, Model, Training
from rhf.paths import check_output_size
from rhf.storage.archive import Part


class ForecastForest(Model):
    """Each cause's absolute risk within a horizon, from all that is known of a subject so far.

    It learns from what followed many moments (landmarks) of the training subjects' follow-up, so
    its risks allow for markers that will change and for other events that may come first.

    Parameters
    ----------
    horizon : float
        The longest time ahead that will be asked for, in the unit of start and stop.
    causes : list, optional
        The values of the event column that are events, such as ``[1, 2]`` or ``["death",
        "discharge"]``. The column may hold one other value, for no event. By default the column
        is 1 for the event and 0 for none.
    landmarks : array, optional
        The times to learn from. By default, each subject's entry and moments all over follow-up.
    history : bool
        Whether summaries of the past may be used. Out-of-bag loss decides how far they are.
    intervals : bool
        Whether ``forecast`` adds 95% intervals for the uncertainty of training.
    n_estimators : int
        About how many trees to grow for each cause.
    n_jobs : int or None
        Threads; -1 uses every core. Results do not depend on it.
    random_state : int, RandomState, Generator or None
        Fixes the landmarks, subsamples and cuts.
    categorical_features : list, optional
        Names or positions of columns of numbers to treat as categories.
    verbose : bool
        Whether a terminal shows a progress bar.

    Attributes
    ----------
    causes_ : list
        The causes; ``[1]`` if none were named.
    landmarks_ : array
        The landmarks that were given; by default, round times over the span that was learned from.
    history_share_ : dict
        For each cause, the weight (0 to 1) that went to candidates that use the past.
    oob_risk_ : float
        The out-of-bag loss: minus ``score``, for subjects whom the trees never saw.
    n_subjects_, n_events_, n_trees_, feature_names_in_, categories_, data_warnings_, metadata_
        As in ``RandomHazardForest``.

    Examples
    --------
    >>> import rhf
    >>> X, y = rhf.example_cohort(300, competing=True)
    >>> model = rhf.ForecastForest(horizon=3, causes=["death", "transplant"]).fit(X, y)
    >>> risk = model.predict_risk(X, y, now=1, horizon=3, cause="death")
    >>> print(f"{risk.mean():.1f}")
    0.2
    >>> list(model.forecast(X, y, now=1, horizons=[1, 3]).columns)
    ['id', 'now', 'horizon', 'cause', 'risk']
    """

    def __init__(
        self,
        horizon: float,
        causes: Any = None,
        landmarks: ArrayLike | None = None,
        history: bool = True,
        intervals: bool = False,
        n_estimators: int = 500,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        *,
        categorical_features: Any = None,
        verbose: bool = False,
    ) -> None:
        self.horizon = horizon
        self.causes = causes
        self.landmarks = landmarks
        self.history = history
        self.intervals = intervals
        self.n_estimators = n_estimators
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.categorical_features = categorical_features
        self.verbose = verbose

    def _plan(self, training: Training) -> Plan:
        inputs.one_of("intervals", self.intervals, (False, True))
        landmarks = None
        if self.landmarks is not None:
            landmarks = np.unique(training.records.snap(checked_times(self.landmarks, "landmarks")))
        return Plan(
            inputs.real_number("horizon", self.horizon, positive=True),
            landmarks,
            inputs.one_of("history", self.history, (False, True)),
            inputs.whole_number("n_estimators", self.n_estimators, 1, inputs.MAX_TREES),
            int(inputs.tree_seeds(self.random_state, 1)[0]),
        )

    def _grow(
        self, plan: Plan, training: Training, binner: Binner, bins: np.ndarray
    ) -> tuple[Core, dict[str, Any]]:
        label = "Growing and tuning" if self.verbose else None
        return fit_core(plan, training, binner, bins, self._threads, label)

    def _restore_core(self, part: Part, binner: Binner) -> Core:
        return Core.restored(part, len(binner.features))

    def _become(self, fitted: Fitted, metadata: dict[str, Any]) -> Self:
        facts = fitted.facts
        self.causes_ = list(facts["causes"])
        self.landmarks_ = np.array(facts["landmarks"], dtype=np.float64)
        self.history_share_ = dict(zip(self.causes_, facts["history_share"], strict=True))
        self.n_trees_ = sum(len(forest.trees) for forest in fitted.core.forests)
        self._scope = Scope(
            fitted.core.inputs.horizon,
            self.causes_,
            float(self.landmarks_[0]),
            float(self.landmarks_[-1]),
            float(facts["followed_to"]),
            [float(count) for count in facts["events_by_cause"]],
        )
        return super()._become(fitted, metadata)

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> ForestForecasts:
        """The model along some records, as scores, explanations and reports use it.

        Parameters
        ----------
        X, y : table
            Records as for ``fit``. The event column is optional.
        oob : bool
            Whether training subjects meet only the trees that never saw them.

        Returns
        -------
        ForecastPaths
            Its ``risk(subject, now, horizons)`` is pairs x causes x horizons.
        """
        bins, records = self._encode(X, y, need_event=None, keep_closing=True)
        fitted = self._fitted
        paths = ForestForecasts(
            records,
            bins,
            fitted.binner.names,
            fitted.core,
            self._scope,
            self._threads,
            lambda: self._recognise(bins, records),
            oob,
        )
        return self._described(paths)

    def predict_risk(
        self,
        X: Any,
        y: Any,
        now: ArrayLike,
        horizon: float | None = None,
        cause: Any = None,
        *,
        carry_forward: bool = False,
    ) -> pd.Series:
        """Each subject's risk of an event in ``(now, now + horizon]``, before any other event.

        Parameters
        ----------
        X, y : table
            Each subject's records so far. Those that start after ``now`` are not used. The event
            column is optional.
        now : float, Series or array
            One time, or one per subject: a Series by id, or in the order of the sorted ids.
        horizon : float, optional
            At most the model's horizon, which is the default.
        cause : optional
            One of the causes. By default, the risk is that of any of them.
        carry_forward : bool
            Whether a subject whose records end before ``now`` without an event is taken to be
            still free of one, with nothing new measured.

        Returns
        -------
        Series
            By id. NaN for a subject who is not under observation at ``now``.
        """
        paths = self.attach(X, y)
        records, wanted = paths.records, self._scope.places(cause)
        moment = subject_moments(now, records)
        ahead = self._scope.horizons(horizon, single=True)
        record = paths.in_force(np.arange(records.n_subjects), moment, carry_forward)
        risk, known = np.full(records.n_subjects, np.nan), record >= 0
        risk[known] = paths.from_records(record[known], moment[known], ahead)[:, wanted, 0].sum(
            axis=1
        )
        return pd.Series(risk, index=pd.Index(records.ids, name="id"), name="risk")

    def forecast(
        self,
        X: Any,
        y: Any,
        now: Any = None,
        horizons: ArrayLike | None = None,
        *,
        carry_forward: bool = False,
        oob: bool = False,
    ) -> pd.DataFrame:
        """A table of each cause's risk, by subject, moment and horizon.

        Parameters
        ----------
        X, y : table
            Each subject's records so far. The event column is optional.
        now : float, list, Series or "visits", optional
            A time or a list of times for everyone; a Series of times by id; or "visits", the
            start of every record. By default, the end of each subject's last record.
        horizons : float or list, optional
            At most the model's horizon, which is the default.
        carry_forward : bool
            As in ``predict_risk``.
        oob : bool
            Whether training subjects meet only the trees that never saw them, so that their
            forecasts can be scored.

        Returns
        -------
        DataFrame
            The columns id, now, horizon, cause and risk; with ``intervals``, also lower and
            upper. A subject has no rows for a moment at which they are not under observation.
        """
        paths = self.attach(X, y, oob=oob)
        records, ahead = paths.records, self._scope.horizons(horizons)
        subject, moment = paths.asked(now)
        record = paths.in_force(subject, moment, carry_forward)
        record, moment = record[record >= 0], moment[record >= 0]
        shape = (len(record), len(ahead), len(self.causes_))
        check_output_size(len(record), shape[1] * shape[2])
        values = {"risk": paths.from_records(record, moment, ahead)}
        if self.intervals:
            values["lower"], values["upper"] = paths.limits(record, moment, ahead, values["risk"])
        pair, horizon, cause = np.indices(shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "id": records.ids[records.subject[record]][pair],
                "now": moment[pair],
                "horizon": ahead[horizon],
                "cause": pd.Series(self.causes_).to_numpy()[cause],
                **{name: own[pair, cause, horizon] for name, own in values.items()},
            }
        )

    def follow(self) -> LiveSubject:
        """Begin to follow one subject, measurement by measurement and without tables.

        Returns
        -------
        LiveSubject
            Give it measurements with ``update(time, values)``, and ask it for ``risk()``.
        """
        fitted = self._fitted
        return LiveSubject(fitted.binner, fitted.core, self._scope, fitted.facts["lapses"])

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The mean log likelihood of what follows a moment, for grid search. Higher is better.

        Parameters
        ----------
        X, y : table
            Records of subjects whom the model was not fitted to.
        sample_weight : array, optional
            As in ``fit``.

        Returns
        -------
        float
            Averaged over moments all over follow-up, whatever the model's ``landmarks``. Models
            with different horizons or causes cannot be compared by it.
        """
        bins, records = self._encode(X, y, need_event=True)
        core = self._fitted.core
        spells = spells_of(records, subject_weights(sample_weight, records))
        moments = draw_moments(records, spells, core.inputs.horizon, None, np.random.default_rng(0))
        past = Past.of(bins, records, records.latest(moments.subject, moments.now), moments.now)
        states = core.inputs.at(past, self._threads)
        return -core.loss(core.ratios(states, moments.now, self._threads), moments)
