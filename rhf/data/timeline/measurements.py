"""Long or wide measurement tables, turned chunk by chunk into rows of four numbers."""

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from rhf.data.columns import listed
from rhf.data.covariates import warn_of_lookalikes
from rhf.data.reading import find_column
from rhf.data.reading.cells import MISSING_AMONG_NUMBERS
from rhf.data.reading.wording import warn
from rhf.data.timeline.options import Options
from rhf.data.timeline.sources import Source
from rhf.data.timeline.subjects import Subjects
from rhf.data.timeline.values import factorize_labels, holds_times, label, warn_of_dates
from rhf.errors import DataError

SCHEMA = pa.schema(
    {"subject": pa.int32(), "variable": pa.int32(), "time": pa.float64(), "value": pa.float64()}
)


class Measurements:
    """Reads the table once. Names and text become codes here, so none of them reaches SQL."""

    def __init__(
        self, source: Source, subjects: Subjects, options: Options, audit: Counter[str]
    ) -> None:
        self.source, self.subjects, self.options, self.audit = source, subjects, options, audit
        self.wide = False
        self._spelling = cache(options.spelling)
        self.codes: dict[str, int] = {}
        self._texts: dict[str, dict[str, int]] = {}
        self._numeric: set[str] = set()
        self._seen: set[str] = set()
        self._dated: set[str] = set()
        for name in options.variables or ():
            self._code(name)

    def rows(self) -> Iterator[pa.Table]:
        """The measurements that could enter a record, with the others counted in the audit."""
        for chunk in self.source.chunks():
            ids = chunk[self.source.find(chunk, "id")]
            subject = self.subjects.locate(ids)
            time = self.subjects.ticks(chunk[self.source.find(chunk, "time")], subject, self.source)
            complete = ~np.isnan(time) & ids.notna().to_numpy()
            for name, rows, column in self._by_variable(chunk):
                self._seen.add(name)
                self.audit["measurements"] += len(rows)
                usable = complete[rows]
                self.audit["measurements_incomplete"] += int((~usable).sum())
                if self.options.variables is not None and name not in self.codes:
                    self.audit["measurements_not_selected"] += int(usable.sum())
                    continue
                rows = rows[usable]
                yield self._in_follow_up(name, subject[rows], time[rows], column[usable])
        self._check()

    def levels(self) -> dict[str, list[str] | None]:
        """Each variable, in the order of the output, with its levels if it is a category."""
        in_order = self.wide or self.options.variables is not None
        names = list(self.codes) if in_order else sorted(self.codes)
        return {name: sorted(self._texts[name]) or None for name in names}

    def level_ranks(self, name: str) -> np.ndarray:
        """From the codes in `rows`, given in order of appearance, to places in `levels`."""
        return np.argsort(np.argsort(np.array(list(self._texts[name]), dtype=object)))

    def _code(self, name: str) -> int:
        self._texts.setdefault(name, {})
        return self.codes.setdefault(name, len(self.codes))

    def _by_variable(self, chunk: pd.DataFrame) -> Iterator[tuple[str, np.ndarray, pd.Series]]:
        variable = self.source.find_optional(chunk, "variable")
        if self.options.value != "value":
            variable = self.source.find(chunk, "variable")
        self.wide = variable is None
        if variable is None:
            yield from self._wide_columns(chunk)
            return
        values = chunk[self.source.find(chunk, "value")]
        codes, names = factorize_labels(chunk[variable])
        for code, rows in pd.Series(codes).groupby(codes).indices.items():
            if code < 0:
                self.audit.update(measurements=len(rows), measurements_incomplete=len(rows))
            else:
                yield self._spelling(names[code]), rows, values.iloc[rows]

    def _wide_columns(self, chunk: pd.DataFrame) -> Iterator[tuple[str, np.ndarray, pd.Series]]:
        options, names = self.options, list(chunk.columns)
        # A visit table often repeats the outcome on every row, and that must not become a feature.
        roles = (options.id, options.time, options.entry, options.exit, options.event)
        skipped = {find_column(names, name) for name in (*roles, options.origin) if name}
        for name in names:
            if name in skipped:
                continue
            if holds_times(chunk[name]):
                self._dated.add(name)
            else:
                rows = np.flatnonzero(chunk[name].notna())
                yield name, rows, chunk[name].iloc[rows]

    def _in_follow_up(
        self, name: str, subject: np.ndarray, time: np.ndarray, column: pd.Series
    ) -> pa.Table:
        code = self._code(name)
        value = self._values(name, column)
        exit = self.subjects.exit[np.maximum(subject, 0)]
        keep = np.ones(len(subject), bool)
        for reason, dropped in (
            ("without_value", ~np.isfinite(value)),
            ("of_unknown_subjects", subject == Subjects.UNKNOWN),
            ("of_dropped_subjects", subject == Subjects.DROPPED),
            ("at_exit", (time == exit) & ~self.subjects.is_open[np.maximum(subject, 0)]),
            ("after_exit", time > exit),
        ):
            self.audit[f"measurements_{reason}"] += int((keep & dropped).sum())
            keep &= ~dropped
        columns = [subject[keep], np.full(keep.sum(), code, np.int32), time[keep], value[keep]]
        return pa.table(columns, schema=SCHEMA)

    def _values(self, name: str, column: pd.Series) -> np.ndarray:
        factor = self.wide and isinstance(column.dtype, pd.CategoricalDtype)
        categorical = factor or name in self.options.categorical
        if len(column) and holds_times(column):
            raise DataError(
                f"{self.source}: {name!r} holds dates, which are not covariates. Turn them into "
                "numbers, or list the variables to use in --variables."
            )
        if column.dtype.kind in "fiub" and not categorical:
            values = self.source.without_codes(column.to_numpy(np.float64, na_value=np.nan))
            if not np.isnan(values).all():
                self._numeric.add(name)
            return values
        codes, distinct = pd.factorize(column)
        cells = distinct.tolist()
        values, is_text = self.source.numbers(name, cells)
        if categorical:
            is_text |= ~np.isnan(values)
        elif not np.isnan(values).all():
            self._numeric.add(name)
        texts = self._texts[name]
        for place in np.flatnonzero(is_text):
            text = label(cells[place])
            if name not in self._numeric or text not in MISSING_AMONG_NUMBERS:
                values[place] = texts.setdefault(text, len(texts))
        return np.append(values, np.nan)[codes]

    def _check(self) -> None:
        for name, texts in self._texts.items():
            if texts and name in self._numeric:
                raise DataError(
                    f"{self.source}: {name!r} mixes numbers with text ({listed(sorted(texts), 5)})."
                    " Replace the text with a number or an empty cell, or name the variable in "
                    "--categorical if its values are categories."
                )
        strangers = self.audit["measurements_of_unknown_subjects"]
        unusable = ("incomplete", "not_selected", "without_value")
        left = self.audit["measurements"] - sum(self.audit[f"measurements_{r}"] for r in unusable)
        if strangers and strangers == left:
            raise DataError(
                f"{self.source}: no id is in the subjects table, whose ids begin "
                f"{listed(list(self.subjects.places), 3)}. Write the ids the same way in both."
            )
        warn_of_lookalikes("The variables", self.codes)
        for name, texts in self._texts.items():
            warn_of_lookalikes(f"In {name!r}, the levels", texts)
        if self._dated and self.options.variables is None:
            warn_of_dates(self.source, sorted(self._dated))
        absent = [name for name in self.codes if name not in self._seen]
        if absent:
            warn(f"{self.source} has no variable {listed(absent)}: left missing throughout.")
