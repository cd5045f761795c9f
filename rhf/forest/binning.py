"""Covariates as one byte each: up to 255 ordered bins or category levels, and one for missing."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rhf._compiled import kernel
from rhf.data.columns import Columns, listed
from rhf.data.covariates import (
    MAX_LEVELS,
    as_levels,
    as_numbers,
    is_categorical,
    level_text,
    normal_label,
)
from rhf.errors import DataError, warn
from rhf.forest._runtime import run_all
from rhf.storage.archive import Part, require

MISSING = 255
N_BINS = 256
_SAMPLE = 200_000


@dataclass(frozen=True, eq=False)
class Feature:
    """How one column is binned: by ``edges`` if numeric, else by ``levels`` (text -> bin).

    Bin ``b`` of a numeric column holds the values in ``(edges[b - 1], edges[b]]``.
    """

    name: str
    edges: np.ndarray
    levels: dict[str, int] | None = None

    @cached_property
    def _edge_list(self) -> list[float]:
        return self.edges.tolist()

    @cached_property
    def _by_normal_label(self) -> dict[str, int]:
        return {normal_label(level): code for level, code in (self.levels or {}).items()}

    def _level(self, text: str) -> int:
        """The exact text comes first, as older models may tell apart labels that look alike."""
        code = (self.levels or {}).get(text)
        return self._by_normal_label.get(normal_label(text), MISSING) if code is None else code

    def encode(self, column: pd.Series, rows: np.ndarray, out: np.ndarray) -> str | None:
        """Write the bins of ``column[rows]`` to ``out``; return a warning if one is due."""
        if self.levels is None:
            _bin_numbers(as_numbers(column, self.name), rows, self.edges, out)
            return None
        codes, names = as_levels(column)
        lookup = [self._level(name) for name in names]
        np.array([*lookup, MISSING], dtype=np.uint8).take(codes[rows], out=out)
        unseen = sorted(name for name, code in zip(names, lookup, strict=True) if code == MISSING)
        return self._unseen(unseen) if unseen else None

    def encode_value(self, value: Any) -> int:
        """The bin of a single value, without the cost of a table."""
        if pd.isna(value):
            return MISSING
        if self.levels is not None:
            if (code := self._level(level_text(value))) == MISSING:
                warn(self._unseen([level_text(value)]))
            return code
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = np.nan
        if not -np.inf < number < np.inf:
            raise DataError(f"Column {self.name!r}: {value!r} is not a finite number.")
        return bisect_left(self._edge_list, number)

    def _unseen(self, names: list[str]) -> str:
        return (
            f"Column {self.name!r} has levels that were not seen in training ({listed(names)}). "
            "They are treated as missing."
        )


@dataclass(frozen=True, eq=False)
class Binner:
    """The binning of a whole table. ``named`` says whether the training table had names.

    If it had other ``labels``, such as numbers, new columns are matched by those.
    """

    features: tuple[Feature, ...]
    named: bool
    labels: list[str] | None = None

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def categorical(self) -> np.ndarray:
        return np.array([feature.levels is not None for feature in self.features])

    def stored(self) -> dict[str, Any]:
        features = [
            {"name": f.name, "edges": f.edges.tolist(), "levels": f.levels} for f in self.features
        ]
        return {"named": self.named, "labels": self.labels, "features": features}

    @classmethod
    def restored(cls, part: Part) -> "Binner":
        features = []
        for entry in part["features"]:
            edges, levels = np.array(entry["edges"], dtype=np.float64), entry["levels"]
            increasing = edges.ndim == 1 and np.all(np.diff(edges) > 0)
            require(increasing and len(edges) < MISSING, "bin edges")
            require(all(code in range(MISSING) for code in (levels or {}).values()), "levels")
            features.append(Feature(str(entry["name"]), edges, levels))
        labels = part.values.get("labels")
        require(labels is None or len(labels) == len(features), "labels")
        return cls(tuple(features), bool(part["named"]), labels)

    def encode(self, table: Columns, rows: np.ndarray, threads: int) -> np.ndarray:
        """The bins of the given rows, covariates x rows. Columns are matched by name."""
        known, given = self.names if self.named else self.labels, table.names or table.labels
        if (self.named and table.names) or (known and given and set(known) <= set(given)):
            table = table.select(known or [])
        else:
            self._check_width(table.n_columns)
            # Labels 0, 1, 2 and so on say no more than the order does.
            plain = [None, [str(j) for j in range(table.n_columns)]]
            if self.named or (known not in plain and given not in plain):
                found = "no column names" if self.named else "other column labels"
                warn(
                    f"X has {found}, so its columns are taken in the training order: "
                    f"{listed(known or [])}."
                )
        bins = np.empty((len(self.features), len(rows)), dtype=np.uint8)
        notes = run_all(
            lambda j: self.features[j].encode(table.get(j), rows, bins[j]),
            range(len(bins)),
            _column_threads(threads, len(rows)),
        )
        _warn(notes)
        return bins

    def encode_record(self, values: Mapping[str, Any] | Sequence[Any] | pd.Series) -> np.ndarray:
        """The bins of one record, covariates x 1."""
        if isinstance(values, pd.Series):
            values = (
                values.to_dict()
                if self.named or self._has_labels(values.index)
                else values.tolist()
            )
        if isinstance(values, Mapping) and self._has_labels(values):
            by_label = {str(label): value for label, value in values.items()}
            values = [by_label[label] for label in self.labels or []]
        if isinstance(values, Mapping):
            if missing := [name for name in self.names if name not in values]:
                raise DataError(f"The record lacks {listed(missing)}. Use None for missing.")
            values = [values[name] for name in self.names]
        self._check_width(len(values))
        bins = [f.encode_value(value) for f, value in zip(self.features, values, strict=True)]
        return np.array(bins, dtype=np.uint8).reshape(-1, 1)

    def _has_labels(self, given: Iterable[Any]) -> bool:
        return self.labels is not None and set(self.labels) <= set(map(str, given))

    def _check_width(self, n_columns: int) -> None:
        if n_columns != len(self.features):
            raise DataError(
                f"X has {n_columns} features, but the forest is expecting "
                f"{len(self.features)} features as input."
            )


def fit_binner(
    table: Columns, rows: np.ndarray, declared: Collection[int], threads: int
) -> tuple[Binner, np.ndarray]:
    """Learn the bins from ``rows`` and encode them, reading each column once."""
    names = table.names or [f"x{j}" for j in range(table.n_columns)]
    bins = np.empty((table.n_columns, len(rows)), dtype=np.uint8)
    sample = rows
    if len(rows) > _SAMPLE:  # not a stride, which could fall in step with the visit schedule
        sample = rows[np.sort(np.random.default_rng(0).integers(len(rows), size=_SAMPLE))]

    def learn(j: int) -> tuple[Feature, str | None]:
        column = table.get(j)
        if j in declared or is_categorical(column, names[j]):
            feature, note = _categorical_feature(column, names[j])
            feature.encode(column, rows, bins[j])
            return feature, note
        values = as_numbers(column, names[j])
        # The extremes keep a rare indicator splittable even if the sample misses it.
        extremes = [np.fmin.reduce(values), np.fmax.reduce(values)] * (sample is not rows)
        edges = bin_edges(np.append(values[sample], extremes))
        _bin_numbers(values, rows, edges, bins[j])
        return Feature(names[j], edges), None

    learned = run_all(learn, range(table.n_columns), _column_threads(threads, len(rows)))
    _warn([note for _, note in learned])
    features = tuple(feature for feature, _ in learned)
    return Binner(features, table.names is not None, table.labels), bins


def _column_threads(threads: int, n_rows: int) -> int:
    """Threads do not pay for short columns, and each holds a copy of a long one."""
    return 1 if n_rows < 5000 else min(threads, 4)


def _warn(notes: list[str | None]) -> None:
    for note in filter(None, notes):
        warn(note)


def _categorical_feature(column: pd.Series, name: str) -> tuple[Feature, str | None]:
    codes, names = as_levels(column)
    if len(names) > MAX_LEVELS:
        raise DataError(
            f"Column {name!r} has {len(names):,} different labels; the limit is {MAX_LEVELS:,}. "
            "If it is an identifier or free text, leave it out."
        )
    counts: Counter[str] = Counter()
    for level, count in zip(names, np.bincount(codes + 1)[1:], strict=True):
        counts[normal_label(level)] += count
    own = sorted(counts, key=lambda level: (-counts[level], level))
    note = None
    if len(own) > MISSING:
        own = own[: MISSING - 1]
        note = (
            f"Column {name!r} has {len(counts):,} levels. The {len(own)} most frequent are kept "
            "apart and the rest are pooled."
        )
    place = {level: code for code, level in enumerate(sorted(own))}
    levels = {level: place.get(level, MISSING - 1) for level in sorted(counts)}
    return Feature(name, np.empty(0), levels), note


def bin_edges(values: np.ndarray) -> np.ndarray:
    """Edges midway between distinct values, for at most 255 bins of similar counts."""
    distinct, counts = np.unique(values[~np.isnan(values)].astype(np.float64), return_counts=True)
    below = np.arange(len(distinct) - 1)
    if len(distinct) > MISSING:
        # An imputed median may hold most rows. It needs one bin, not most of them.
        share = counts.astype(np.float64)
        for _ in range(8):
            share = np.minimum(share, share.sum() / MISSING)
        total = np.cumsum(share)
        below = np.searchsorted(total, total[-1] * np.arange(1, MISSING) / MISSING)
        below = np.unique(np.minimum(below, len(distinct) - 2))
    lower, upper = distinct[below], distinct[below + 1]
    middle = lower / 2 + upper / 2
    return np.where(middle < upper, middle, lower)


def _bin_numbers(values: np.ndarray, rows: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    padded = np.full(N_BINS, np.inf)
    padded[: len(edges)] = edges
    values = values.view()
    values.flags.writeable = False  # one compiled version, whatever pandas hands over
    _search(values, rows, padded, out)


@kernel()
def _search(values: np.ndarray, rows: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    previous, below = np.nan, np.uint64(0)
    for i in range(len(rows)):
        value = values[rows[i]]
        if value != previous and value == value:  # most values are carried forward
            previous, below = value, np.uint64(0)
            for power in range(7, -1, -1):  # a binary search without branches
                step = np.uint64(1 << power)
                below += step * np.uint64(edges[below + step - np.uint64(1)] < value)
        out[i] = below if value == value else np.uint64(MISSING)
