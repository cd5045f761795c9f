"""SurvSet's csl. `prot` is measured at a record's end; `prot_prev` is the value at its start."""

from studies.datasets._survset import Frames, frames, original

HORIZON = 2  # years
LANDMARKS = (0, 1, 2, 3, 4)


def load() -> Frames:
    return frames(original("csl").drop(columns="num_prot"))
