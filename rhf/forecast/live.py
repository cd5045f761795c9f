"""One subject, followed measurement by measurement."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from rhf.data import rounding
from rhf.data.columns import listed
from rhf.data.grid import checked_times
from rhf.errors import DataError
from rhf.forecast.core import Core
from rhf.forecast.inputs import Past
from rhf.forecast.questions import Scope
from rhf.forest.binning import MISSING, Binner


class LiveSubject:
    """A subject's past so far, from which a forecast takes about a millisecond.

    ``ForecastForest.follow`` makes one.
    """

    def __init__(self, binner: Binner, core: Core, scope: Scope, lapses: list[int]) -> None:
        self._features = {feature.name: (j, feature) for j, feature in enumerate(binner.features)}
        self._core, self._scope, self._lapses = core, scope, lapses
        self._bins = np.empty((len(binner.features), 0), dtype=np.uint8)
        self._times = np.empty(0)

    def update(self, time: float, values: Mapping[str, Any]) -> Self:
        """Add what was measured at a time. The first update is the subject's entry.

        Parameters
        ----------
        time : float
            On the scale of start and stop, and not before the previous update.
        values : dict
            Values by covariate, with None for missing. The first update names every covariate.
            One that a later update leaves out counts as not measured again.

        Returns
        -------
        LiveSubject
            This subject.
        """
        moment, given = self._moment(time, "time"), dict(values)
        if unknown := [name for name in given if str(name) not in self._features]:
            raise DataError(
                f"The model has no covariate {listed(unknown)}, only {listed([*self._features])}."
            )
        if not len(self._times) and len(given) < len(self._features):
            absent = [name for name in self._features if name not in map(str, given)]
            raise DataError(f"The first update lacks {listed(absent)}. Use None for missing.")
        state = np.full(len(self._features), MISSING, dtype=np.uint8)
        kept = len(self._times) - np.count_nonzero(self._times == moment)
        if len(self._times):
            state = self._bins[:, -1].copy()
        if kept == len(self._times):  # The training table left these blank between measurements.
            state[self._lapses] = MISSING
        for name, value in given.items():
            j, feature = self._features[str(name)]
            state[j] = feature.encode_value(value)
        self._bins = np.column_stack([self._bins[:, :kept], state])
        self._times = np.append(self._times[:kept], moment)
        return self

    def risk(
        self, horizon: float | None = None, cause: Any = None, now: float | None = None
    ) -> float:
        """The risk of an event in ``(now, now + horizon]``, as ``predict_risk`` gives it.

        Parameters
        ----------
        horizon : float, optional
            At most the model's horizon, which is the default.
        cause : optional
            One of the causes. By default, the risk is that of any of them.
        now : float, optional
            A time at which the subject is still free of events. By default, the last update's.

        Returns
        -------
        float
            A probability.
        """
        if not len(self._times):
            raise DataError("Nothing is known of this subject yet. Call update first.")
        moment = self._moment(self._times[-1] if now is None else now, "now")
        ahead, wanted = self._scope.horizons(horizon, single=True), self._scope.places(cause)
        self._scope.warn_if_beyond(moment, ahead)
        past = Past(
            self._bins, self._times, np.array([0]), np.array([len(self._times) - 1]), moment
        )
        return float(self._core.risk(self._core.inputs.at(past), moment, ahead)[0, wanted].sum())

    def _moment(self, time: float, name: str) -> np.ndarray:
        moment = checked_times([time], name)
        if len(self._times):
            moment = rounding.snap(moment, self._times[-1:])
            if moment[0] < self._times[-1]:
                raise DataError(
                    f"{name} is {time:g}, before the last update at {self._times[-1]:g}."
                )
        return moment
