"""The covariates of a start-stop table: which columns they are, and of which type."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import Columns
from rhf.data.covariates import MAX_LEVELS
from rhf.data.outcome import ALIASES
from rhf.data.reading.cells import Column, Table, listing, matches
from rhf.data.reading.dates import is_dates
from rhf.data.reading.header import find_column, fold, is_unnamed
from rhf.data.reading.labels import logical_as_numbers, to_categories
from rhf.data.reading.numbers import LEADING_ZERO, to_numbers
from rhf.data.reading.tables import infer, is_empty, no_such_column, require_column
from rhf.data.reading.wording import warn
from rhf.errors import DataError, kept_warnings

# What row names are called after a round trip through R's read.csv or pandas' reset_index.
_ROW_NAMES = ("index", "level_0", "rownames", "row.names", "rowname")
_ROW_NAMES_OR_COVARIATES = ("x", "x.1", "v1", "row")
_MANY_LEVELS = 20

# The levels of each of a model's covariates, or None for a numeric one.
Types = Mapping[str, Sequence[Any] | None]


@dataclass(frozen=True)
class Selection:
    """The user's choice of covariates for a new model. By default every free column is one."""

    covariates: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()

    def resolve(self, table: Table, taken: Collection[str]) -> "Selection":
        """The same with the file's own names."""
        resolved = {}
        for option, given in vars(self).items():
            wanted = [part for names in given for part in _split(table, names)]
            names = [require_column(table, name, f"Check --{option}.") for name in wanted]
            if option != "ignore" and (clash := [name for name in names if name in taken]):
                raise DataError(
                    f"{listing(clash)} is the id, a time, the event or the weight, so it cannot "
                    f"be a covariate. Take it out of --{option}."
                )
            resolved[option] = tuple(dict.fromkeys(names))
        return Selection(**resolved)

    def names(self, table: Table, taken: Collection[str]) -> list[str]:
        """The covariates. Of the columns that are ``taken``, only a chosen one is among them."""
        left_out = set(taken).difference(self.covariates).union(self.ignore)
        return [name for name in self.covariates or table.names if name not in left_out]


def _split(table: Table, names: str) -> list[str]:
    """A list parted by commas, unless the whole is the name of a column."""
    if find_column(table.names, names):
        return [names]
    return [name for name in names.split(",") if name.strip()]


def read_new_covariates(
    table: Table,
    names: Sequence[str],
    selection: Selection,
    missing: Collection[str],
    n_subjects: int,
) -> Iterator[tuple[str, Any]]:
    """Type each column by its content, and leave out those that cannot be meant as covariates."""
    for name in names:
        column = table.column(name)
        chosen = name in selection.covariates
        if name in selection.categorical:
            yield name, _within_limits(column, _typed(column, selection, missing))
        elif is_unnamed(name) and not chosen:
            if not is_empty(column):
                warn(
                    f"Column {table.names.index(name) + 1} of {table.name} has no name and was "
                    "left out, as row names or an index. Give it a name if it is a covariate."
                )
        elif is_dates(column.without(missing)):
            remedy = "To use it, turn it into a number, such as the time since that date."
            if chosen:
                raise DataError(f"{table.name}: the covariate {name!r} holds dates. {remedy}")
            warn(f"{name!r} holds dates and was left out. {remedy}")
        else:
            values = _typed(column, selection, missing)
            if not chosen and _numbers_the_rows(name, values):
                warn(f"{name!r} numbers the rows and was left out. To use it, rename it.")
                continue
            yield name, _within_limits(column, values)
            if not chosen:
                _warn_of_doubtful(column, values, n_subjects)


