"""One small table, and its expected reading written out by hand."""

import numpy as np
import pandas as pd

from rhf.data.reading import read_records

CLEAN = """\
id,start,stop,event,age,bili,site
007,0,1.5,0,61,1234.5,Zürich
007,1.5,3.25,1,61,0.25,Zürich
7,0,2,0,45,,São Paulo
8,0,4.125,1,1500,-2.5,None
"""
X = pd.DataFrame(
    {
        "age": [61.0, 61.0, 45.0, 1500.0],
        "bili": [1234.5, 0.25, np.nan, -2.5],
        "site": pd.Categorical(["Zürich", "Zürich", "São Paulo", "None"]),
    }
)
Y = pd.DataFrame(
    {
        "id": ["007", "007", "7", "8"],
        "start": [0, 1.5, 0, 0],
        "stop": [1.5, 3.25, 2, 4.125],
        "event": [0, 1, 0, 1],
    }
)


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **options):
    return read_records(write(folder, content), **options)


def assert_clean(result):
    covariates, y = result
    pd.testing.assert_frame_equal(covariates.rename(columns=str.lower), X, check_dtype=False)
    pd.testing.assert_frame_equal(y, Y, check_dtype=False)


def with_column(values, name="x", separator=","):
    """A table with one subject per value."""
    rows = [["id", "start", "stop", "event", name]]
    rows += [[str(i), "0", "1", "1", value] for i, value in enumerate(values, start=1)]
    return "".join(separator.join(row) + "\n" for row in rows)
