"""A recurrent network in the manner of Dynamic-DeepHit. It is ours, not its authors' code."""

from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
import torch

from competitors._engines import recurrent
from competitors._engines.design import Design
from competitors._engines.landmarking import Logged, Moments
from competitors._settings import require
from competitors.contract import Cohort, Forecaster, Question

# Width, dropout and the weight of the ranking loss. Held-out training subjects choose.
_CANDIDATES = ((32, 0.2, 0.0), (16, 0.4, 0.1))
_BATCH, _RATE, _DECAY, _PATIENCE, _NEXT_VISIT = 64, 0.005, 0.1, 6, 0.1


class DynamicDeepHit(Forecaster):
    label = "Dynamic-DeepHit (reimplemented)"
    optional = True
    defaults: ClassVar[dict[str, Any]] = {"epochs": 100}

    def validate(self) -> None:
        require(self.label, self.settings, epochs=1)

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        rows = Moments.of(train, question).until(question.horizon)
        self.question, self.logged = question, Logged(train.X)
        self.design = Design(self.logged(train.X))
        X = self.design(self.logged(train.X))
        self.centre, self.scale = X.mean(axis=0), X.std(axis=0)
        self.markers = [j for j, one in enumerate(self.design.sources) if one not in train.static]
        cells = rows.cells(question.horizon, recurrent.BINS)
        weights = recurrent.outcome_weights(*cells, rows.cause, question.causes)
        fit, held_out = rows.folds(5, self.seed)[0]
        torch.set_num_threads(1)  # a network this small gains nothing from more
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            data = (self._inputs(train), train, rows, torch.tensor(weights).float())
            trials = [self._trained(data, one, fit, held_out) for one in _CANDIDATES]
        self.network = min(trials, key=lambda trial: trial[0])[1]

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        rows = Moments.asked(test, now)
        with torch.no_grad():
            given = self._batch(self._inputs(test), test, rows, rows.subject)[0]
            chances = self.network.eval()(*given)[0].double().numpy()
        return chances[:, :-1].reshape(len(chances), -1, recurrent.BINS).sum(axis=2)

    def _trained(
        self, data: tuple[Any, ...], candidate: tuple[Any, ...], fit: Any, held_out: Any
    ) -> tuple[float, recurrent.Network]:
        (inputs, train, rows, weights), (width, dropout, ranking) = data, candidate
        shape = (inputs.shape[1], len(self.markers), self.question.causes)
        network = recurrent.Network(*shape, width, dropout)
        events = weights[fit[rows.cause[fit] > 0], :-1].sum(0) + 0.5
        network.offset.data = (events / ((rows.cause[fit] == 0).sum() + 0.5)).log()
        decayed = [one for one in network.parameters() if one.ndim > 1]
        groups = [{"params": decayed, "weight_decay": _DECAY}]
        groups += [{"params": [one for one in network.parameters() if one.ndim == 1]}]
        adam = torch.optim.AdamW(groups, _RATE, weight_decay=0, fused=True)
        wait, cause = torch.tensor(rows.wait / self.question.horizon), torch.tensor(rows.cause)
        check = self._batch(inputs, train, rows, held_out)[0]
        subjects, best = np.unique(rows.subject[fit]), (np.inf, network, 0)
        for epoch in range(self.settings["epochs"]):
            network.train()
            for some in torch.randperm(len(subjects)).chunk(max(4, len(subjects) // _BATCH)):
                own = np.flatnonzero(np.isin(rows.subject, subjects[some.numpy()]))
                given, real = self._batch(inputs, train, rows, own)
                chances, following = network(*given)
                loss = recurrent.likelihood_loss(chances, weights[own])
                if ranking:
                    loss += ranking * recurrent.ranking_loss(chances, wait[own], cause[own])
                if self.markers and real[:, 1:].any():
                    error = following[:, :-1] - given[0][:, 1:, self.markers]
                    loss += _NEXT_VISIT * error[real[:, 1:]].square().mean()
                adam.zero_grad()
                loss.backward()
                adam.step()
            with torch.no_grad():
                chances = network.eval()(*check)[0]
            if (found := float(recurrent.likelihood_loss(chances, weights[held_out]))) < best[0]:
                best = (found, deepcopy(network), epoch)
            elif epoch - best[2] >= _PATIENCE:
                break
        return best[:2]

    def _inputs(self, cohort: Cohort) -> torch.Tensor:
        """By record: the standardised covariates, and the time since the record before."""
        X = np.clip((self.design(self.logged(cohort.X)) - self.centre) / self.scale, -5, 5)
        pause = np.diff(cohort.start, prepend=0) / self.question.horizon
        pause[cohort.first] = 0
        return torch.tensor(np.column_stack([X, np.log1p(4 * pause)])).float()

    def _batch(
        self, inputs: torch.Tensor, cohort: Cohort, rows: Moments, own: np.ndarray
    ) -> tuple[tuple[torch.Tensor, ...], torch.Tensor]:
        """The network's arguments for these moments, and which visits are not mere padding."""
        subjects, owner = np.unique(rows.subject[own], return_inverse=True)
        first, last = cohort.first[subjects, None], cohort.last[subjects, None]
        place = rows.record[own] - first[owner, 0]
        record = first + np.arange(place.max() + 1)
        now, origin = rows.now[own], self.question.landmarks.mean()
        clock = np.column_stack([now - origin, now - cohort.start[rows.record[own]]])
        clock = np.arcsinh(clock / self.question.horizon).astype(np.float32)
        given = (inputs[np.minimum(record, last)], *map(torch.tensor, (owner, place, clock)))
        return given, torch.tensor(record <= last)
