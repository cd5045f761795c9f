"""Random hazard forests: hazard estimation from covariates that change over time."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rhf._version import __version__
from rhf.errors import DataError, DataWarning, ModelFileError

if TYPE_CHECKING:
    from rhf import evaluation, plots
    from rhf.data.example import example_cohort
    from rhf.data.folds import SubjectKFold
    from rhf.data.reading import read_records, read_table
    from rhf.data.timeline import build_timeline, write_timeline
    from rhf.evaluation import evaluate
    from rhf.forest.estimator import RandomHazardForest
    from rhf.forest.priority import VariablePriority, variable_priority
    from rhf.forest.tuned.estimator import TunedHazardForest
    from rhf.paths import HazardPaths, PathPrediction, hazard_paths
    from rhf.storage.loading import load

# Loaded on first use, so that `rhf --help` does not wait for numba and scikit-learn.
_HOMES = {
    "HazardPaths": "rhf.paths",
    "PathPrediction": "rhf.paths",
    "RandomHazardForest": "rhf.forest.estimator",
    "SubjectKFold": "rhf.data.folds",
    "TunedHazardForest": "rhf.forest.tuned.estimator",
    "VariablePriority": "rhf.forest.priority",
    "build_timeline": "rhf.data.timeline",
    "evaluate": "rhf.evaluation",
    "example_cohort": "rhf.data.example",
    "hazard_paths": "rhf.paths",
    "load": "rhf.storage.loading",
    "read_records": "rhf.data.reading",
    "read_table": "rhf.data.reading",
    "variable_priority": "rhf.forest.priority",
    "write_timeline": "rhf.data.timeline",
}

__all__ = [
    "DataError",
    "DataWarning",
    "HazardPaths",
    "ModelFileError",
    "PathPrediction",
    "RandomHazardForest",
    "SubjectKFold",
    "TunedHazardForest",
    "VariablePriority",
    "__version__",
    "build_timeline",
    "evaluate",
    "evaluation",
    "example_cohort",
    "hazard_paths",
    "load",
    "plots",
    "read_records",
    "read_table",
    "variable_priority",
    "write_timeline",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in __all__:
        return import_module(f"rhf.{name}")
    raise AttributeError(f"module 'rhf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
