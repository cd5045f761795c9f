"""Monoclonal gammopathy: death, with progression as the competing event. Covariates are fixed."""

import numpy as np

from studies.datasets._survival import Frames, original

OPTIONAL = True
CAUSES = (1, 2)
HORIZON = 60  # months
LANDMARKS = (0, 24, 60)


def load() -> Frames:
    table = original("mgus2")
    event = np.where(table["pstat"] == 1, 2, table["death"])
    y = table[["id"]].assign(start=0.0, stop=table["ptime"].astype(float), event=event)
    return table[["age", "sex", "hgb", "creat", "mspike"]], y
