"""What has one value for each subject: its weight, its cluster, the moment of its forecast."""

from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import plain
from rhf.data.grid import checked_times
from rhf.data.outcome import subject_codes
from rhf.data.records import Records
from rhf.errors import DataError, worded


def subject_weights(sample_weight: Any, records: Records) -> np.ndarray:
    """One weight per subject from one per row, scaled so that the positive ones average one."""
    if sample_weight is None:
        return np.ones(records.n_subjects)
    name = worded("sample_weight", "the weight")
    by_row = checked_weights(name, sample_weight, records.n_rows, "row of X")
    weight = _per_subject(by_row, records, name, "Give all their rows one weight.")
    if not weight.any():
        raise DataError(f"{name} is zero for every subject.")
    weight = weight / weight.max()
    return weight / weight[weight > 0].mean()


def subject_groups(groups: Any, records: Records) -> np.ndarray | None:
    """One cluster code (0, 1, ...) per subject from one label per row; None without groups."""
    if groups is None:
        return None
    codes = _per_subject(
        group_codes(groups, records.n_rows),
        records,
        worded("groups", "the group"),
        "A subject belongs to one cluster: give all their rows the same label.",
    )
    return np.unique(codes, return_inverse=True)[1].astype(np.int32)


def group_codes(groups: Any, n_rows: int) -> np.ndarray:
    """Each row's place among the sorted labels of the clusters."""
    if not isinstance(groups, pd.Series):
        labels = np.asarray(groups, dtype=object if isinstance(groups, list | tuple) else None)
        if labels.shape not in ((n_rows,), (n_rows, 1)):
            found = repr(groups) if isinstance(groups, str) else f"{labels.size:,}"
            raise DataError(f"groups needs one label per row of X ({n_rows:,}), not {found}.")
        groups = pd.Series(labels.ravel())
    if len(groups) != n_rows:
        raise DataError(f"groups needs one label per row of X ({n_rows:,}), not {len(groups):,}.")
    codes = subject_codes(groups)[1]
    if codes.min() < 0:
        raise DataError(
            f"Row {codes.argmin() + 1}: the group is missing. Give a subject who belongs to no "
            "cluster a label of their own."
        )
    return codes


def checked_weights(name: str, values: Any, length: int, unit: str) -> np.ndarray:
    """``length`` finite weights, none negative and not all zero."""
    try:
        weights = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold numbers.") from None
    if weights.shape != (length,):
        raise DataError(f"{name} needs one value per {unit} ({length:,}), not {weights.size:,}.")
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise DataError(
            f"{name} must be finite and not negative, but value {bad.argmax() + 1} is "
            f"{weights[bad][0]}."
        )
    if not weights.any():
        raise DataError(f"{name} is zero throughout.")
    return weights


def _per_subject(by_row: np.ndarray, records: Records, name: str, remedy: str) -> np.ndarray:
    by_record = by_row[records.rows]
    values = by_record[records.offsets[:-1]]
    differs = by_record != values[records.subject]
    if differs.any():
        r = int(differs.argmax())
        raise DataError(
            f"Subject {plain(records.ids[records.subject[r]])!r}, row {records.rows[r] + 1}: "
            f"{name} changes within the subject. {remedy}"
        )
    return values


def subject_moments(now: Any, records: Records) -> np.ndarray:
    """One time per subject, from one time, a Series by id, or times in the order of the ids."""
    if isinstance(now, pd.Series):
        by_row = len(now) == records.n_rows > records.n_subjects and now.index.name is None
        if by_row or not now.index.is_unique or not pd.Index(records.ids).isin(now.index).all():
            raise DataError(
                "A Series for now must be indexed by subject id, with one time for each subject, "
                "as y.groupby('id')['stop'].max() is."
            )
        now = now.reindex(records.ids)
    moment = checked_times(now, "now")
    if len(moment) not in (1, records.n_subjects):
        raise DataError(f"now must be one time, or one per subject ({records.n_subjects:,}).")
    return np.broadcast_to(records.snap(moment), records.n_subjects)
