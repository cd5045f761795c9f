"""SurvSet's epileptic. The dose comes from the visit that ends a record."""

from studies.datasets._survset import Frames, at_baseline, frames, original


def load() -> Frames:
    return frames(at_baseline(original("epileptic"), ["num_dose"]))
