"""Stata, SAS and SPSS files, through pyreadstat."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rhf.data.covariates import normal_label
from rhf.data.reading.arrow import counted_dates
from rhf.data.reading.cells import Column, FileOptions, Table
from rhf.data.reading.header import name_columns
from rhf.data.reading.labels import spell
from rhf.data.reading.source import Source, codec_name
from rhf.data.reading.wording import warn
from rhf.errors import DataError

# A date is a number with a display format. pyreadstat's own lists of these lack common ones, such
# as Stata's %tdDD/NN/CCYY, and a date that passed for a number would become a covariate.
_SAS_DATES = [
    (
        r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|EURDFDT|(E|B|IS)8601(D[NTZX]|LX))[\d.]*",
        "s",
    ),
    (
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|WORDDAT[EX]"
        r"|WEEKDAT[EX]|NLDATE[A-Z]*|EURDF(D[DE]|MY|W[DK]X)|(E|B|IS)8601DA)[\d.]*",
        "D",
    ),
]
_DATES = {
    "Stata": ("1960-01-01", [(r"%-?t?d.*", "D"), (r"%-?t[cC].*", "ms")]),
    "SAS": ("1960-01-01", _SAS_DATES),
    "SAS transport": ("1960-01-01", _SAS_DATES),
    "SPSS": ("1582-10-14", [(r"([AEJS]?DATE|[QW]K?YR|MOYR|DATETIME|YMDHMS)[\d.]*", "s")]),
}
_MEMBER = b"HEADER RECORD*******MEMB"
_MONTHS_PER_STATA_PERIOD = {"m": 1, "q": 3, "h": 6}


class ReadStatTable(Table):
    def __init__(self, source: Source, options: FileOptions, kind: str) -> None:
        self.name, self.options, self._kind = source.name, options, kind
        self._frame, self._meta = _read(source, kind, options.encoding)
        self.names = name_columns(list(self._frame.columns), self.name)
        self.row_numbers = np.arange(1, len(self._frame) + 1)

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Nothing to prepare: the whole file is in memory."""

    def column(self, name: str) -> Column:
        cells = self._frame.iloc[:, self.names.index(name)]
        stored = self._meta.readstat_variable_types[cells.name]
        if stored == "string":
            column = Column.from_text(self, name, pa.chunked_array([pa.array(cells, pa.string())]))
        else:
            numbers = cells.to_numpy(np.float64, na_value=np.nan)
            dates = self._dates(numbers, self._meta.original_variable_types.get(cells.name) or "")
            if dates is not None:
                return Column(self, name, dates)
            # Single precision stays so, for its rounding to be told from a true difference.
            column = Column(
                self, name, numbers.astype(np.float32) if stored == "float" else numbers
            )
        labels = self._meta.variable_value_labels.get(cells.name, {})
        return replace(column, labels={spell(k): normal_label(v) for k, v in labels.items() if v})

    def _dates(self, numbers: np.ndarray, shown_as: str) -> np.ndarray | None:
        epoch, units = _DATES[self._kind]
        if period := re.match(r"%-?t([mqh])", shown_as):
            months = numbers * _MONTHS_PER_STATA_PERIOD[period[1]]
            return (np.datetime64(epoch, "M") + months.astype("m8[M]")).astype("M8[us]")
        for pattern, unit in units:
            if re.fullmatch(pattern, shown_as, re.IGNORECASE):
                return counted_dates(numbers, epoch, unit)
        return None


def _read(source: Source, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """The cells, with every missing code that the file declares as NaN, and their description."""
    pyreadstat = source.require("pyreadstat", kind)
    read = {
        "Stata": pyreadstat.read_dta,
        "SAS": pyreadstat.read_sas7bdat,
        "SAS transport": pyreadstat.read_xport,
        "SPSS": pyreadstat.read_sav,
    }[kind]
    if encoding:  # as iconv spells it
        encoding = codec_name(encoding).removesuffix("-sig").replace("iso8859", "iso-8859")
    options: dict[str, Any] = {"disable_datetime_conversion": True, "encoding": encoding}
    with source.as_file() as path:
        _require_whole(source, kind, path)
        try:
            try:
                frame, meta = read(str(path), **options)
            except UnicodeDecodeError:
                if encoding:
                    raise
                frame, meta = read(str(path), **options | {"encoding": "cp1252"})
                warn(
                    f"{source.name} is not UTF-8 and was read as Windows-1252. If its text is "
                    "misspelt, name the encoding with --encoding."
                )
            if kind == "SAS" and (catalog := _catalog(source.path)):
                formats = pyreadstat.read_sas7bcat(str(catalog), encoding=encoding)[1].value_labels
                meta.variable_value_labels = {
                    name: formats.get(form, {}) for name, form in meta.variable_to_label.items()
                }
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
                raise DataError(
                    f"{source.name}: the text of this {kind} file is not in the encoding "
                    f"{encoding or 'that it states'}. Name the right one with --encoding."
                ) from None
            raise source.damaged(f"{kind} file", error) from None
    return frame, meta


def _catalog(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next(filter(Path.is_file, beside), None)


def _require_whole(source: Source, kind: str, path: Path) -> None:
    """ReadStat would take a cut Stata file for one without labels, and SAS data sets for rows."""
    with path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as content:
        if content[:11] == b"<stata_dta>" and b"</stata_dta>" not in content[-100:]:
            raise source.damaged("Stata file", "its end is missing")
        if kind == "SAS transport":
            if len(content) % 80:
                raise source.damaged("SAS transport file", "its last record is cut")
            if content.find(_MEMBER) != content.rfind(_MEMBER):
                raise DataError(
                    f"{source.name} holds several SAS data sets. Export each to a file of its own."
                )
