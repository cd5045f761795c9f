"""SurvSet's epileptic. The dose comes from the visit that ends a record."""

from studies.datasets._survset import Frames, at_baseline, frames, original

HORIZON = 730  # days
LANDMARKS = (0, 182, 365, 547, 730)


def load() -> Frames:
    return frames(at_baseline(original("epileptic"), ["num_dose"]))
