"""The Mayo liver cohort: death, with transplantation as the competing event.

Values are carried forward, since it is mostly the visits shortly before death that lack some.
"""

from studies.datasets._survival import Frames, from_visits, original

OPTIONAL = True
CAUSES = (2, 1)
HORIZON = 3  # years
LANDMARKS = (0, 1, 2, 3, 4, 5)


def load() -> Frames:
    return from_visits(original("pbcseq"))
