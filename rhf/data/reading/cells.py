"""One column of a file before it has a type, and what every format has in common."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rhf.data.covariates import normal_label
from rhf.errors import DataError

# Letter case matters: "Na" is sodium.
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "\\N", ".")
# Among words these are ordinary levels, as in None, Mild, Severe.
MISSING_AMONG_NUMBERS = (*MISSING, "None", "na", "NAN", "Null", "missing", "-", "?")

_PADDING = " \t\r\n\x00\x1a\u00a0\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class FileOptions:
    """What the user states about a file. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")


class Table(ABC):
    """An opened file. Its column names are known at once, and its cells after ``load``."""

    name: str
    names: list[str]
    options: FileOptions
    row_numbers: np.ndarray
    row_word = "row"
    reads_by_column = False  # whether a column is read from disk whenever it is asked for
    separator: str | None = None
    decimal_marks: frozenset[str] = frozenset()  # those that the first rows prove to be in use

    @abstractmethod
    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Prepare the named columns. Those in ``as_text`` keep their exact spelling."""

    @abstractmethod
    def column(self, name: str) -> "Column": ...

    def column_blocks(self, names: Sequence[str]) -> Iterator[Callable[[str], "Column"]]:
        """The columns by name, in blocks of rows where a file may be larger than memory.

        ``row_numbers`` follows the current block.
        """
        self.load(names, as_text=names)
        yield self.column

    def require_rows(self) -> None:
        if not len(self.row_numbers):
            raise DataError(f"{self.name} has column names but no data below them.")

    def place(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {self.row_numbers[row]}"


@dataclass(frozen=True)
class Column:
    """Each cell is empty, a value that is already a number or a time, or one of ``texts``.

    Text is parsed once per distinct spelling, which keeps long columns cheap.
    """

    table: Table
    name: str
    values: np.ndarray | None = None  # NaN or NaT where the cell is empty or text
    texts: pa.Array = field(default_factory=lambda: pa.array([], pa.string()))
    codes: np.ndarray | None = None  # positions in texts; -1 where the cell is not text
    is_factor: bool = False  # the file itself declares the column categorical
    is_zoned: bool = False  # its values are times in UTC
    labels: Mapping[str, str] = field(default_factory=dict)  # what the file says its codes mean

    @classmethod
    def from_text(
        cls, table: Table, name: str, text: pa.ChunkedArray, values: np.ndarray | None = None
    ) -> "Column":
        if not pa.types.is_dictionary(text.type):
            text = text.dictionary_encode()
        encoded = text.unify_dictionaries().combine_chunks()
        codes = encoded.indices.cast(pa.int32()).fill_null(-1).to_numpy()
        spelled = encoded.dictionary.cast(pa.string()).fill_null("")
        cleaned = _mended(pc.utf8_trim(spelled, _PADDING), "^'|[^ -~]", clean_text)
        return cls(table, name, values, spelled, codes)._respelled(cleaned)

    def _respelled(self, texts: pa.Array) -> "Column":
        distinct = texts.dictionary_encode()
        codes = np.append(distinct.indices.to_numpy(), np.int32(-1))[self.codes]
        return replace(self, texts=distinct.dictionary, codes=codes).without([""])

    def as_labels(self) -> "Column":
        """The column with one spelling for texts that look the same to a person."""
        texts = _mended(self.texts, "[^ -~]|  ", normal_label)
        return self if texts.equals(self.texts) else self._respelled(texts)

    def without(self, missing: Collection[str]) -> "Column":
        """The column with the given texts as empty cells, and no text that no cell uses."""
        if self.codes is None:
            return self
        keep = np.zeros(len(self.texts) + 1, dtype=bool)
        keep[self.codes] = True
        keep = keep[:-1] & ~flags(pc.is_in(self.texts, pa.array(missing, pa.string())))
        if keep.all():
            return self
        renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1).astype(np.int32)
        return replace(self, texts=self.texts.filter(keep), codes=renumbered[self.codes])

    def with_codes(self, words: Collection[str]) -> list[str]:
        """The words, and the codes that have one of them as their label."""
        folded = {normal_label(word).casefold() for word in words}
        return [*words, *(code for code, text in self.labels.items() if text.casefold() in folded)]

    def spread(self, per_text: np.ndarray, empty: object) -> np.ndarray:
        """One value per cell from one value per distinct text."""
        lookup = np.append(per_text, np.array([empty], dtype=per_text.dtype))
        if self.codes is None:
            return np.repeat(lookup[-1:], len(self.table.row_numbers))
        return lookup[self.codes]

    def first(self, chosen: np.ndarray) -> tuple[int, str]:
        """The row and the text of the first cell that holds one of the chosen texts."""
        assert self.codes is not None
        row = int(self.spread(chosen, False).argmax())
        return row, self.texts[self.codes[row]].as_py()

    def error(self, chosen: np.ndarray, problem: str) -> DataError:
        row, text = self.first(chosen)
        if text == self.name:
            problem = "repeats the header. Delete that line."
        return DataError(f"{self.table.place(row)}: {quote(text)} in {self.name!r} {problem}")


def flags(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False).astype(bool)


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return flags(pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True))


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Sequence[object], most: int = 12) -> str:
    shown = ", ".join(quote(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def clean_text(text: str) -> str:
    """Text without padding, with composed accents, and without a spreadsheet's formula guard."""
    text = unicodedata.normalize("NFC", text.strip(_PADDING))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def _mended(texts: pa.Array, unusual: str, mend: Callable[[str], str]) -> pa.Array:
    """Few texts match the pattern ``unusual``, so only those pass through Python."""
    chosen = pc.match_substring_regex(texts, unusual)
    mended = [mend(text) for text in texts.filter(chosen).to_pylist()]
    return pc.replace_with_mask(texts, chosen, pa.array(mended, pa.string()))
