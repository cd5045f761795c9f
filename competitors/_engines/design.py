"""Turn a table of any columns into numbers, by rules learnt from the training data alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

# Rarer levels get no indicator, so a column of names or codes cannot exhaust memory.
MAX_LEVELS = 50
_NUMBERS = {"boolean", "decimal", "floating", "integer", "mixed-integer-float"}


class Design:
    """Numbers stay; text and categories become indicators, with missing as a level.

    With `impute`, a missing number becomes the training median and gets an indicator of its
    own. Without, it stays NaN. Columns that are constant in training are dropped.
    """

    def __init__(self, X: pd.DataFrame, impute: bool = True) -> None:
        self._fill: dict[object, float] = {}
        self._flagged: set[object] = set()
        self._levels: dict[object, list[str | None]] = {}
        #: For each output column, its name and the input column that it comes from.
        self.names: list[str] = []
        self.sources: list[object] = []
        for name, column in X.items():
            if _holds_numbers(column):
                names = self._learn_numbers(name, _numbers(column), impute)
            else:
                names = self._learn_levels(name, column)
            self.names += names
            self.sources += [name] * len(names)

    def __call__(self, X: pd.DataFrame) -> np.ndarray:
        matrix = np.empty((len(X), len(self.names)), order="F")
        for j, values in enumerate(self.columns(X)):
            matrix[:, j] = values
        return matrix

    def columns(self, X: pd.DataFrame) -> Iterator[np.ndarray]:
        """The output columns one by one, for callers that need no matrix."""
        for name in dict.fromkeys(self.sources):
            if name in self._levels:
                codes, levels = _factorize(X[name])
                code_of = {level: code for code, level in enumerate(levels)}
                for level in self._levels[name]:
                    yield (codes == code_of.get(level, -1)).astype(float)
                continue
            values = _numbers(X[name])
            if name in self._fill:
                yield np.where(np.isnan(values), self._fill[name], values)
            if name in self._flagged:
                yield np.isnan(values).astype(float)

    def _learn_numbers(self, name: object, values: np.ndarray, impute: bool) -> list[str]:
        known = values[~np.isnan(values)]
        varies = len(known) > 0 and known.min() < known.max()
        names = []
        if varies:
            self._fill[name] = float(np.median(known)) if impute else np.nan
            names.append(str(name))
        if 0 < len(known) < len(values) and (impute or not varies):
            self._flagged.add(name)
            names.append(f"{name} is missing")
        return names

    def _learn_levels(self, name: object, column: pd.Series) -> list[str]:
        codes, levels = _factorize(column)
        counts = np.bincount(codes, minlength=len(levels))
        order = sorted(np.flatnonzero(counts), key=lambda k: (-counts[k], levels[k] or ""))
        # The commonest level comes last, so that a regression takes it as the reference.
        kept = order[1:MAX_LEVELS] + (order[:1] if len(order) > 2 else [])
        self._levels[name] = [levels[k] for k in kept]
        return [f"{name} is {'missing' if levels[k] is None else levels[k]}" for k in kept]


def _holds_numbers(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return is_numeric_dtype(column) or infer_dtype(column) in _NUMBERS


def _numbers(column: pd.Series) -> np.ndarray:
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _factorize(column: pd.Series) -> tuple[np.ndarray, list[str | None]]:
    """Codes and their levels as text; the last level, None, is the missing value."""
    codes, values = pd.factorize(column)
    merged, text = pd.factorize(np.array([str(value) for value in values], dtype=object))
    return np.append(merged, len(text))[codes], [*text, None]
