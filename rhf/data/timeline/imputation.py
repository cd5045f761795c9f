"""Fixed values for what is missing, estimated on training subjects only (section 6.1)."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from rhf.data.timeline.options import RECORD_COLUMNS
from rhf.errors import DataError


def fit_imputation(
    path: Path, train_ids: Any, statistic: str = "median", names: list[str] | None = None
) -> dict[str, Any]:
    """Each covariate's median or mean over the training subjects' records in a Parquet file.

    A category gets its most frequent level. A column with no training value is left out. Columns
    are read one at a time, so the file need not fit in memory.
    """
    values: dict[str, Any] = {}
    with pq.ParquetFile(path) as file:
        training = file.read(["id"]).column(0).to_pandas().isin(train_ids).to_numpy()
        start, stop = file.read(["start", "stop"]).columns
        training = training & (start.to_numpy() < stop.to_numpy())  # closing records train nothing
        del start, stop
        for name in names or file.schema_arrow.names:
            if name in RECORD_COLUMNS:
                continue
            column = file.read([name]).column(name).to_pandas()[training].dropna()
            if column.empty:
                continue
            if isinstance(column.dtype, pd.CategoricalDtype):
                values[name] = min(column.mode().tolist())
            else:
                values[name] = float(column.agg(statistic))
    return values


def impute(records: pd.DataFrame, values: Mapping[str, Any]) -> int:
    """Fill the missing covariates in place, and count them."""
    filled = 0
    for name, value in values.items():
        if name not in records or name in RECORD_COLUMNS:
            raise DataError(
                f"There is an imputation value for {name!r}, but no such covariate. Use the "
                "options of the fit, and name variables that this data lacks in "
                "--variables."
            )
        column = records[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = sorted({*map(str, column.cat.categories), str(value)})
            column, value = column.cat.set_categories(levels), str(value)
        elif isinstance(value, str) and column.isna().all():
            column = column.astype(object).astype(pd.CategoricalDtype([value]))
        elif not (isinstance(value, Real) and np.isfinite(float(value))):
            raise DataError(f"The imputation value of {name!r} must be a number, not {value!r}.")
        filled += int(column.isna().sum())
        records[name] = column.fillna(value)
    return filled
