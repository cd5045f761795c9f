"""Moved to ``rhf.explain``."""

from rhf.explain import VariablePriority, variable_priority

__all__ = ["VariablePriority", "variable_priority"]
