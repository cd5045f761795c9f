"""The random hazard forest as printed (section 4): the plain mean of events over exposure."""

from typing import Any, ClassVar

from competitors._engines.hazard_forest import ForestMethod


class RawRHF(ForestMethod):
    label = "RHF (raw)"
    defaults: ClassVar[dict[str, Any]] = {
        "n_estimators": 500,
        "max_splits": 30,
        "max_features": "sqrt",
        "n_cuts": 10,
        "leaf_hazard": "raw",
        "time_map": "linear",
    }
