"""What attached models of both kinds share."""

from functools import cached_property

import numpy as np

from rhf.data.records import Records
from rhf.errors import DataError

MAX_OUTPUT_VALUES = 1_000_000_000


class Attached:
    """A model with ``records``, and what a score of it must know about its training.

    ``oob``: some subjects are taken out of bag. ``recognises_subjects``: the model knows its
    training subjects one by one, and not just as one unchanged table or not at all.
    ``may_overlook``: they are too much alike for it to find all of them among others.
    ``has_training_totals``: the records have as many subjects, events and time as training had.
    ``fitted_with``: which of "sample_weight" (unequal) and "groups" its fit had. ``scaled``: the
    fit made its out-of-bag expected events equal those observed.
    """

    records: Records
    oob: bool = False
    recognises_subjects: bool = False
    may_overlook: bool = False
    has_training_totals: bool = False
    fitted_with: frozenset[str] = frozenset()
    scaled: bool = False

    @cached_property
    def recognised(self) -> np.ndarray:
        """Whether the model was fitted to each subject, as far as it can tell."""
        return np.zeros(self.records.n_subjects, dtype=bool)


def check_same_rows(n_rows: int, records: Records) -> None:
    if n_rows != records.n_rows:
        raise DataError(
            f"X has {n_rows:,} rows and y has {records.n_rows:,}. They need one row per record."
        )


def check_output_size(n_rows: int, n_times: int) -> None:
    if n_rows * n_times > MAX_OUTPUT_VALUES:
        raise DataError(
            f"{n_rows:,} rows at {n_times:,} times exceed the limit of {MAX_OUTPUT_VALUES:,} "
            "values in one result. Ask for fewer times, or predict in parts."
        )
