"""Fit one method to the replicates of a batch and score it: ``score BATCH_JSON OUTPUT THREADS``."""

import gc
import importlib
import json
import random
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from competitors.contract import NotApplicable
from metrics.contract import Forecasts, Prediction
from rhf._files import atomic_path
from rhf.data.grid import event_grid
from workflow import plugins, registry
from workflow.batch import Batch, Block
from workflow.errors import ConfigError, plain_errors
from workflow.notice import data_warnings
from workflow.registry import TRUTHS
from workflow.steps.environment import environment
from workflow.steps.forecasting import forecast
from workflow.steps.holding import forecaster
from workflow.steps.prediction import MethodFailed, Watched, cpu_seconds, predict, true_prediction
from workflow.steps.trial import Trial

_WARM_UP_SUBJECTS = 100
_LONGEST_ERROR = 500


class Scorer:
    def __init__(self, batch: Batch, threads: int = 1) -> None:
        self.batch, self.threads = batch, threads
        is_method = batch.method not in TRUTHS
        self.method = registry.load(batch.method, batch.method_paths) if is_method else None

    def trials(self, block: Block) -> Iterator[Trial]:
        loader = importlib.import_module(block.scenario.loader)
        for replicate in range(block.first, block.last + 1):
            yield from loader.trials(block.scenario, replicate, self.batch.seed)

    def row(self, trial: Trial) -> dict[str, Any]:
        """The trial's row of the score table. A method's failure is a result, not an error."""
        method = self._new_method(trial)
        outcome: dict[str, Any]
        try:
            outcome = {"status": "ok", **self._scores(method, trial)}
        except NotApplicable as reason:
            outcome = {"status": "not_applicable", "error": _one_line(reason)}
        except MethodFailed as error:
            print(f"{self.batch.method} failed on {trial.key}:", file=sys.stderr)
            traceback.print_exception(error.__cause__ or error)
            outcome = {"status": "failed", "error": _one_line(error)}
        seconds = round(method.seconds, 4) if method else 0.0
        return trial.key | {"method": self.batch.method, "seconds": seconds} | outcome

    def warm_up(self) -> None:
        """Fit a few subjects first, so that no row's seconds include imports or compilation."""
        trial = next(self.trials(self.batch.blocks[0]))
        train, test = (
            data.where(data.records.subject < _WARM_UP_SUBJECTS)
            for data in (trial.train, trial.test)
        )
        small = replace(trial, train=train, test=test, true_forecast=None)
        if self.method and train.records.event.any():
            with suppress(NotApplicable, MethodFailed):
                (self._predict if trial.question else self._scores)(self._new_method(trial), small)

    def _new_method(self, trial: Trial) -> Watched | None:
        if self.method is None:
            return None
        # Should a method draw from the global generators, batching still changes nothing.
        random.seed(trial.seed)
        np.random.seed(trial.seed % 2**32)  # noqa: NPY002
        create = partial(self.method, self.batch.settings, trial.seed, self.threads)
        return Watched(forecaster(create, self.batch.grid) if trial.question else create())

    def _predict(self, method: Watched | None, trial: Trial) -> Forecasts | Prediction:
        if trial.question:
            return forecast(method, trial)
        train = trial.train.records
        grid = event_grid(train.stop[train.event], **self.batch.grid)
        return predict(method, trial, grid) if method else true_prediction(trial, grid)

    def _scores(self, method: Watched | None, trial: Trial) -> dict[str, float | None]:
        prediction = self._predict(method, trial)
        values = {
            plugins.name_of(source): float(plugins.load(source).score(prediction))
            for source in self.batch.scores
            if trial.key["protocol"] in plugins.protocols_of(source)
        }
        return {name: None if np.isnan(value) else value for name, value in values.items()}


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).split())[:_LONGEST_ERROR]
    # A spreadsheet would take it for a formula.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def main(description: str, output: str, threads: str) -> None:
    batch = Batch.from_dict(json.loads(description))
    # Imports make many objects that live on, and searching them for garbage only takes time.
    gc.disable()
    scorer = Scorer(batch, int(threads))
    gc.freeze()
    gc.enable()
    with warnings.catch_warnings(action="ignore"):
        scorer.warm_up()
    if batch.name != Path(output).stem:
        raise ConfigError("The code or the data changed after this run began. Run it again.")
    result: dict[str, Any] = {
        "batch": asdict(batch),
        "environment": environment(batch),
        "blocks": [],
    }
    result["startup_seconds"] = began = cpu_seconds()
    for block in batch.blocks:
        rows = []
        with data_warnings() as found:
            for trial in scorer.trials(block):
                rows.append(scorer.row(trial))
                key = " ".join(f"{name}={value}" for name, value in trial.key.items())
                print(key, rows[-1]["status"], flush=True)
        seconds = cpu_seconds() - began
        result["blocks"].append({"rows": rows, "cpu_seconds": seconds, "warnings": found})
        began = cpu_seconds()
    with atomic_path(output) as path:
        path.write_text(json.dumps(result), encoding="utf-8")


if __name__ == "__main__":
    with plain_errors():
        main(*sys.argv[1:])
