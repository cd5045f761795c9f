"""The one place that reads users' tables. docs/input.md states its rules.

A file is opened (``source``, then ``delimited``, ``parquet`` or ``workbook``) into columns of
untyped cells (``cells``). These get a type (``numbers``, ``dates``, ``labels``) and, in a
start-stop table, a role (``layout``, ``times``, ``covariates``).
"""

from rhf.data.reading.dataset import read_records
from rhf.data.reading.header import find_column
from rhf.data.reading.tables import column_names, read_table

__all__ = ["column_names", "find_column", "read_records", "read_table"]
