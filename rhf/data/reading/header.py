"""Column names: finding them below a title, and matching them as people type them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rhf.data.covariates import MAX_COLUMNS, normal_label
from rhf.data.reading.cells import Table, clean_text, listing
from rhf.data.reading.wording import warn
from rhf.errors import DataError

SEARCHED_ROWS = 100

_NUMERAL = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")


def fold(name: str) -> str:
    return normal_label(clean_text(name)).casefold()


def find_column(names: Sequence[str], wanted: str) -> str | None:
    """The name that equals ``wanted``, or else the one that differs only in case or spacing."""
    if wanted in names:
        return wanted
    key = fold(wanted)
    found = [name for name in names if fold(name) == key]
    if len(found) > 1:
        raise DataError(f"{wanted!r} could mean {listing(found)}. Spell it exactly.")
    return found[0] if found else None


def is_unnamed(name: str) -> bool:
    """Whether the name is a placeholder: ours, pandas', or that of R's readr."""
    return _UNNAMED.fullmatch(name) is not None


def count_expected(row: Sequence[str], expect: Collection[str]) -> int:
    return len({fold(cell) for cell in row} & {fold(name) for name in expect})


def find_header(rows: Sequence[Sequence[str]], expect: Collection[str]) -> int:
    """The position of the row of names among the first rows, none of which is blank.

    It is the row with the most expected names. Without two of those it is the first row that is
    about as full as the data, since titles and export details fill only a cell or two.
    """
    rows = rows[:SEARCHED_ROWS]
    hits = [count_expected(row, expect) for row in rows]
    if max(hits) >= 2:
        return hits.index(max(hits))
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    usual = sorted(filled)[len(filled) * 3 // 4]
    for position, (row, count) in enumerate(zip(rows, filled, strict=True)):
        # A column of row names has no name of its own.
        if count >= usual or (count == usual - 1 and (count > 2 or not row[0].strip())):
            return position
    return 0


def choose_table(table: Table, word: str, titles: list[str], merits: Mapping[str, Any]) -> str:
    """Among a file's sheets or data frames, the one asked for, or else the one of most merit."""
    if (wanted := table.options.sheet) is not None:
        if title := find_column(titles, wanted):
            return title
        raise DataError(
            f"{table.name} has no {word} {wanted!r}. Its {word}s are {listing(titles)}."
        )
    if not merits:
        raise DataError(f"{table.name} is empty.")
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        warn(
            f"{table.name}: only the {word} {best[0]!r} was read, not {listing(best[1:])}. "
            f"Choose a {word} with --sheet."
        )
    return best[0]


def name_columns(cells: Sequence[str], place: str) -> list[str]:
    """The cleaned names, with pandas' placeholder where there is none."""
    given = [normal_label(clean_text(cell)) for cell in cells]
    named = [name for name in given if name]
    if len(named) > MAX_COLUMNS:
        raise DataError(
            f"{place}: there are {len(named):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "The table needs one row per record and one column per covariate."
        )
    if named and all(_NUMERAL.fullmatch(name) for name in named):
        raise DataError(f"{place} holds numbers, not column names. Add a header above the data.")
    repeated = [name for name, count in Counter(named).items() if count > 1]
    if repeated:
        raise DataError(
            f"{place}: more than one column is named {listing(repeated)}. "
            "The table needs a header that gives each column its own name."
        )
    names, taken = [], set(named)
    for position, name in enumerate(given):
        placeholder = f"Unnamed: {position}"
        names.append(name or (f"{placeholder}.0" if placeholder in taken else placeholder))
    return names
