"""The subjects that are scored: their weights, their clusters, and whether the model saw them."""

from typing import Any

import numpy as np

from rhf.data.records import Records, as_records
from rhf.data.subjects import subject_groups, subject_weights
from rhf.errors import warn, worded
from rhf.evaluation.wording import EDITED_COPY
from rhf.paths import Attached

_FEW_EVENTS = 30
_FEW_CLUSTERS = 20


class Sample:
    """`weight` has one value per subject, on the scale given; a subject of weight zero is not
    `counted`. `cluster` numbers the clusters of counted subjects, or is None if each is alone.
    `out_of_bag` is the share of them whose predictions come from trees grown on the others.
    """

    def __init__(self, records: Records, sample_weight: Any = None, groups: Any = None) -> None:
        self.records = as_records(records)
        self.weighted, self.grouped = sample_weight is not None, groups is not None
        self.weight = subject_weights(sample_weight, records)
        if self.weighted:
            given = np.asarray(sample_weight, dtype=float)[records.rows[records.offsets[:-1]]]
            # On this lattice sums are exact, so a risk set that has emptied weighs exactly zero.
            step = np.spacing(16 * len(given) * given.max())
            self.weight = np.ceil(given / step) * step
        self.counted = self.weight > 0
        self.n_subjects = self.n_clusters = int(self.counted.sum())
        self.n_events = int(np.count_nonzero(self.counted[records.subject[records.event]]))
        self.cluster: np.ndarray | None = None
        if (codes := subject_groups(groups, records)) is not None:
            labels, place = np.unique(codes[self.counted], return_inverse=True)
            if len(labels) < self.n_subjects:
                self.n_clusters, self.cluster = len(labels), np.zeros(len(codes), dtype=int)
                self.cluster[self.counted] = place
        self.out_of_bag = 0.0
        self.left_out: list[str] = []

    @classmethod
    def of(
        cls, paths: Attached, sample_weight: Any, groups: Any, *, warn_in_bag: bool = True
    ) -> "Sample":
        """The subjects of `paths`, with a warning where scoring them so would mislead."""
        sample = cls(paths.records, sample_weight, groups)
        n_training = int(paths.recognised[sample.counted].sum())
        sample.out_of_bag = paths.oob * n_training / sample.n_subjects
        if "sample_weight" in paths.fitted_with and not sample.weighted:
            sample.left_out.append(
                "The model was fitted with weights, but here every subject counts once. Unless "
                "these subjects are a plain sample of the population, the scores are biased: give "
                f"{worded('sample_weight', '--weight')}."
            )
        if "groups" in paths.fitted_with and not sample.grouped:
            sample.left_out.append(
                "The model was fitted with clusters, but here subjects count as independent. If "
                "they share clusters, the intervals are too narrow: give "
                f"{worded('groups', '--group')}."
            )
        # New subjects may well be unweighted and unrelated; training subjects are not.
        problems = list(sample.left_out) if n_training else []
        if n_training and warn_in_bag and not paths.oob:
            problems.append(
                f"{n_training:,} of these subjects were in the training data and meet trees that "
                "saw them, so the score is too good. Use hazard_paths(..., oob=True)."
            )
        if problems:
            warn(" ".join(problems))
        return sample

    def by_cluster(self, values: np.ndarray) -> np.ndarray:
        """Sum the rows of `values`, one per subject, within each cluster of counted subjects."""
        if self.cluster is None:
            return values[self.counted]
        totals = np.zeros((self.n_clusters, *values.shape[1:]))
        np.add.at(totals, self.cluster[self.counted], values[self.counted])
        return totals

    def describe(self) -> str:
        clusters = f" in {self.n_clusters:,} clusters" if self.cluster is not None else ""
        weights = ", weighted" if self.weighted else ""
        events = f"{self.n_events:,} event{'s' * (self.n_events != 1)}"
        return f"In all, {self.n_subjects:,} subjects{clusters} with {events}{weights}."

    def notes(self) -> list[str]:
        notes = list(self.left_out)
        if self.n_events < _FEW_EVENTS:
            notes.append(
                f"With only {self.n_events} event{'s' * (self.n_events != 1)}, bootstrap intervals "
                "tend to be too narrow."
            )
        if self.cluster is not None and self.n_clusters < _FEW_CLUSTERS:
            notes.append(
                f"Intervals rest on only {self.n_clusters} cluster{'s' * (self.n_clusters != 1)}, "
                "and tend to be too narrow. Fewer than 5 give none."
            )
        return notes


def provenance(model: Any, paths: Attached, sample: Sample) -> tuple[int, str, list[str]]:
    """How many subjects the model was fitted to, a headline that says so, and notes on it."""
    seen, total = int(paths.recognised[sample.counted].sum()), sample.n_subjects
    who = f"all {total:,} subjects" if seen == total else f"{seen:,} of the {total:,} subjects"
    if seen and paths.oob:
        rest = f" The other {total - seen:,} are new, and meet all trees." if seen < total else ""
        headline = (
            f"Out-of-bag scores: {who} were in the training data, so each of them is scored only "
            f"by the trees that never saw it.{rest}"
        )
        note = (
            "Out of bag, the subjects also trained one another's trees, which adds to the "
            "uncertainty. The intervals of AUCs are widened to allow for it; the others are not."
        )
    elif seen:
        headline = f"In-sample scores: {who} were in the training data."
        note = "These scores are too good: the model was fitted to the same subjects."
    elif paths.recognises_subjects:
        headline, note = "Held-out scores: no subject was recognised from the training data.", ""
    else:
        headline = "Unchecked scores: this model cannot tell which subjects it was fitted to."
        note = "These scores hold only if the model was fitted to none of these subjects."
        if hasattr(model, "is_training_data"):
            note += (
                " A model saved by rhf 1.0 recognises only its whole training table, unchanged. "
                "Fit it again to have subjects recognised one by one."
            )
    notes = [note] if note else []
    if seen < total and paths.has_training_totals:
        notes.append(EDITED_COPY)
        warn(EDITED_COPY)
    elif seen < total and paths.may_overlook:
        notes.append(
            "Many training subjects have the same covariates and times, so some could be among "
            "these without being recognised. If so, the scores are too good."
        )
    return seen, headline, notes
