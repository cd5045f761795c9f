"""The forest: binning, splitting, growing, leaves, prediction; estimators and storage."""

import rhf._compiled  # noqa: F401  (before any kernel is defined)
