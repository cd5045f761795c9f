"""A landmark Cox supermodel for each cause, with mixed-model summaries of the markers."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_integer_dtype

from competitors._engines.cells import incidence
from competitors._engines.design import Design
from competitors._engines.landmarking import History, Moments
from competitors._engines.mixed_model import MixedModel, terms
from competitors._engines.ridge_cox import RidgeCox
from competitors._settings import require
from competitors.contract import Cohort, Forecaster, Question

_RIDGES = (3000.0, 1000.0, 300.0, 100.0, 30.0, 10.0, 3.0)
# The inputs that cross-validation chooses among. "by landmark" lets effects change with it.
_CHOICES = (
    ("state",),
    ("state", "mixed"),
    ("state", "mixed", "by landmark"),
    ("state", "mixed", "history"),
)


class LandmarkCox(Forecaster):
    label = "Landmark Cox"
    optional = True
    defaults: ClassVar[dict[str, Any]] = {"folds": 4}

    def validate(self) -> None:
        require(self.label, self.settings, folds=2)

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        rows = Moments.of(train, question).until(question.horizon)
        self.history, self.mixed = History(train), {}
        self.middle = rows.now.mean(), 3 * rows.now.std() or 1.0
        for name, column in self.history.covariates(train).items():
            if (is_float_dtype(column) or is_integer_dtype(column)) and column.nunique() > 10:
                time, value, new = self._measurements(train, column)
                if (np.bincount(train.subject[new]) > 1).sum() >= 20:
                    self.mixed[name] = MixedModel(train.subject[new], time[new], value[new])
        tables = self._tables(train, rows)
        self.designs = {kind: Design(table) for kind, table in tables.items()}
        raw = {kind: self.designs[kind](table) for kind, table in tables.items()}
        self.scales = {kind: (Z.mean(axis=0), Z.std(axis=0)) for kind, Z in raw.items()}
        blocks = self._blocks(tables, rows)
        self.fits = [self._fit(blocks, rows, cause + 1) for cause in range(question.causes)]
        self.jumps = np.isin(np.unique(rows.wait), rows.wait[rows.cause > 0])

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        rows = Moments.asked(test, now)
        blocks = self._blocks(self._tables(test, rows), rows)
        return incidence(
            [
                np.outer(np.exp(np.hstack([blocks[k] for k in kinds]) @ beta), baseline[self.jumps])
                for kinds, beta, baseline in self.fits
            ]
        )

    def _fit(self, blocks: dict[str, np.ndarray], rows: Moments, cause: int) -> tuple[Any, ...]:
        """By Verweij and van Houwelingen's cross-validated partial likelihood."""
        event, count, losses = rows.cause == cause, self.settings["folds"], {}
        rare = cause > 1 and rows.cases(cause) < count
        folds = [] if rare else rows.folds(count, self.seed, cause)
        for kinds in dict.fromkeys(tuple(k for k in one if blocks[k].size) for one in _CHOICES):
            Z = np.hstack([np.zeros((len(event), 1)), *(blocks[kind] for kind in kinds)])
            whole = RidgeCox(Z, rows.wait, event)
            parts = [RidgeCox(Z[fit], rows.wait[fit], event[fit]) for fit, _ in folds]
            betas: list[Any] = [None] * len(parts)
            before = np.inf
            for ridge in _RIDGES:
                betas = [part.fit(ridge, beta) for part, beta in zip(parts, betas, strict=True)]
                losses[kinds, ridge] = loss = sum(
                    whole.loss(beta)[0] - part.loss(beta)[0]
                    for part, beta in zip(parts, betas, strict=True)
                )
                if loss > before:
                    break
                before = loss
        kinds, ridge = min(losses, key=losses.__getitem__)
        kinds = kinds or ("state",)
        Z = np.hstack([np.zeros((len(event), 1)), *(blocks[kind] for kind in kinds)])
        whole = RidgeCox(Z, rows.wait, event)
        beta = whole.fit(ridge)
        return kinds, beta[1:], whole.baseline(beta)

    def _tables(self, cohort: Cohort, rows: Moments) -> dict[str, pd.DataFrame]:
        table, X = self.history(cohort, rows), self.history.covariates(cohort)
        mixed: dict[str, np.ndarray] = {}
        elapsed = rows.now - cohort.start[cohort.first][rows.subject]
        for name, model in self.mixed.items():
            time, value, new = self._measurements(cohort, X[name])
            each = pd.DataFrame(terms(time, np.nan_to_num(value)) * new[:, None])
            level, slope = model.lines(
                each.groupby(cohort.subject).cumsum().to_numpy()[rows.record]
            ).T
            mixed |= {f"{name} level": level + slope * elapsed, f"{name} slope": slope}
        state = [*self.history.state, "landmark"]
        return {
            "state": table[state].assign(square=(rows.now - self.middle[0]) ** 2),
            "mixed": pd.DataFrame(mixed, index=table.index),
            "history": table.drop(columns=state),
        }

    def _blocks(self, tables: dict[str, pd.DataFrame], rows: Moments) -> dict[str, np.ndarray]:
        """Standardised, and clipped so that one wild value cannot rule a forecast."""
        blocks = {
            kind: np.clip((self.designs[kind](tables[kind]) - mean) / spread, -5, 5)
            for kind, (mean, spread) in self.scales.items()
        }
        # On a third of the scale, changes of an effect are penalised more than the effect.
        when = (rows.now[:, None] - self.middle[0]) / self.middle[1]
        return blocks | {"by landmark": np.hstack([blocks["state"], blocks["mixed"]]) * when}

    @staticmethod
    def _measurements(cohort: Cohort, column: pd.Series) -> tuple[np.ndarray, ...]:
        """Time since entry, the value, and whether it is new and not merely carried forward."""
        value = column.to_numpy(float, na_value=np.nan)
        new = value != np.roll(value, 1)
        new[cohort.first] = True
        time = cohort.start - cohort.start[cohort.first][cohort.subject]
        return time, value, new & np.isfinite(value)
