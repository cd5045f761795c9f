"""SurvSet's oldmort, as it comes."""

from studies.datasets._survset import Frames, frames, original

HORIZON = 5  # years of age
LANDMARKS = (60, 65, 70, 75, 80)


def load() -> Frames:
    return frames(original("oldmort"))
