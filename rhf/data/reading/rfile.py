"""R's data frames in .rds and .RData files, parsed by rdata. No R code is run."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from rhf.data.covariates import normal_label
from rhf.data.reading.arrow import counted_dates, from_arrow, unusable
from rhf.data.reading.cells import Column, FileOptions, Table
from rhf.data.reading.header import choose_table, count_expected, name_columns
from rhf.data.reading.labels import spell
from rhf.data.reading.source import Source, codec_name
from rhf.errors import DataError

_DAYS_PER_UNIT = {"secs": 1 / 86_400, "mins": 1 / 1_440, "hours": 1 / 24, "days": 1, "weeks": 7}


class RTable(Table):
    """Only the chosen columns are converted, so models and functions saved with them do no harm."""

    def __init__(self, source: Source, options: FileOptions, expect: Collection[str]) -> None:
        self.name, self.options = source.name, options
        self._rdata = source.require("rdata", "R")
        with source.decompressed() as stream:
            content = stream.read()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about the name of the file
                parsed = self._rdata.parser.parse_data(content)
        except MemoryError:
            raise
        except Exception as error:  # the parser has no error of its own
            raise DataError(
                f"{self.name} is a damaged R file, or holds an object that cannot be read "
                f"({error}). Save the data frame alone, with saveRDS."
            ) from None
        self._encoding = codec_name(options.encoding or parsed.extra.encoding or "utf-8")
        frame = self._choose(parsed.object, expect)
        self.names = name_columns(self._attribute(frame, "names"), self.name)
        self._columns = dict(zip(self.names, frame.value, strict=True))
        rows = _attributes(frame)["row.names"].value
        is_counted = np.ma.is_masked(rows)  # R stores 1..n as (NA, -n)
        self.row_numbers = np.arange(1, (abs(rows[1]) if is_counted else len(rows)) + 1)

    def _choose(self, saved: Any, expect: Collection[str]) -> Any:
        if "data.frame" in self._attribute(saved, "class"):
            return saved
        objects = _pairs(saved)
        if saved.info.type.name == "VEC":
            objects = dict(zip(self._attribute(saved, "names"), saved.value, strict=False))
        merits = {
            title: count_expected(self._attribute(candidate, "names"), expect)
            for title, candidate in objects.items()
            if "data.frame" in self._attribute(candidate, "class")
        }
        if not merits:
            raise DataError(
                f"{self.name} holds no data frame. Make one with as.data.frame, and save that."
            )
        return objects[choose_table(self, "data frame", list(merits), merits)]

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Nothing to prepare: the whole file is in memory."""

    def column(self, name: str) -> Column:
        vector = self._columns[name]
        classes = self._attribute(vector, "class")
        is_plain = vector.info.type.name in ("LGL", "INT", "REAL", "STR")
        if not is_plain or len(vector.value) != len(self.row_numbers):
            raise unusable(self, name, f"an R {(classes or ['list or matrix'])[0]}")
        if vector.info.type.name == "STR":
            cells = pa.array(self._values(vector), pa.string())
        else:
            cells = self._typed(vector, classes)
        column = from_arrow(self, name, pa.chunked_array([cells]))
        labels = {}
        if (codes := _attributes(vector).get("labels")) is not None:  # from the package haven
            texts = map(normal_label, self._attribute(codes, "names"))
            labels = dict(zip(map(spell, self._values(codes)), texts, strict=False))
        return replace(column, is_factor="factor" in classes, labels=labels)

    def _typed(self, vector: Any, classes: list[str]) -> pa.Array:
        values, absent = np.ma.getdata(vector.value), np.ma.getmaskarray(vector.value)
        if "factor" in classes:
            levels = pa.array(self._attribute(vector, "levels"), pa.string())
            return pa.DictionaryArray.from_arrays(pa.array(values - 1, mask=absent), levels)
        if "integer64" in classes:
            values = values.view(np.int64)
            return pa.array(values, mask=values == np.iinfo(np.int64).min)
        absent = absent | np.isnan(values)
        numbers = np.where(absent, np.nan, values)  # arithmetic on R's own NA makes NumPy warn
        if "Date" in classes:
            return pa.array(counted_dates(numbers, "1970-01-01", "D"), from_pandas=True)
        if "POSIXct" in classes:
            times = counted_dates(numbers, "1970-01-01", "s")
            return pa.array(times, pa.timestamp("us", "UTC"), from_pandas=True)
        if "difftime" in classes:
            units = {u for other in self._columns.values() for u in self._difftime_units(other)}
            if len(units) > 1:  # R picks the unit by the size of the differences
                return pa.array(numbers * _DAYS_PER_UNIT[self._difftime_units(vector)[0]])
        absent = absent | np.isin(numbers, self._attribute(vector, "na_values"))
        if bounds := self._attribute(vector, "na_range"):
            absent = absent | ((bounds[0] <= numbers) & (numbers <= bounds[1]))
        return pa.array(values, mask=absent)

    def _difftime_units(self, vector: Any) -> list[str]:
        is_difftime = "difftime" in self._attribute(vector, "class")
        return self._attribute(vector, "units") if is_difftime else []

    def _attribute(self, owner: Any, name: str) -> list[Any]:
        vector = _attributes(owner).get(name)
        return [] if vector is None else self._values(vector)

    def _values(self, vector: Any) -> list[Any]:
        if vector.info.type.name != "STR":
            return list(vector.value)
        convert = self._rdata.conversion.convert_char
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # text that fails to decode comes back as bytes
            texts = [convert(char, default_encoding=self._encoding) for char in vector.value]
        if undecoded := next((text for text in texts if isinstance(text, bytes)), None):
            raise DataError(
                f"{self.name}: {undecoded.decode('utf-8', 'replace')!r} is not valid in the "
                f"encoding {self._encoding}. Name the right one with --encoding."
            )
        return texts


def _attributes(owner: Any) -> dict[str, Any]:
    return _pairs(owner.attributes)


def _pairs(node: Any) -> dict[str, Any]:
    """The named entries of a pairlist, which is how R stores attributes and workspaces."""
    entries = {}
    while node is not None and node.info.type.name == "LIST":
        entry, rest = node.value
        if node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            entries[symbol.value.value.decode("utf-8", "replace")] = entry
        node = rest
    return entries
