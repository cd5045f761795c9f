"""SurvSet's heart, as it comes."""

from studies.datasets._survset import Frames, frames, original


def load() -> Frames:
    return frames(original("heart"))
