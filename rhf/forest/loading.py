"""Turn a model file back into the estimator that wrote it."""

import os

from rhf.errors import ModelFileError
from rhf.forest.base import BaseForest
from rhf.forest.estimator import RandomHazardForest
from rhf.forest.storage import read_model
from rhf.forest.tuned.estimator import TunedHazardForest

_ESTIMATORS = {kind.__name__: kind for kind in (RandomHazardForest, TunedHazardForest)}


def load(path: str | os.PathLike[str]) -> BaseForest:
    """Read a forest written by ``save`` or ``rhf fit``, in this or any earlier release."""
    stored = read_model(path)
    try:
        forest = _ESTIMATORS[stored.estimator](**stored.params)
        return forest._become(stored.binner, stored.ensemble, stored.facts, stored.metadata)
    except (KeyError, TypeError) as error:
        raise ModelFileError(
            f"{path} describes an estimator or a setting that this release lacks ({error}). "
            "Upgrade random-hazard-forests."
        ) from None
