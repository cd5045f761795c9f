"""The random hazard forest at the paper's settings, with a winsorized mean over trees."""

from typing import Any, ClassVar

from competitors._engines.hazard_forest import ForestMethod


class RHF(ForestMethod):
    label = "RHF"
    defaults: ClassVar[dict[str, Any]] = {
        "n_estimators": 500,
        "max_splits": 30,
        "max_features": "sqrt",
        "n_cuts": 10,
        "leaf_hazard": "winsorized",
        "time_map": "linear",
    }
