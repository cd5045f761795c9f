"""SurvSet's heart, as it comes."""

from studies.datasets._survset import Frames, frames, original

HORIZON = 180  # days
LANDMARKS = (0, 30, 60, 90)


def load() -> Frames:
    return frames(original("heart"))
