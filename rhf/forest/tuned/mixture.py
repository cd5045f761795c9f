"""The tuned forest's hazard: a weighted sum of candidate forests that share their subsamples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rhf.forest import averaging
from rhf.forest._runtime import run_all
from rhf.forest.ensemble import Block, Grown, Pairs
from rhf.forest.leaves import smoothed_baseline
from rhf.forest.trees import Trees
from rhf.forest.tuned.candidates import STEPS, at_bandwidth
from rhf.forest.tuned.nested import add_weighted_hazards
from rhf.forest.tuned.start import Starts
from rhf.storage.archive import Part, require


@dataclass(frozen=True, eq=False)
class Blend:
    """What a mixture adds to its trees and starts.

    Tree ``t`` is of the family ``family[t]``, and its hazard is multiplied by the log-linear
    start ``start[t]``, or by nothing if that is -1.
    ``weights`` is families x ``bandwidths`` x ``pulls`` x ``sizes``.
    """

    family: np.ndarray
    start: np.ndarray
    bandwidths: np.ndarray
    pulls: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Mixture(Grown):
    """Trees with one start are neighbours. Each subject is outside a third of every family."""

    blend: Blend
    starts: Starts

    def stored(self) -> dict[str, Any]:
        own = vars(self.blend) | vars(self.starts)
        return super().stored() | {f"blend_{name}": array for name, array in own.items()}

    @staticmethod
    def _own_fields(part: Part, trees: Trees, n_features: int) -> tuple[Any, ...]:
        weights = part.array("blend_weights", np.float64, None, None, None, None)
        n_families, n_bandwidths, n_pulls, n_sizes = weights.shape
        blend = Blend(
            family=part.array("blend_family", np.int64, len(trees)),
            start=part.array("blend_start", np.int64, len(trees)),
            bandwidths=part.array("blend_bandwidths", np.float64, n_bandwidths),
            pulls=part.array("blend_pulls", np.float64, n_pulls, 2),
            sizes=part.array("blend_sizes", np.int64, n_sizes),
            weights=weights,
        )
        starts = Starts.restored(part, n_features, len(part.array("grid", np.float64, None)))
        require(np.all((blend.family >= 0) & (blend.family < n_families)), "families")
        require(np.all((blend.start >= -1) & (blend.start < len(starts.starts))), "starts")
        widths = np.where(blend.bandwidths == STEPS, 0, blend.bandwidths)
        least = min(a.min() for a in (weights, widths, blend.pulls, blend.sizes))
        require(least >= 0, "blend")
        return blend, starts

    @cached_property
    def table(self) -> np.ndarray:
        return self._tabulated(1)

    def _tabulated(self, threads: int) -> np.ndarray:
        n_trees, n_leaves, n_cells = self.events.shape
        table = np.zeros((n_trees, n_leaves + 1, n_cells))
        blend, trees = self.blend, self.trees
        # The mean is over all trees, but a weight belongs to the mean of one family.
        weights = blend.weights[blend.family] * n_trees
        weights /= np.bincount(blend.family)[blend.family].reshape(-1, 1, 1, 1)
        totals = [at_bandwidth(width, self.events, self.exposure) for width in blend.bandwidths]

        def fill(t: int) -> None:
            for b in np.flatnonzero(weights[t].any(axis=(1, 2))):
                kernel, v, u = totals[b]
                tree = v[t], u[t], trees.splits[t], trees.n_splits[t], kernel
                own = np.zeros((n_leaves + 1, v.shape[-1]))
                add_weighted_hazards(*tree, blend.pulls, blend.sizes, weights[t, b], own)
                table[t] += own

        run_all(fill, range(n_trees), threads)
        return table

    @cached_property
    def baselines(self) -> np.ndarray:
        blend = self.blend
        weights = (
            blend.weights.sum(axis=(2, 3))
            / np.maximum(np.bincount(blend.family, minlength=len(blend.weights)), 1)[:, None]
        )
        weights = weights[blend.family]
        baselines = np.zeros((len(self.trees), len(self.grid)))
        for b, bandwidth in enumerate(blend.bandwidths):
            kernel, v, u = at_bandwidth(bandwidth, self.events, self.exposure)
            for t in np.flatnonzero(weights[:, b]):
                baselines[t] += weights[t, b] * smoothed_baseline(v[t], u[t], kernel)
        started = blend.start >= 0
        baselines[started] *= np.exp(self.starts.baselines[blend.start[started]])
        return baselines

    @cached_property
    def _groups(self) -> list[tuple[int, slice]]:
        start = self.blend.start
        firsts = np.flatnonzero(np.diff(start, prepend=-2)).tolist()
        ends = [*firsts[1:], len(start)]
        return [(int(start[a]), slice(a, b)) for a, b in zip(firsts, ends, strict=True)]

    def hazard(self, pairs: Pairs, threads: int) -> np.ndarray:
        if "table" not in vars(self):
            vars(self)["table"] = self._tabulated(threads)
        table = self.table

        def mean(block: Block) -> np.ndarray:
            ratios = self.starts.ratios(pairs.bins, block.rows, block.place, block.cell)
            total = np.zeros(len(block.place))
            for start, trees in self._groups:
                leaves = block.leaves[trees]
                part = averaging.sum_over_trees(leaves, table[trees], block.place, block.cell)
                total += part if start < 0 else part * ratios[start]
            return total / np.where(block.counted > 0, block.counted, np.nan)

        return self._by_block(mean, pairs, threads)
