"""SurvSet's oldmort, as it comes."""

from studies.datasets._survset import Frames, frames, original


def load() -> Frames:
    return frames(original("oldmort"))
