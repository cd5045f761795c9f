"""A grown forest on binned covariates: its hazard map, in or out of bag."""

import copy
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rhf.forest import averaging
from rhf.forest._runtime import run_all, slices
from rhf.forest.leaves import LEAF_HAZARDS, LeafRule, smoothed_baseline, smoothing_kernel
from rhf.forest.trees import Trees
from rhf.storage.archive import Part, require


class Pairs(NamedTuple):
    """Where to evaluate: ``bins[:, row[p]]`` in grid cell ``cell[p]``.

    ``subject`` gives the training subject of each column of ``bins`` for out-of-bag hazards,
    and is None otherwise. Pairs of one row are cheapest next to each other.
    """

    bins: np.ndarray
    row: np.ndarray
    cell: np.ndarray
    subject: np.ndarray | None = None


class Block(NamedTuple):
    """Some pairs, routed. ``counted`` is the number of trees that count for each pair."""

    rows: np.ndarray
    leaves: np.ndarray
    place: np.ndarray
    cell: np.ndarray
    counted: np.ndarray


@dataclass(frozen=True, eq=False)
class Grown:
    """Trees on a time grid. A subclass says how their totals become a hazard.

    ``events`` and ``exposure`` are in-bag totals, trees x leaves x cells.

    Bit ``t % 8`` of ``in_bag[t // 8, i]`` says whether tree ``t`` saw training subject ``i``.
    """

    grid: np.ndarray
    trees: Trees
    events: np.ndarray
    exposure: np.ndarray
    in_bag: np.ndarray

    @cached_property
    def table(self) -> np.ndarray:
        """The leaf hazards, trees x (leaves + 1) x cells."""
        raise NotImplementedError

    @cached_property
    def baselines(self) -> np.ndarray:
        """Each tree's hazard before its first split, trees x cells."""
        raise NotImplementedError

    def hazard(self, pairs: Pairs, threads: int) -> np.ndarray:
        """The hazard at each pair; NaN where no tree is out of bag."""
        raise NotImplementedError

    def truncate(self, size: int) -> Self:
        """The forest of every tree's first ``size`` splits."""
        size = min(size, self.trees.max_splits)
        return replace(
            self,
            trees=self.trees.truncate(size),
            events=self.trees.merge_leaves(self.events, size),
            exposure=self.trees.merge_leaves(self.exposure, size),
        )

    def for_subjects(self, found: np.ndarray) -> Self:
        """This forest for other subjects, of whom ``i`` is training subject ``found[i]``.

        No tree has seen one who is -1.
        """
        other = copy.copy(self)
        in_bag = np.take(self.in_bag, found, axis=1)
        in_bag[:, found < 0] = 0
        vars(other).update(in_bag=in_bag, table=self.table)
        return other

    def stored(self) -> dict[str, Any]:
        return {
            "grid": self.grid,
            **self.trees.stored(),
            "events": self.events,
            "exposure": self.exposure,
            "in_bag": self.in_bag,
        }

    @classmethod
    def restored(cls, part: Part, n_features: int) -> Self:
        """Read what ``stored`` gave, and check it."""
        grid = part.array("grid", np.float64, None)
        require(len(grid) and np.all(np.diff(grid, prepend=0) > 0), "grid")
        trees = Trees.restored(part, n_features)
        n_trees, size = len(trees), trees.max_splits
        events = part.array("events", np.float64, n_trees, size + 1, len(grid))
        exposure = part.array("exposure", np.float64, *events.shape)
        require(events.min() >= 0 and exposure.min() >= 0, "leaf totals")
        in_bag = part.array("in_bag", np.uint8, -(-n_trees // 8), None)
        return cls(grid, trees, events, exposure, in_bag, *cls._own_fields(part, trees, n_features))

    @staticmethod
    def _own_fields(part: Part, trees: Trees, n_features: int) -> tuple[Any, ...]:
        """Read the fields that a subclass adds."""
        raise NotImplementedError

    def route(self, pairs: Pairs, part: slice, trees: slice = slice(0, None)) -> Block:
        """Route some of the pairs through some of the trees."""
        place, first = averaging.distinct_rows(pairs.row[part])
        rows = pairs.row[part][first]
        leaves = self.trees[trees].leaves(pairs.bins, rows)
        counted = np.full(len(place), len(leaves))
        if pairs.subject is not None:
            extra = self.trees.max_splits + 1
            subject = pairs.subject[rows]
            counted = averaging.hide_in_bag(leaves, self.in_bag, trees.start, subject, extra)[place]
        return Block(rows, leaves, place, pairs.cell[part].astype(np.uint32), counted)

    def blocks(self, n_pairs: int) -> list[slice]:
        """Blocks of pairs whose leaves, in all trees, fit in a few megabytes."""
        return slices(n_pairs, max(256, min(4096, 2_000_000 // len(self.trees))))

    def _by_block(
        self, combine: Callable[[Block], np.ndarray], pairs: Pairs, threads: int
    ) -> np.ndarray:
        parts = self.blocks(len(pairs.row)) or [slice(0, 0)]
        values = run_all(lambda part: combine(self.route(pairs, part)), parts, threads)
        return np.concatenate(values, axis=-1)


@dataclass(frozen=True, eq=False)
class Ensemble(Grown):
    """Trees with one leaf rule. ``scale[s]`` multiplies the hazard of the forest of size ``s``."""

    rule: LeafRule
    scale: np.ndarray

    def stored(self) -> dict[str, Any]:
        return {**super().stored(), "rule": asdict(self.rule), "scale": self.scale}

    @staticmethod
    def _own_fields(part: Part, trees: Trees, n_features: int) -> tuple[Any, ...]:
        rule, scale = (
            LeafRule(**part["rule"]),
            part.array("scale", np.float64, trees.max_splits + 1),
        )
        require(rule.kind in LEAF_HAZARDS and 0 <= rule.fraction <= 0.5, "rule")
        require(rule.shrinkage > 0 and rule.smoothing >= 0, "rule")
        require(scale.min() > 0, "scale")
        return rule, scale

    @cached_property
    def table(self) -> np.ndarray:
        """The leaf hazards, trees x (leaves + 1) x cells."""
        return self.rule.hazards(self.events, self.exposure, self.baselines)

    @cached_property
    def baselines(self) -> np.ndarray:
        """Each tree's hazard before its first split, trees x cells."""
        kernel = smoothing_kernel(self.rule.smoothing)
        trees = zip(self.events, self.exposure, strict=True)
        return np.array([smoothed_baseline(events, time, kernel) for events, time in trees])

    def expected_by_size(self, exposure: np.ndarray, threads: int) -> np.ndarray:
        """Unscaled expected events at every size, from ``risk.leaf_exposure``."""
        baselines = self.baselines

        def some(t: slice) -> np.ndarray:
            return self.rule.expected_by_size(
                self.events[t], self.exposure[t], baselines[t], self.trees[t], exposure[t]
            )

        return np.sum(run_all(some, slices(len(self.trees), 50), threads), axis=0)

    def truncate(self, size: int) -> Self:
        return replace(super().truncate(size), scale=self.scale[: size + 1])

    def hazard(self, pairs: Pairs, threads: int) -> np.ndarray:
        """The hazard at each pair; NaN where no tree is out of bag."""
        if self.rule.kind == "winsorized":
            return self.winsorized(pairs, np.array([self.rule.fraction]), threads)[0]
        table = self.table

        def mean(block: Block) -> np.ndarray:
            total = averaging.sum_over_trees(block.leaves, table, block.place, block.cell)
            return self.scale[-1] * total / np.where(block.counted > 0, block.counted, np.nan)

        return self._by_block(mean, pairs, threads)

    def winsorized(self, pairs: Pairs, fractions: np.ndarray, threads: int) -> np.ndarray:
        """The winsorized hazard, fractions x pairs."""
        table, pooled = self.table, self.baselines

        def means(block: Block) -> np.ndarray:
            _, leaves, place, cell, counted = block
            values = averaging.winsorized_means(leaves, table, place, cell, fractions)
            thin = np.flatnonzero(values[0] < 0)
            counts = leaves[:, place[thin]] <= self.trees.max_splits
            total = np.ascontiguousarray((pooled[:, cell[thin]] * counts).T).sum(axis=1)
            values[:, thin] = total / np.where(counted[thin] > 0, counted[thin], np.nan)
            return values

        return self._by_block(means, pairs, threads)
