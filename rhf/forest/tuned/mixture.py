"""The tuned forest's hazard: a weighted sum of candidate forests that share their subsamples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rhf.forest import averaging
from rhf.forest.binning import N_BINS
from rhf.forest.ensemble import Block, Grown, Pairs
from rhf.forest.leaves import smoothed_baseline, smoothing_kernel
from rhf.forest.trees import Trees
from rhf.forest.tuned.nested import add_weighted_hazards
from rhf.forest.tuned.start import hazard_ratios
from rhf.storage.archive import Part, require


@dataclass(frozen=True, eq=False)
class Blend:
    """What a mixture adds to its trees.

    Tree ``t`` is of the family ``family[t]``, and its hazard is multiplied by the log-linear
    start ``start[t]``, or by nothing if that is -1. ``starts`` is starts x ``features`` x bins.
    ``weights`` is families x ``bandwidths`` x ``pulls`` x ``sizes``.
    """

    family: np.ndarray
    start: np.ndarray
    starts: np.ndarray
    features: np.ndarray
    bandwidths: np.ndarray
    pulls: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Mixture(Grown):
    """Trees with one start are neighbours, and every family is as large in each subsample."""

    blend: Blend

    def stored(self) -> dict[str, Any]:
        return super().stored() | {f"blend_{name}": own for name, own in vars(self.blend).items()}

    @staticmethod
    def _own_fields(part: Part, trees: Trees, n_features: int) -> tuple[Any, ...]:
        weights = part.array("blend_weights", np.float64, None, None, None, None)
        n_families, n_bandwidths, n_pulls, n_sizes = weights.shape
        features = part.array("blend_features", np.int64, None)
        blend = Blend(
            family=part.array("blend_family", np.int64, len(trees)),
            start=part.array("blend_start", np.int64, len(trees)),
            starts=part.array("blend_starts", np.float64, None, len(features), N_BINS),
            features=features,
            bandwidths=part.array("blend_bandwidths", np.float64, n_bandwidths),
            pulls=part.array("blend_pulls", np.float64, n_pulls, 2),
            sizes=part.array("blend_sizes", np.int64, n_sizes),
            weights=weights,
        )
        require(np.all((blend.family >= 0) & (blend.family < n_families)), "families")
        require(np.all((blend.start >= -1) & (blend.start < len(blend.starts))), "starts")
        require(np.all((features >= 0) & (features < n_features)), "starts")
        least = min(a.min() for a in (weights, blend.bandwidths, blend.pulls, blend.sizes))
        require(least >= 0, "blend")
        return (blend,)

    @cached_property
    def table(self) -> np.ndarray:
        n_trees, n_leaves, n_cells = self.events.shape
        table = np.zeros((n_trees, n_leaves + 1, n_cells))
        blend = self.blend
        # The mean is over all trees, but a weight belongs to the mean of one family.
        weights = blend.weights[blend.family] * n_trees
        weights /= np.bincount(blend.family)[blend.family].reshape(-1, 1, 1, 1)
        for b, bandwidth in enumerate(blend.bandwidths):
            kernel = smoothing_kernel(bandwidth)
            for t in np.flatnonzero(weights[:, b].any(axis=(1, 2))):
                add_weighted_hazards(
                    self.events[t],
                    self.exposure[t],
                    self.trees.splits[t],
                    self.trees.n_splits[t],
                    kernel,
                    blend.pulls,
                    blend.sizes,
                    weights[t, b],
                    table[t],
                )
        return table

    @cached_property
    def baselines(self) -> np.ndarray:
        weights = self.blend.weights.sum(axis=(2, 3))[self.blend.family]
        baselines = np.zeros((len(self.trees), len(self.grid)))
        for b, bandwidth in enumerate(self.blend.bandwidths):
            kernel = smoothing_kernel(bandwidth)
            for t in np.flatnonzero(weights[:, b]):
                own = smoothed_baseline(self.events[t], self.exposure[t], kernel)
                baselines[t] += weights[t, b] * own
        return baselines

    @cached_property
    def _groups(self) -> list[tuple[int, slice]]:
        start = self.blend.start
        firsts = np.flatnonzero(np.diff(start, prepend=-2)).tolist()
        ends = [*firsts[1:], len(start)]
        return [(int(start[a]), slice(a, b)) for a, b in zip(firsts, ends, strict=True)]

    def hazard(self, pairs: Pairs, threads: int) -> np.ndarray:
        table, blend = self.table, self.blend

        def mean(block: Block) -> np.ndarray:
            ratios = hazard_ratios(blend.starts, blend.features, pairs.bins, block.rows)
            total = np.zeros(len(block.place))
            for start, trees in self._groups:
                leaves = block.leaves[trees]
                part = averaging.sum_over_trees(leaves, table[trees], block.place, block.cell)
                total += part if start < 0 else part * ratios[start, block.place]
            return total / np.where(block.counted > 0, block.counted, np.nan)

        return self._by_block(mean, pairs, threads)
