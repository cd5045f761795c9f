"""Random survival forests at landmarks, stitched into one hazard (supplement S2.7)."""

from typing import Any, ClassVar

import numpy as np

from competitors._engines.baseline import CellMethod, follow_up, increments_of
from competitors._engines.cells import cell_edges
from competitors._engines.design import Design
from competitors._engines.survival_forest import check_forest_settings, engine
from competitors._settings import require
from competitors.contract import Cohort, NotApplicable


class LandmarkRSF(CellMethod):
    label = "RSF-LM"
    defaults: ClassVar[dict[str, Any]] = {
        "landmarks": 10,
        "min_subjects": 50,
        "engine": "numba",
        "n_estimators": 500,
        "max_features": "sqrt",
        "node_size": 15,
        "n_cuts": 10,
        "max_samples": 0.632,
        "leaf_curve": "nelson_aalen",
    }

    def validate(self) -> None:
        check_forest_settings(self.label, self.settings)
        require(self.label, self.settings, landmarks=1, min_subjects=1)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        time, event, late = follow_up(train)
        count, least = self.settings["landmarks"], self.settings["min_subjects"]
        self.edges, self.forests = cell_edges(train, grid), {}
        seeds = np.random.default_rng(self.seed).integers(2**31, size=len(grid))
        for k in np.unique(np.arange(count) * len(grid) // count):
            subjects, records = self._known(train, k)
            if k == 0:
                subjects, records = subjects[~late], records[~late]
                if late.any() and (len(subjects) < least or not event[subjects].any()):
                    raise NotApplicable("too few subjects are followed from the origin")
            elif len(subjects) < least or not event[subjects].any():
                continue
            table = train.X.iloc[records]
            # A first record measured at its stop is not yet known at the origin.
            if k == 0 and train.measured_at == "stop":
                table = table[list(train.static)]
            design = Design(table)
            if design.names:
                data = design(table), time[subjects], event[subjects], grid[k:]
                forest = engine(self.settings)(*data, self.settings, int(seeds[k]), self.threads)
                self.forests[k] = design, forest
            elif k == 0:
                raise NotApplicable("no covariate differs between subjects at the origin")

    def increments(self, test: Cohort) -> np.ndarray:
        """Each landmark takes over from then on, for the subjects who are eligible at it."""
        increments = np.empty((test.n_subjects, len(self.grid)))
        for k, (design, forest) in self.forests.items():
            subjects, records = self._known(test, k)
            if len(subjects):
                curves = forest.cumulative_hazard(design(test.X.iloc[records]))
                increments[subjects, k:] = increments_of(curves)
        return increments

    def _known(self, cohort: Cohort, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The subjects eligible at a landmark, and the last record of each measured by then."""
        everyone, landmark = np.arange(cohort.n_subjects), self.edges[k]
        if k == 0:
            return everyone, cohort.first
        measured = cohort.stop if cohort.measured_at == "stop" else cohort.start
        known = np.bincount(cohort.subject[measured <= landmark], minlength=len(everyone))
        eligible = (known > 0) & (cohort.stop[cohort.last] > landmark)
        return everyone[eligible], (cohort.first + known - 1)[eligible]
