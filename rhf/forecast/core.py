"""All that a forecaster has learned, and the risks that follow from binned inputs."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rhf.forecast import sharpening
from rhf.forecast.baseline import Baseline
from rhf.forecast.cause import CauseForest
from rhf.forecast.inputs import Inputs
from rhf.forecast.landmarks import Moments
from rhf.forest._runtime import run_all, slices
from rhf.forest.tuned.bags import N_BAGS
from rhf.storage.archive import Part, require

_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Core:
    """``in_bag`` is bags x training subjects. ``origin`` is the first moment learned from."""

    inputs: Inputs
    baseline: Baseline
    forests: list[CauseForest]
    corrections: np.ndarray  # causes x what ``sharpening.learn`` gives
    in_bag: np.ndarray
    origin: float

    def when(self, now: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(now - self.origin, 0) / self.inputs.horizon + 0.5)

    def ratios(
        self, bins: np.ndarray, now: np.ndarray, threads: int = 1, seen: np.ndarray | None = None
    ) -> np.ndarray:
        """Moments x causes x cells. ``seen``, bags x moments, marks the bags to leave out."""

        def some(part: slice) -> np.ndarray:
            block, found = np.ascontiguousarray(bins[:, part]), []
            for forest, correction in zip(self.forests, self.corrections, strict=True):
                counted = True if seen is None else ~seen[:, part, None]
                ratio = forest.by_bag(block).mean(axis=0, where=counted)
                found.append(sharpening.sharpened(ratio, self.when(now[part]), correction))
            return np.stack(found, axis=1)

        return np.concatenate(run_all(some, slices(len(now), _BLOCK) or [slice(0)], threads))

    def risk(self, bins: np.ndarray, now: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """Moments x causes x horizons, from all bags."""
        return self.baseline.incidence(self.ratios(bins, now), now, horizons)

    def risk_by_bag(self, bins: np.ndarray, now: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """Bags x moments x causes x horizons. Pass a few thousand moments."""
        block, when = np.ascontiguousarray(bins), self.when(now)
        causes = zip(self.forests, self.corrections, strict=True)
        ratios = np.stack(
            [sharpening.sharpened(f.by_bag(block), when, c) for f, c in causes], axis=2
        )
        baselines = (replace(self.baseline, hazard=own) for own in self.baseline.by_bag)
        pairs = zip(baselines, ratios, strict=True)
        return np.array([baseline.incidence(ratio, now, horizons) for baseline, ratio in pairs])

    def loss(self, ratios: np.ndarray, moments: Moments) -> float:
        """Minus the log likelihood of what followed within the horizon, per moment."""
        now, stop = moments.now, moments.stop
        loss, cell = np.zeros(len(now)), self.baseline.cell(now, moments.at)
        for c, hazard in enumerate(self.baseline.hazard):
            loss += np.sum(self.baseline.exposure(c, now, stop) * ratios[:, c], axis=1)
            own = np.flatnonzero(moments.cause == c + 1)
            pooled = hazard[np.searchsorted(self.baseline.grid[:-1], stop[own])]
            loss[own] -= np.log(np.maximum(pooled * ratios[own, c, cell[own]], 1e-300))
        return float(np.average(loss, weights=moments.weight))

    def stored(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs.stored(),
            "baseline": self.baseline.stored(),
            "forests": [forest.stored() for forest in self.forests],
            "corrections": self.corrections,
            "in_bag": np.packbits(self.in_bag, axis=0),
            "origin": self.origin,
        }

    @classmethod
    def restored(cls, part: Part, n_covariates: int) -> Self:
        inputs = Inputs.restored(part.part("inputs"), n_covariates)
        baseline = Baseline.restored(part.part("baseline"))
        sizes = len(inputs.used), len(baseline.edges) - 1
        forests = [CauseForest.restored(own, *sizes) for own in part.parts("forests")]
        require(len(forests) == len(baseline.hazard) == len(part["facts"]["causes"]), "causes")
        corrections = part.array("corrections", np.float64, len(forests), sharpening.N_TERMS + 4)
        packed = part.array("in_bag", np.uint8, N_BAGS // 8, part["facts"]["n_subjects"])
        in_bag = np.unpackbits(packed, axis=0).astype(bool)
        return cls(inputs, baseline, forests, corrections, in_bag, float(part["origin"]))
