"""Real cohorts, one file each. A file defines ``load() -> (X, y)``."""
