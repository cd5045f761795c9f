"""What calamine does not tell of a worksheet, found by a quick look at its XML."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from rhf.errors import DataError

Cell = tuple[int, int]  # the row's number, and the column's position

_MAX_EMPTY_CELLS = 50_000_000
_TAG = rb"(?:\w+:)?"
_FILLED = re.compile(rb"<%bc [^>]*?\br=[\"']([A-Z]+)(\d+)[\"'][^>]*(?<!/)>(?!</)" % _TAG)
_FORMULA = re.compile(rb"<%bf[ >/]" % _TAG)
_ERROR = re.compile(rb"\st=[\"']e[\"']")
_TEXT = re.compile(rb"\st=[\"'](?:str|inlineStr|s)[\"']")
_LONG_NUMBER = re.compile(rb"v>-?\d{16,}<")
_VALUE = re.compile(rb"<%bv>([^<]*)<" % _TAG)
_END = re.compile(rb"</%bc>" % _TAG)


class SheetXml:
    def __init__(self, content: bytes, title: str) -> None:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {n.lower().replace("\\", "/"): n for n in archive.namelist()}
            book, links = (
                ElementTree.fromstring(archive.read(members[name]))
                for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
            sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
            path = posixpath.normpath(posixpath.join("/xl", target.removeprefix("xl/")))
            self._xml = archive.read(members[path[1:].lower()])
        self._is_stale = any(
            entry.get("fullCalcOnLoad") in ("1", "true") for entry in book.iterfind("{*}calcPr")
        )

    def require_compact(self, place: str) -> None:
        """calamine lays out every cell up to the last, and ends the process if it cannot."""
        columns, height, count = {b"A"}, 0, 0
        for count, cell in enumerate(_FILLED.finditer(self._xml), 1):  # noqa: B007
            columns.add(cell[1])
            height = max(height, int(cell[2]))
        last = max(columns, key=_position)
        if height * (_position(last) + 1) > 2 * count + _MAX_EMPTY_CELLS:
            raise DataError(
                f"{place} has stray cells far from its table, as far as column {last.decode()} "
                f"and row {height:,}. Delete them."
            )

    def lost_texts(self) -> dict[Cell, str]:
        """Errors such as #DIV/0!, which would pass for missing, and ids too long for a float."""
        return {
            cell: value.decode()
            for pattern in (_ERROR, _LONG_NUMBER)
            for cell, whole, value in self._cells(pattern)
            if value and (pattern is _ERROR or not _TEXT.search(whole))
        }

    def uncomputed(self, below: int) -> list[Cell]:
        """The formulas that have no result, in order.

        XlsxWriter stores 0 as every result and asks for a recalculation. It asks the same if it
        was given the true results, so only a column of nothing but zeros counts.
        """
        empty, zeros, computed = [], [], set()
        for cell, whole, value in self._cells(_FORMULA):
            if cell[0] <= below:
                continue
            if not value and not _TEXT.search(whole):  # an empty text is a result
                empty.append(cell)
            elif value == b"0" and self._is_stale:
                zeros.append(cell)
            else:
                computed.add(cell[1])
        return sorted(empty + [cell for cell in zeros if cell[1] not in computed])

    def _cells(self, pattern: re.Pattern[bytes]) -> Iterator[tuple[Cell, bytes, bytes]]:
        """The place, the XML and the stored value of each cell in which the pattern occurs."""
        if not pattern.search(self._xml):
            return
        for cell in _FILLED.finditer(self._xml):
            end = _END.search(self._xml, cell.end())
            whole = self._xml[cell.start() : end.start() if end else None]
            if pattern.search(whole):
                value = _VALUE.search(whole)
                yield (int(cell[2]), _position(cell[1])), whole, value[1] if value else b""


def _position(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1
