"""The open ICU data if it is here, and small stand-ins in the form of the original downloads."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from studies.icu import physionet2019


def real_data(name):
    folder = os.environ.get("RHF_DATA_DIR")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"{name} is not in the folder named by RHF_DATA_DIR (see docs/mimic.md)")
    return Path(folder) / name


def sepsis_hours(n_patients):
    """A third of the patients turn septic, more likely so with a high heart rate."""
    random = np.random.default_rng(0)
    tables = []
    for id in range(1, n_patients + 1):
        entry, onset, septic = int(random.integers(1, 3)), int(random.integers(5, 35)), id % 3 == 0
        hour = np.arange(entry, onset + 9 if septic else random.integers(10, 60))
        columns = dict.fromkeys(physionet2019.COLUMNS, np.nan) | {
            "HR": (random.normal(80 + 10 * septic, 10, len(hour))).round(),
            "Temp": np.where(hour % 4 == 0, random.normal(37, 1, len(hour)).round(1), np.nan),
            "Age": float(random.integers(20, 90)),
            "Gender": id % 2,
            "HospAdmTime": -1.5,
            "ICULOS": hour,
            "SepsisLabel": (septic & (hour >= onset)).astype(int),
        }
        tables.append(pd.DataFrame({"patient_id": id, **columns}))
    return pd.concat(tables, ignore_index=True)
