"""SurvSet's aids, as it comes."""

from studies.datasets._survset import Frames, frames, original

HORIZON = 6  # months
LANDMARKS = (0, 2, 6, 9)


def load() -> Frames:
    return frames(original("aids"))
