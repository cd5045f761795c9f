"""SurvSet's FRTCS. Only those who came to all three visits are in it, so entry is at the third."""

from studies.datasets._survset import Frames, frames, original


def load() -> Frames:
    return frames(original("FRTCS").groupby("id").tail(1))
