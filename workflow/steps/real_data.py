"""The trials of a real data set: one repeat of cross-validation by subject."""

import json
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np

from rhf.data.reading import read_records
from rhf.errors import DataError, DataWarning
from simulations.sampling import seed_of
from workflow import plugins
from workflow.batch import Scenario
from workflow.notice import data_warnings
from workflow.steps.trial import Data, Trial


def trials(scenario: Scenario, replicate: int, seed: int) -> Iterator[Trial]:
    data, messages = _load(scenario.source, scenario.is_file, json.dumps(scenario.reading))
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=1)
    records = data.records
    has_event = np.logical_or.reduceat(records.event, records.offsets[:-1])
    if has_event.sum() < scenario.folds:
        raise DataError(
            f"{scenario.name} has {has_event.sum()} subjects with an event, too few for "
            f"{scenario.folds} folds. Lower real.folds in the config."
        )
    identity = (seed, scenario.name, replicate)
    fold_of = assign_folds(has_event, scenario.folds, seed_of(*identity, "folds"))
    key = {"protocol": "real", "dataset": scenario.name, "n": records.n_subjects}
    for fold in range(1, scenario.folds + 1):
        held_out = fold_of[records.subject] == fold
        yield Trial(
            key | {"replicate": replicate, "fold": fold},
            data.where(~held_out),
            data.where(held_out),
            seed_of(*identity, fold, "method"),
        )


def assign_folds(has_event: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Each subject's fold, from 1. Those with an event are dealt evenly, as there may be few."""
    order = np.lexsort((np.random.default_rng(seed).random(len(has_event)), has_event))
    return np.argsort(order) % folds + 1


@cache
def _load(source: str, is_file: bool, reading: str) -> tuple[Data, list[str]]:
    """The data with its warnings, which would otherwise be given only at the first use."""
    with data_warnings() as messages:
        X, y = (
            read_records(source, **json.loads(reading)) if is_file else plugins.load(source).load()
        )
        return Data.of(X, y).checked(), messages
