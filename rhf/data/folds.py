"""Cross-validation that keeps each subject's records together."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator, KFold

from rhf.data.outcome import outcome_columns, subject_codes
from rhf.data.subjects import group_codes
from rhf.errors import DataError


class SubjectKFold(BaseCrossValidator):
    """K folds of subjects, read from the id column of ``y``, for ``GridSearchCV`` and its kin.

    Plain ``KFold`` puts records of one subject on both sides, which flatters any model.

    Parameters
    ----------
    n_splits : int
        The number of folds.
    shuffle : bool
        Whether subjects are dealt out at random, rather than in the order of their ids.
    random_state : int or None
        Fixes the shuffle.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> [y.iloc[test]["id"].nunique() for _, test in rhf.SubjectKFold(4).split(X, y)]
    [50, 50, 50, 50]
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(self, n_splits: int = 5, shuffle: bool = True, random_state: int | None = 0):
        self.n_splits = n_splits
        self.shuffle = shuffle
        self.random_state = random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds.

        Parameters
        ----------
        X, y, groups : ignored
            They are there for scikit-learn.

        Returns
        -------
        int
            ``n_splits``.
        """
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Deal the subjects, or their clusters, into folds.

        Parameters
        ----------
        X : ignored
            It is there for scikit-learn.
        y : table
            The records, as for ``fit``.
        groups : array, optional
            One label per row, equal within a subject. Each cluster stays in one fold.

        Yields
        ------
        train, test : array
            The positions of each fold's rows.
        """
        unit = subject_codes(outcome_columns(y, need_event=False)["id"])[1]
        if groups is not None:
            subject, unit = unit, group_codes(groups, len(unit))
            if len(np.unique(subject * np.int64(len(unit)) + unit)) > len(np.unique(subject)):
                raise DataError("groups changes within a subject. Give all their rows one label.")
        if self.n_splits > unit.max() + 1:
            kind = "subjects" if groups is None else "groups"
            raise DataError(f"{unit.max() + 1} {kind} cannot fill {self.n_splits} folds.")
        folds = KFold(
            self.n_splits,
            shuffle=self.shuffle,
            random_state=self.random_state if self.shuffle else None,
        )
        for _, held_out in folds.split(np.arange(unit.max() + 1)):
            test = np.isin(unit, held_out)
            yield np.flatnonzero(~test), np.flatnonzero(test)
