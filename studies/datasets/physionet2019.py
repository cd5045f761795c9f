"""PhysioNet 2019: the first sepsis label, from hourly records. It needs ``physionet2019_path``."""

from pathlib import Path

import pandas as pd

from studies.icu.physionet2019 import MEASURED, STATIC, read_hours, record_batches

OPTIONAL = True
PATH_KEY = "physionet2019_path"
HORIZON = 12  # hours
LANDMARKS = (6, 18, 30)


def load(path: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.concat(record_batches(read_hours(Path(path).expanduser())), ignore_index=True)
    return table[[*MEASURED, *STATIC]], table[["id", "start", "stop", "event"]]
