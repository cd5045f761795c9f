"""Numbers written as text, with either decimal mark and with or without thousands separators."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rhf.data.reading.cells import MISSING_AMONG_NUMBERS, Column, flags, matches
from rhf.errors import DataError

# Not Unicode's compatibility form, which would also turn 10² into 102.
_TO_ASCII = str.maketrans(
    "\uff10\uff11\uff12\uff13\uff14\uff15\uff16\uff17\uff18\uff19\uff0e\uff0d\u2212\u2013"
    "\u00a0\u2009\u202f\u2019",
    "0123456789.---   '",
)
_THOUSANDS = {".": "[, ']", ",": "[. ']"}
_PLAIN = {
    mark: rf"[-+]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)" for mark in ".,"
}
_NUMBER = {
    mark: rf"{_PLAIN[mark]}|[-+]?[1-9]\d{{0,2}}(?:{_THOUSANDS[mark]}\d{{3}})+(?:[{mark}]\d*)?"
    for mark in ".,"
}
_DETECTION_LIMIT = r"[<>≤≥]=? ?[-+]?[\d.,]+(?:e[-+]?\d+)?"
_WITH_UNIT = r"(?:[<>≤≥~$€£¥(]=? ?)?[-+]?\d[\d.,]*(?: ?[%$€£)*-]| \pL[\pL/]*)?"
# More levels than a list of doses such as "5 mg" would have.
_FEW_LEVELS = 20

LEADING_ZERO = r"0\d+"


def proven_marks(rows: Sequence[Sequence[str]]) -> frozenset[str]:
    """The decimal marks without which some column of these rows would not be all numbers."""
    patterns = {mark: re.compile(_NUMBER[mark], re.IGNORECASE) for mark in ".,"}
    proven = set()
    for position in range(max(map(len, rows), default=0)):
        cells = {row[position].strip() for row in rows if position < len(row)}
        cells = {cell.translate(_TO_ASCII) for cell in cells.difference(MISSING_AMONG_NUMBERS)}
        fitting = [mark for mark in ".," if all(map(patterns[mark].fullmatch, cells))]
        if len(fitting) == 1:
            proven.add(fitting[0])
    return frozenset(proven)


def presumed_mark(separator: str | None, proven: Collection[str]) -> str | None:
    """The decimal mark by which to read a bare 1.234, or None if the file does not tell."""
    if separator != "," and set(proven) == {","}:
        return ","
    return "." if separator != ";" or set(proven) == {"."} else None


def plain_numbers(texts: pa.Array, mark: str) -> np.ndarray | None:
    """The texts as numbers or NaN, if Arrow's own parser would read them all alike."""
    texts = pc.utf8_trim(texts, " ")
    missing = flags(pc.is_in(texts, pa.array(MISSING_AMONG_NUMBERS)))
    if not (missing | (matches(texts, _PLAIN[mark]) & ~matches(texts, LEADING_ZERO))).all():
        return None
    return _parse(texts, mark)


def _ascii(texts: pa.Array) -> pa.Array:
    if flags(pc.string_is_ascii(texts)).all():
        return texts
    return pa.array([text.translate(_TO_ASCII) for text in texts.to_pylist()], pa.string())


def _parse(texts: pa.Array, mark: str) -> np.ndarray:
    """Each text as a number, or NaN."""
    valid = matches(texts, _NUMBER[mark])
    bare = texts.filter(valid)
    for unwanted in _THOUSANDS[mark][1:-1] + "+":
        bare = pc.replace_substring(bare, unwanted, "")
    numbers = np.full(len(texts), np.nan)
    numbers[valid] = pc.replace_substring(bare, mark, ".").cast(pa.float64()).to_numpy()
    return numbers


def parse_texts(column: Column) -> np.ndarray:
    """The number that each distinct text spells, or NaN, under one decimal mark for the column."""
    table, texts = column.table, _ascii(column.texts)
    if table.options.decimal:
        return _parse(texts, table.options.decimal)
    by_point, by_comma = _parse(texts, "."), _parse(texts, ",")
    point_failures, comma_failures = np.isnan(by_point).sum(), np.isnan(by_comma).sum()
    if point_failures != comma_failures:
        return by_point if point_failures < comma_failures else by_comma
    differs = (by_point < by_comma) | (by_point > by_comma)
    if not differs.any():
        return by_point
    if flags(pc.match_substring(texts, ","))[differs].any():
        mark = min(table.decimal_marks) if len(table.decimal_marks) == 1 else None
    else:
        mark = presumed_mark(table.separator, table.decimal_marks)
    if mark is None and not point_failures:
        raise column.error(
            differs,
            "may have a decimal mark or a thousands separator. "
            "State the decimal mark with --decimal '.' or --decimal ','.",
        )
    return by_comma if mark == "," else by_point


def is_numeric(column: Column, missing: Collection[str] = ()) -> bool:
    """Whether the column is meant as numbers, even if some of its cells are not."""
    if column.values is not None:
        return column.values.dtype.kind != "M"
    words = column.without(missing)
    column = words.without(MISSING_AMONG_NUMBERS)
    if not len(column.texts):
        return False
    texts = _ascii(column.texts)
    number = matches(texts, _NUMBER["."]) | matches(texts, _NUMBER[","])
    if number.any() and (number | matches(texts, _DETECTION_LIMIT)).all():
        return True
    if len(texts) > _FEW_LEVELS:
        number |= matches(texts, _WITH_UNIT)
    return 2 * int(number.sum()) >= len(texts)


def to_numbers(column: Column, remedy: str, missing: Collection[str] = ()) -> np.ndarray:
    """The column as numbers, NaN where missing. ``remedy`` ends the message about a stray text."""
    missing = column.with_codes(missing)
    column = column.without([*MISSING_AMONG_NUMBERS, *missing])
    numbers = column.values
    if numbers is not None and numbers.dtype.kind in "mM":
        raise DataError(
            f"{column.table.name}: {column.name!r} holds dates or durations, not numbers. {remedy}"
        )
    if numbers is None or len(column.texts):
        parsed = parse_texts(column)
        if np.isnan(parsed).any():
            raise column.error(np.isnan(parsed), f"is not a number. {remedy}")
        spread = column.spread(parsed, np.nan)
        numbers = spread if numbers is None else np.where(np.isnan(spread), numbers, spread)
    if numbers.dtype.kind == "b":
        numbers = numbers.view(np.uint8)
    for code in spelled_numbers(missing):
        if (coded := numbers == code).any():
            numbers = np.where(coded, np.nan, numbers)
    return numbers


def spelled_numbers(texts: Iterable[str]) -> list[float]:
    """Those of the texts that are numbers with a decimal point."""
    return [float(text) for text in texts if re.fullmatch(_PLAIN["."], text, re.IGNORECASE)]
