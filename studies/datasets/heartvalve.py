"""SurvSet's heartvalve. Three columns come from the visit that ends a record."""

from studies.datasets._survset import Frames, at_baseline, frames, original

HORIZON = 3  # years
LANDMARKS = (0, 1, 2, 3, 4)


def load() -> Frames:
    return frames(at_baseline(original("heartvalve"), ["num_grad", "num_lvmi", "num_ef"]))
