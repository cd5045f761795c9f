"""Random hazard forests: hazard estimation from covariates that change over time."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from rhf._version import __version__
from rhf.errors import DataError, DataWarning, ModelFileError

if TYPE_CHECKING:
    from rhf import evaluation, plots
    from rhf.data.example import example_cohort
    from rhf.data.folds import SubjectKFold
    from rhf.data.history_step import HistorySummaries
    from rhf.data.reading import read_records, read_table
    from rhf.data.timeline import build_timeline, write_timeline
    from rhf.evaluation import evaluate
    from rhf.explain import (
        Explanation,
        VariablePriority,
        effect_curves,
        explain,
        explain_path,
        variable_priority,
    )
    from rhf.forecast.estimator import ForecastForest
    from rhf.forest.estimator import RandomHazardForest
    from rhf.forest.tuned.estimator import TunedHazardForest
    from rhf.paths import HazardPaths, PathPrediction, hazard_paths
    from rhf.storage.loading import load

# Loaded on first use, so that `rhf --help` does not wait for numba and scikit-learn.
_HOMES = {
    "Explanation": "rhf.explain",
    "ForecastForest": "rhf.forecast.estimator",
    "HazardPaths": "rhf.paths",
    "HistorySummaries": "rhf.data.history_step",
    "PathPrediction": "rhf.paths",
    "RandomHazardForest": "rhf.forest.estimator",
    "SubjectKFold": "rhf.data.folds",
    "TunedHazardForest": "rhf.forest.tuned.estimator",
    "VariablePriority": "rhf.explain",
    "build_timeline": "rhf.data.timeline",
    "effect_curves": "rhf.explain",
    "evaluate": "rhf.evaluation",
    "example_cohort": "rhf.data.example",
    "explain": "rhf.explain",
    "explain_path": "rhf.explain",
    "hazard_paths": "rhf.paths",
    "load": "rhf.storage.loading",
    "read_records": "rhf.data.reading",
    "read_table": "rhf.data.reading",
    "variable_priority": "rhf.explain",
    "write_timeline": "rhf.data.timeline",
}

__all__ = [
    "DataError",
    "DataWarning",
    "Explanation",
    "ForecastForest",
    "HazardPaths",
    "HistorySummaries",
    "ModelFileError",
    "PathPrediction",
    "RandomHazardForest",
    "SubjectKFold",
    "TunedHazardForest",
    "VariablePriority",
    "__version__",
    "build_timeline",
    "effect_curves",
    "evaluate",
    "evaluation",
    "example_cohort",
    "explain",
    "explain_path",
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


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the package `rhf.explain` must not hide the function of that name."""
        if name == "explain" and isinstance(value, ModuleType):
            value = value.explain
        super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
