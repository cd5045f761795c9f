"""The two editable tables: the predictors, and the items that each is read from."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import listed
from rhf.data.reading import read_table
from rhf.errors import DataError

ITEMS = Path(__file__).with_name("items.csv")
PREDICTORS = Path(__file__).with_name("predictors.csv")

# What each derived predictor is computed from; a therapy adds "<therapy>_6h".
DERIVED = {
    "gcs_mean_6h": ("gcs",),
    "urine_output_6h": ("urine_output",),
    "pf_ratio": ("pao2", "fio2"),
}
_NUMERIC = ("number", "fahrenheit", "percent", "part")
READINGS = {
    "chartevents": (*_NUMERIC, "device", "flow"),
    "labevents": (*_NUMERIC, "arterial", "limit"),
    "outputevents": ("number", "subtract"),
    "inputevents": ("interval", "infusion"),
    "procedureevents": ("interval",),
}
_THERAPY_READINGS = ("interval", "infusion", "device", "flow")
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"(?:{_NUMBER}(<=?))?x(?:(<=?){_NUMBER})?")


def read_predictors(path: Path = PREDICTORS) -> pd.DataFrame:
    """Indexed by predictor. An empty lookback or carry-forward is NaN, and means no limit."""
    hours = ["lookback_hours", "carry_forward_hours"]
    table = _read(path, ["predictor", "label", "kind", "summary"], hours)
    therapies = table["predictor"][table["kind"] == "therapy"]
    inputs = DERIVED | {f"{name}_6h": (name,) for name in therapies}
    for line, row in table.iterrows():
        name = row["predictor"]
        problem = None
        if not re.fullmatch(r"[A-Za-z]\w*", name) or name.endswith(("_missing", "_measured")):
            problem = "needs a name of letters, digits and _, not ending in _missing or _measured"
        elif (table["predictor"] == name).sum() > 1:
            problem = "is listed twice"
        elif row["kind"] not in ("measurement", "therapy", "derived") and (row["kind"], name) != (
            "age",
            "age",
        ):
            problem = "must be of the kind measurement, therapy or derived"
        elif row["kind"] == "derived" and name not in inputs:
            problem = f"has no formula; the derived predictors are {listed(list(inputs), 99)}"
        elif row["kind"] == "derived" and not set(inputs[name]) <= set(table["predictor"]):
            problem = f"is derived from {listed(inputs[name])}, which must be listed too"
        if problem:
            raise DataError(f"{path}, line {line}: {name!r} {problem}.")
    return table.set_index("predictor")


def read_items(predictors: pd.DataFrame, path: Path = ITEMS) -> pd.DataFrame:
    """The items in use: predictor, table, itemid, reading, and the closed range low to high."""
    table = _read(path, ["predictor", "use", "table", "reading", "accept"], ["itemid"])
    rows: list[tuple[Any, ...]] = []
    for line, row in table.iterrows():
        where = f"{path}, line {line}"
        if row["use"].lower() not in ("yes", "no"):
            raise DataError(f"{where}: use is {row['use']!r}. Write yes or no.")
        if row["use"].lower() == "no":
            continue
        if row["table"] not in READINGS:
            raise DataError(f"{where}: the table must be one of {listed(list(READINGS))}.")
        if row["reading"] not in READINGS[row["table"]]:
            raise DataError(f"{where}: the reading must be {listed(READINGS[row['table']])}.")
        kind = "therapy" if row["reading"] in _THERAPY_READINGS else "measurement"
        if predictors["kind"].get(row["predictor"]) != kind:
            raise DataError(
                f"{where}: {row['predictor']!r} is not a {kind} in the table of predictors. "
                "Add it there, or set use to no."
            )
        if not float(row["itemid"]).is_integer():
            raise DataError(f"{where}: the itemid must be a whole number.")
        item = (row["predictor"], row["table"], int(row["itemid"]))
        if item in [earlier[:3] for earlier in rows]:
            raise DataError(f"{where}: item {item[2]} is listed twice for {item[0]!r}. Remove one.")
        rows.append((*item, row["reading"], *_bounds(row["accept"], where)))
    items = pd.DataFrame(rows, columns=["predictor", "table", "itemid", "reading", "low", "high"])
    read = predictors.index[predictors["kind"].isin(["measurement", "therapy"])]
    unread = read.difference(items["predictor"]).tolist()
    if unread:
        raise DataError(
            f"{path} has no item in use for {listed(unread)}. Add one, or remove the predictor."
        )
    return items


def _read(path: Path, text: list[str], numbers: list[str]) -> pd.DataFrame:
    table = read_table(path, text=[*text, "unit", "label", "note"], numbers=numbers, expect=text)
    absent = [name for name in (*text, *numbers) if name not in table]
    if absent:
        raise DataError(f"{path} lacks the column(s) {listed(absent)}.")
    for name in text:
        table[name] = table[name].astype("string").fillna("").str.strip()
    return table


def _bounds(accept: str, where: str) -> tuple[float, float]:
    match = _RANGE.fullmatch(accept.replace(" ", "").replace("≤", "<=") or "x")
    if match is None:
        raise DataError(f"{where}: accept is {accept!r}. Write a range such as 0 < x <= 100.")
    low, high = float(match[1] or "-inf"), float(match[4] or "inf")
    if low > high:
        raise DataError(f"{where}: no value satisfies {accept}.")
    return (
        float(np.nextafter(low, np.inf)) if match[2] == "<" else low,
        float(np.nextafter(high, -np.inf)) if match[3] == "<" else high,
    )
