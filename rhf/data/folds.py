"""Cross-validation that keeps each subject's records together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator, KFold

from rhf.data.outcome import outcome_columns, subject_codes


class SubjectKFold(BaseCrossValidator):
    """K folds of subjects, read from the id column of ``y``, for ``GridSearchCV`` and its kin.

    Plain ``KFold`` puts records of one subject on both sides, which flatters any model.
    """

    def __init__(self, n_splits: int = 5, shuffle: bool = True, random_state: int | None = 0):
        self.n_splits = n_splits
        self.shuffle = shuffle
        self.random_state = random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds."""
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the training and test row positions of each fold."""
        ids, subject = subject_codes(outcome_columns(y, need_event=False)["id"])
        seed = self.random_state if self.shuffle else None
        for _, held_out in KFold(self.n_splits, shuffle=self.shuffle, random_state=seed).split(ids):
            test = np.isin(subject, held_out)
            yield np.flatnonzero(~test), np.flatnonzero(test)
