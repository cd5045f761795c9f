"""SurvSet's csl. `prot` is measured at a record's end; `prot_prev` is the value at its start."""

from studies.datasets._survset import Frames, frames, original


def load() -> Frames:
    return frames(original("csl").drop(columns="num_prot"))
