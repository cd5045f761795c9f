"""A grown forest on binned covariates: its hazard map, in or out of bag."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhf.forest import averaging
from rhf.forest._runtime import run_all, slices
from rhf.forest.leaves import LeafRule, smoothed_baseline, smoothing_kernel
from rhf.forest.trees import Trees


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
class Ensemble:
    """``events`` and ``exposure`` are in-bag totals, trees x leaves x cells.

    Bit ``t % 8`` of ``in_bag[t // 8, i]`` says whether tree ``t`` saw training subject ``i``.
    ``scale[s]`` multiplies the mean hazard of the forest of size ``s``.
    """

    grid: np.ndarray
    trees: Trees
    events: np.ndarray
    exposure: np.ndarray
    in_bag: np.ndarray
    rule: LeafRule
    scale: np.ndarray

    @cached_property
    def table(self) -> np.ndarray:
        """The leaf hazards, trees x (leaves + 1) x cells."""
        n_trees, n_leaves, n_cells = self.events.shape
        table = np.empty((n_trees, n_leaves + 1, n_cells))
        self.rule.hazards(self.events, self.exposure, table)
        return table

    @cached_property
    def baselines(self) -> np.ndarray:
        """Each tree's hazard before its first split, trees x cells."""
        kernel = smoothing_kernel(self.rule.smoothing)
        trees = zip(self.events, self.exposure, strict=True)
        return np.array([smoothed_baseline(events, time, kernel) for events, time in trees])

    def expected_by_size(self, exposure: np.ndarray, threads: int) -> np.ndarray:
        """Unscaled expected events at every size, from ``risk.leaf_exposure``."""

        def some(t: slice) -> np.ndarray:
            return self.rule.expected_by_size(
                self.events[t], self.exposure[t], self.trees[t], exposure[t]
            )

        return np.sum(run_all(some, slices(len(self.trees), 50), threads), axis=0)

    def truncate(self, size: int) -> "Ensemble":
        """The forest of every tree's first ``size`` splits."""
        size = min(size, self.trees.max_splits)
        return replace(
            self,
            trees=self.trees.truncate(size),
            events=self.trees.merge_leaves(self.events, size),
            exposure=self.trees.merge_leaves(self.exposure, size),
            scale=self.scale[: size + 1],
        )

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