def left_on_disk(
    table: Table,
    checked: Iterable[tuple[str, Any]],
    selection: Selection,
    missing: Collection[str],
) -> Columns:
    """The covariates of ``read_new_covariates``, each read again whenever it is asked for."""
    with kept_warnings() as shown:
        names = [name for name, _ in checked]

    def read(j: int) -> pd.Series:
        with kept_warnings(shown):
            return pd.Series(_typed(table.column(names[j]), selection, missing), copy=False)

    return Columns(names, len(table.row_numbers), len(names), read)


def _typed(column: Column, selection: Selection, missing: Collection[str]) -> Any:
    if column.name in selection.categorical:
        return to_categories(column, missing)
    return infer(column, _stray_remedy(column.name), missing)


def _within_limits(column: Column, values: np.ndarray | pd.Categorical) -> Any:
    """The forest checks the same, but it knows neither the file's lines nor the options."""
    if isinstance(values, pd.Categorical):
        if len(values.categories) > MAX_LEVELS:
            raise DataError(
                f"{column.table.name}: {column.name!r} has {len(values.categories):,} levels, and "
                f"the limit is {MAX_LEVELS:,}. Group the levels, or give --ignore {column.name!r}."
            )
    elif (infinite := np.isinf(values)).any():
        row = int(infinite.argmax())
        raise DataError(
            f"{column.table.place(row)}: {column.name!r} is infinite. Correct it, or give "
            f"--missing={values[row]} to read it as missing."
        )
    return values


def _stray_remedy(name: str) -> str:
    return (
        "Correct it (delete a line of units or totals), name it with --missing if it means "
        f"missing, or give --categorical {name!r} if the column holds categories."
    )


def _numbers_the_rows(name: str, values: np.ndarray | pd.Categorical) -> bool:
    if fold(name) not in _ROW_NAMES + _ROW_NAMES_OR_COVARIATES or not pd.Index(values).is_unique:
        return False
    if isinstance(values, pd.Categorical):
        return fold(name) in _ROW_NAMES
    if len(values) < 3 or not np.array_equal(values, np.round(values)):
        return False
    return fold(name) in _ROW_NAMES or bool(values.min() in (0, 1) and np.ptp(values) < len(values))


def _warn_of_doubtful(column: Column, values: np.ndarray | pd.Categorical, n_subjects: int) -> None:
    name = column.name
    for role, aliases in ALIASES.items():
        if fold(name) in aliases:
            warn(
                f"{name!r} is used as a covariate, since another column is the {role}. If it "
                "tells the outcome, leave it out with --ignore."
            )
    if isinstance(values, pd.Categorical):
        levels = len(values.categories)
        if levels > _MANY_LEVELS and 2 * levels > n_subjects:
            warn(
                f"{name!r} is used as a category with {levels:,} levels for {n_subjects:,} "
                f"subjects. If it is a name or a note, give --ignore {name!r}."
            )
    elif (padded := matches(column.texts, LEADING_ZERO)).any():
        warn(
            f"{name!r} was read as numbers, although {column.first(padded)[1]!r} has a leading "
            f"zero. If these are codes, give --categorical {name!r}."
        )


def find_model_covariates(table: Table, types: Types) -> dict[str, str]:
    """The file's column for each of a model's covariates."""
    found = {label: find_column(table.names, label) for label in types}
    if absent := [label for label, name in found.items() if name is None]:
        raise no_such_column(table, listing(absent), "The model needs all of its covariates.")
    return {label: str(name) for label, name in found.items()}


def read_model_covariates(
    table: Table, names: Mapping[str, str], types: Types, missing: Collection[str]
) -> dict[str, Any]:
    """Read each column as the type that it had in training, whatever it looks like here."""
    remedy = (
        "The model takes numbers there. Correct it, or name it with --missing if it means missing."
    )
    read: dict[str, Any] = {}
    for label, levels in types.items():
        column = table.column(names[label])
        if levels is None:
            numbers = to_numbers(logical_as_numbers(column), remedy, missing)
            read[label] = _within_limits(column, numbers)
        else:
            read[label] = to_categories(column, missing, known=list(levels))
    return read
