"""Start-stop tables: checks, file reading, the timeline builder and the time grid."""

import rhf._compiled  # noqa: F401  (before any kernel is defined)
