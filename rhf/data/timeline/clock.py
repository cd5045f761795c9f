"""Times and durations on one numeric scale, whether the user's are numbers or timestamps."""

import re
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from numbers import Real

import numpy as np
import pandas as pd

from rhf.data import rounding
from rhf.errors import DataError

Duration = float | str | timedelta | np.timedelta64

_SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,  # a twelfth of a year of 365.25 days
    "years": 31_557_600,
}
TIME_UNITS = tuple(_SECONDS)
# A bare "m" is left out: it could be minutes or months.
_SPELLINGS = {
    **{unit: unit for unit in _SECONDS},
    **{unit[:-1]: unit for unit in _SECONDS},
    **dict.fromkeys(["s", "sec"], "seconds"),
    **dict.fromkeys(["min", "mins"], "minutes"),
    **dict.fromkeys(["h", "hr", "hrs"], "hours"),
    **dict.fromkeys(["y", "yr"], "years"),
    "d": "days",
    "w": "weeks",
    "mo": "months",
}
ROUNDING = 4 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class Clock:
    """How the tables state time.

    Inside the builder a time is a float of *ticks*: the user's own number, or whole microseconds
    since the subject's origin, so that timestamps are compared exactly.
    """

    kind: str  # the kinds of `values.as_times`
    unit: str | None
    unit_stated: bool

    @classmethod
    def choose(cls, kind: str, unit: str | None, step: Duration | None) -> "Clock":
        if unit is not None:
            if unit.lower() not in _SPELLINGS:
                raise DataError(f"Unknown time unit {unit!r}. Use one of: {', '.join(_SECONDS)}.")
            return cls(kind, _SPELLINGS[unit.lower()], True)
        if kind == "numbers":
            return cls(kind, None, False)
        amount, seconds = (0.0, None) if step is None else _split(step, "step")
        hourly = seconds is not None and amount * seconds < _SECONDS["days"]
        return cls(kind, "hours" if hourly else "days", False)

    @property
    def ticks_per_unit(self) -> float:
        if self.kind == "numbers" or self.unit is None:
            return 1.0
        return _SECONDS[self.unit] * 1e6

    def ticks(self, duration: Duration, what: str) -> float:
        amount, seconds = _split(duration, what)
        if amount == 0 or amount == np.inf:
            return amount
        if self.kind == "numbers":
            if seconds is None:
                return amount
            if self.unit is None:
                raise DataError(
                    f"The {what} {duration!r} has a unit, but the times are plain numbers. Give a "
                    "plain number, or say what the times count with --time-unit."
                )
            return amount * seconds / _SECONDS[self.unit]
        if seconds is None and not self.unit_stated:
            raise DataError(
                f"The {what} {duration!r} has no unit, but the times are {self.kind}. Write it "
                "like '6h' or '30d', or set --time-unit."
            )
        return float(round(amount * (self.ticks_per_unit if seconds is None else seconds * 1e6)))

    def add(self, times: np.ndarray, amount: np.ndarray | float) -> np.ndarray:
        """`times + amount` as on paper: 0.7 + 0.1 must meet a measurement taken at 0.8."""
        total = times + amount
        if self.kind != "numbers":
            return total
        size = np.maximum(np.abs(times), np.abs(amount))
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.clip(12 - np.floor(np.log10(size)), 0, 22)
            short = np.round(total * scale) / scale
            return np.where(
                (np.abs(short - total) <= ROUNDING * size) & (amount != 0), short, total
            )

    def same(self, a: np.ndarray, b: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Whether times differ only by rounding, where others are as large as `scale`."""
        if self.kind != "numbers":
            return a == b
        with np.errstate(invalid="ignore"):
            gap = np.abs(a - b)
        same = gap <= 10 * rounding.DOUBLE * scale
        # Seconds since 1970 are never held in single precision, though some would fit it.
        close = np.flatnonzero(~same & (gap <= rounding.SINGLE * np.abs(a)) & (np.abs(a) < 2**20))
        same[close] = rounding.is_single(a[close]) | rounding.is_single(b[close])
        return same

    def steps_after(self, times: np.ndarray, count: np.ndarray, step: float) -> np.ndarray:
        # A step such as 1/24 is a fraction, so that step k falls exactly on a time of k/24.
        fraction = Fraction(step).limit_denominator(100_000)
        if float(fraction) == step:
            return self.add(times, count * float(fraction.numerator) / fraction.denominator)
        return self.add(times, count * step)


def duration_label(duration: Duration) -> str:
    """The duration as it appears in a column name."""
    if isinstance(duration, str):
        return duration.replace(" ", "")
    amount, seconds = _split(duration, "window")
    if seconds is None:
        return f"{amount:g}"
    for suffix, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if amount % length == 0:
            return f"{amount / length:g}{suffix}"
    return f"{amount:g}s"


def _split(duration: Duration, what: str) -> tuple[float, int | None]:
    """The amount, and the seconds in its unit (None for a plain number)."""
    amount, seconds = np.nan, None
    if isinstance(duration, timedelta | np.timedelta64):
        amount, seconds = pd.Timedelta(duration).total_seconds(), 1
    elif isinstance(duration, Real) and not isinstance(duration, bool):
        amount = float(duration)
    elif isinstance(duration, str):
        pattern = r"(inf|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)"
        match = re.fullmatch(pattern, duration.strip().lower())
        if match and (not match[2] or match[2] in _SPELLINGS):
            amount = float(match[1])
            seconds = _SECONDS[_SPELLINGS[match[2]]] if match[2] else None
    if not amount >= 0:
        raise DataError(
            f"The {what} {duration!r} is not a duration. Give a number that is not negative, "
            "alone or with one of the units s, min, h, d, w, mo, y."
        )
    return amount, seconds
