"""The page that ``rhf report`` writes. It is not part of the Python interface."""
