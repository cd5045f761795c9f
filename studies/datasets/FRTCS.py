"""SurvSet's FRTCS. Only those who came to all three visits are in it, so entry is at the third."""

from studies.datasets._survset import Frames, frames, original

HORIZON = 180  # days
LANDMARKS = (1400, 1500, 1600)


def load() -> Frames:
    return frames(original("FRTCS").groupby("id").tail(1))
