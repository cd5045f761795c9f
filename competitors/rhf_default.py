"""The library's forest with its own defaults, on the benchmark's grid."""

from competitors._engines.hazard_forest import ForestMethod, own_defaults
from rhf import RandomHazardForest


class DefaultRHF(ForestMethod):
    label = "RHF (default)"
    defaults = own_defaults(RandomHazardForest(), "time_grid")
