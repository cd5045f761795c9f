"""What a fitted forecaster can be asked: its causes, its horizon and the times that it knows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhf.data import rounding
from rhf.data.columns import listed
from rhf.data.grid import checked_times
from rhf.data.outcome import cause_key
from rhf.errors import DataError, warn, worded


class Scope(NamedTuple):
    horizon: float
    causes: list[Any]
    first: float  # landmark
    last: float
    followed_to: float
    n_events: list[float]  # by cause

    def places(self, cause: Any) -> list[int]:
        """The position of a cause; for None, those of all."""
        found = [
            k
            for k, own in enumerate(self.causes)
            if cause is None or cause_key(own) == cause_key(cause)
        ]
        if not found:
            raise DataError(
                f"The model has no cause {listed([cause])}. It has {listed(self.causes)}."
            )
        return found

    def horizons(self, horizons: ArrayLike | None, single: bool = False) -> np.ndarray:
        ahead = checked_times(self.horizon if horizons is None else horizons, "horizon")
        if single and len(ahead) > 1:
            raise DataError("horizon must be one number. For several, use forecast(horizons=...).")
        if ahead.max() > self.horizon * (1 + rounding.SINGLE):
            raise DataError(
                f"The model looks at most {self.horizon:g} ahead, not {ahead.max():g}. Fit it "
                f"with {worded('horizon=', '--horizon ')}{ahead.max():g}."
            )
        return ahead

    def warn_if_beyond(self, now: np.ndarray, horizons: np.ndarray) -> None:
        slack, end = 1 + rounding.SINGLE, self.followed_to
        if np.any((now * slack < self.first) | (now > self.last * slack)):
            warn(
                f"The model learned from landmarks between {self.first:.6g} and {self.last:.6g}, "
                "and some moments lie beyond them. Their risks are extrapolated. Ask within that "
                "span, or fit to data and landmarks that cover the moments."
            )
        elif np.any(now + horizons.max() > end * slack):
            warn(
                f"Some forecasts reach beyond time {end:.6g}, after which the model learned from "
                "few subjects or none. Their risks are extrapolated. Ask at an earlier moment or "
                "for a shorter horizon."
            )
