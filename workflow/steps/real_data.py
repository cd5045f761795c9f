"""The trials of a real data set: one repeat of cross-validation by subject."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np

from competitors.contract import Question
from rhf.data.reading import read_records
from rhf.data.records import Records
from rhf.errors import DataError, DataWarning
from simulations.sampling import seed_of
from workflow import plugins
from workflow.batch import Scenario
from workflow.notice import data_warnings
from workflow.steps.trial import Data, Trial, make_records


def trials(scenario: Scenario, replicate: int, seed: int) -> Iterator[Trial]:
    data, question, messages = _load(json.dumps(asdict(scenario)), seed)
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=1)
    records = data.records
    has_event = np.logical_or.reduceat(records.cause == 1, records.offsets[:-1])
    if has_event.sum() < scenario.folds:
        section = scenario.protocol.removesuffix("_real")
        raise DataError(
            f"{scenario.name} has {has_event.sum()} subjects with an event, too few for "
            f"{scenario.folds} folds. Lower {section}.folds in the config."
        )
    identity = (seed, scenario.name, replicate)
    fold_of = assign_folds(has_event, scenario.folds, seed_of(*identity, "folds"))
    key = {"protocol": scenario.protocol, "dataset": scenario.name, "n": records.n_subjects}
    for fold in range(1, scenario.folds + 1):
        held_out = fold_of[records.subject] == fold
        yield Trial(
            key | {"replicate": replicate, "fold": fold},
            data.where(~held_out),
            data.where(held_out),
            seed_of(*identity, fold, "method"),
            question=question,
        )


def assign_folds(has_event: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Each subject's fold, from 1. Those with an event are dealt evenly, as there may be few."""
    order = np.lexsort((np.random.default_rng(seed).random(len(has_event)), has_event))
    return np.argsort(order) % folds + 1


@cache
def _load(description: str, seed: int) -> tuple[Data, Question | None, list[str]]:
    """The data with its warnings, which would otherwise be given only at the first use."""
    scenario = Scenario(**json.loads(description))
    with data_warnings() as messages:
        if scenario.is_file:
            X, y = read_records(scenario.source, **scenario.reading)
            asked = {"causes": scenario.reading.get("causes")}
        else:
            module = plugins.load(scenario.source)
            X, y = module.load(**scenario.reading)
            names = ("causes", "horizon", "landmarks")
            asked = {name: getattr(module, name.upper(), None) for name in names}
        asked |= scenario.question
        data = Data.of(X, y, causes=asked["causes"])
        records = data.records
        if scenario.protocol == "real":  # for a hazard, the other causes censor
            only = make_records(records.subject, records.start, records.stop, records.cause == 1)
            return replace(data, records=only).checked(), None, messages
        if most := asked.get("max_subjects"):
            rng = np.random.default_rng(seed_of(seed, scenario.name, "subjects"))
            data = data.where(rng.permutation(records.n_subjects)[records.subject] < most)
        return data.checked(), _question(scenario.name, data.records, asked), messages


def _question(name: str, records: Records, asked: dict[str, Any]) -> Question:
    horizon, landmarks = float(asked["horizon"]), asked.get("landmarks")
    entry = records.start[records.offsets[:-1]]
    if landmarks is None:
        # From the time when a quarter have entered, until the horizon reaches most events.
        first = np.quantile(entry, 0.25, method="lower")
        span = max(np.quantile(records.stop[records.event], 0.9) - horizon - first, 0)
        steps, period = np.linspace(0, span, 5), records.period
        landmarks = first + (np.round(steps / period) * period if period else steps)
    landmarks = np.unique(records.snap(landmarks))
    for now in landmarks:
        at_risk = records.subject[(records.start <= now) & (records.stop > now)]
        end = records.stop[records.offsets[1:] - 1]
        if not (end[at_risk] >= records.snap([now + horizon])).any():
            raise DataError(
                f"In {name}, nobody is followed from the landmark {now:g} for the horizon of "
                f"{horizon:g}. Follow-up runs from {entry.min():g} to {end.max():g}: give the "
                "horizon and the landmarks in that unit, and within it."
            )
    return Question(horizon, landmarks, len(records.causes))
