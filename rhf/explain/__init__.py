"""Which covariates matter, how, and why one prediction is what it is."""

from rhf.explain._contributions import explain, explain_path
from rhf.explain._effects import effect_curves
from rhf.explain._priority import VariablePriority, variable_priority
from rhf.explain._result import Explanation

__all__ = [
    "Explanation",
    "VariablePriority",
    "effect_curves",
    "explain",
    "explain_path",
    "variable_priority",
]
