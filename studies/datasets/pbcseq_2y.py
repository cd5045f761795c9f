"""The Mayo liver cohort under the protocol of rftvc's example: transplantation censors."""

from studies.datasets import pbcseq
from studies.datasets._survival import Frames

OPTIONAL = True
HORIZON = 2  # years
LANDMARKS = (1, 2, 3, 4)


def load() -> Frames:
    X, y = pbcseq.load()
    return X, y.assign(event=y["event"] == pbcseq.CAUSES[0])
