"""The tables of SurvSet (Drysdale 2022) that have time-varying covariates.

Five of the eight let a record know of the future. Each one's file makes the smallest repair after
which a record holds only what was known at its start; docs/benchmark.md gives the evidence.
"""

import pandas as pd

from rhf.errors import DataError

Frames = tuple[pd.DataFrame, pd.DataFrame]
_OUTCOME = {"pid": "id", "time": "start", "time2": "stop", "event": "event"}


def original(name: str) -> pd.DataFrame:
    """SurvSet's table, unrepaired, sorted by subject and time."""
    try:
        from SurvSet.data import SurvLoader
    except ModuleNotFoundError:
        raise DataError(f"{name} needs SurvSet. Install it with: pip install SurvSet") from None
    table = SurvLoader().load_dataset(name)["df"].rename(columns=_OUTCOME)
    table = table.astype({"id": int, "start": float, "stop": float})
    return table.sort_values(["id", "start"], ignore_index=True)


def frames(table: pd.DataFrame) -> Frames:
    """The covariates, and the table of id, start, stop and event."""
    table = table.reset_index(drop=True)
    X = table.drop(columns=list(_OUTCOME.values()))
    for column in X:
        # A factor may be coded in numbers.
        factor = column.startswith("fac_")
        X[column] = X[column].astype(str).astype("category") if factor else X[column].astype(float)
    return X.rename(columns=lambda column: column[4:]), table[list(_OUTCOME.values())]


def at_baseline(table: pd.DataFrame, measured_at_stop: list[str]) -> pd.DataFrame:
    """One record per subject, without the columns that come from the visit ending each record.

    Lagging them would not do. The last visit's time is lost, so a record begins only where
    another visit is to follow, and a lagged value's arrival promises survival until then.
    """
    entry = table.groupby("id")["start"].transform("min")
    return table.assign(start=entry).groupby("id").tail(1).drop(columns=measured_at_stop)
