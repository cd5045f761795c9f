"""The data sets of SurvSet (Drysdale 2022) that have time-varying covariates.

Five of the eight tables let a record know of the future. Each gets the smallest repair after which
a record holds only what was known at its start; docs/benchmark.md gives the evidence.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from rhf.errors import DataError

if TYPE_CHECKING:  # planning a run reads the names, and should not wait for pandas
    import pandas as pd

DATASETS = ("aids", "csl", "epileptic", "FRTCS", "heart", "heartvalve", "oldmort", "Rossi")

_OUTCOME = {"pid": "id", "time": "start", "time2": "stop", "event": "event"}


def load(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The covariates, and the table of id, start, stop and event."""
    table = original(name)
    if name == "csl":
        # `prot` is measured at the record's end; `prot_prev` is the value at its start.
        table = table.drop(columns="num_prot")
    elif name == "epileptic":
        table = _at_baseline(table, ["num_dose"])
    elif name == "heartvalve":
        table = _at_baseline(table, ["num_grad", "num_lvmi", "num_ef"])
    elif name == "FRTCS":
        # Only those who came to all three visits are included, so nobody is at risk before that.
        table = table.groupby("id").tail(1)
    elif name == "Rossi":
        table = _employed_last_week(table).astype({"fac_prio": float, "fac_educ": float})
        table = table.rename(columns={"fac_prio": "num_prio", "fac_educ": "num_educ"})
    table = table.reset_index(drop=True)
    X = table.drop(columns=list(_OUTCOME.values()))
    for column in X:
        # A factor may be coded in numbers.
        factor = column.startswith("fac_")
        X[column] = X[column].astype(str).astype("category") if factor else X[column].astype(float)
    return X.rename(columns=lambda column: column[4:]), table[list(_OUTCOME.values())]


def original(name: str) -> pd.DataFrame:
    """SurvSet's table, unrepaired, sorted by subject and time."""
    try:
        from SurvSet.data import SurvLoader
    except ModuleNotFoundError:
        raise DataError(f"{name} needs SurvSet. Install it with: pip install SurvSet") from None
    table = SurvLoader().load_dataset(name)["df"].rename(columns=_OUTCOME)
    table = table.astype({"id": int, "start": float, "stop": float})
    return table.sort_values(["id", "start"], ignore_index=True)


def _at_baseline(table: pd.DataFrame, measured_at_stop: list[str]) -> pd.DataFrame:
    """One record per subject, without the columns that come from the visit ending each record.

    Lagging them would not do. The last visit's time is lost, so a record begins only where
    another visit is to follow, and a lagged value's arrival promises survival until then.
    """
    entry = table.groupby("id")["start"].transform("min")
    return table.assign(start=entry).groupby("id").tail(1).drop(columns=measured_at_stop)


def _employed_last_week(table: pd.DataFrame) -> pd.DataFrame:
    """Lag employment by a week, since an arrest ends that week's work. Week 0 was in prison."""
    last = table.groupby("id").tail(1).set_index("id")
    first = table.groupby("id").head(1)
    lagged = table.assign(start=table["start"] + 1, fac_emp=table["fac_emp"].astype(int))
    lagged = lagged.merge(first.assign(fac_emp=0), how="outer").sort_values(["id", "start"])
    lagged = lagged[lagged["start"] < lagged["id"].map(last["stop"])]
    following = lagged.groupby("id")["start"].shift(-1)
    return lagged.assign(
        stop=following.fillna(lagged["id"].map(last["stop"])),
        event=lagged["id"].map(last["event"]).where(following.isna(), 0),
    )
