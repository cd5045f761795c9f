"""A file's bytes: its format, compression and text encoding, judged by content and not by name."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal

from rhf.errors import DataError, DataWarning

_BLOCK = 1 << 22
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ\x00": lzma}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"ARROW1": "an Arrow (Feather) file",
    b"%PDF": "a PDF document",
    b"RDX": "an R data file",
    b"X\n\x00\x00": "an R data file",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"SQLite format": "an SQLite database",
}
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FORMATS = "Save the table as CSV, Parquet or xlsx."


class Source:
    """A file that can be opened any number of times, even if it is a pipe."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.name = str(path)
        if self.path.is_dir():
            raise DataError(f"{self.name} is a folder. Give the path of one table file.")
        self.content = None if self.path.is_file() else self.path.read_bytes()
        with self.raw() as stream:
            self._magic = stream.read(16)

    def raw(self) -> IO[bytes]:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    @contextmanager
    def decompressed(self) -> Iterator[IO[bytes]]:
        with self.raw() as stream:
            module = next((m for k, m in _COMPRESSED.items() if self._magic.startswith(k)), None)
            if module is None:
                yield stream
                return
            try:
                with module.open(stream) as plain:
                    yield plain
            except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError) as error:
                raise DataError(
                    f"{self.name} is a damaged or incomplete compressed file ({error}). "
                    "Copy or export it again."
                ) from None

    def format(self) -> Literal["parquet", "xlsx", "text"]:
        if self._magic.startswith(b"PAR1") and b"\x15" in self._magic:
            return "parquet"
        if self._magic.startswith(b"PK\x03\x04"):
            self._require_workbook()
            return "xlsx"
        with self.decompressed() as stream:
            head = stream.read(16)
        for magic, description in _FOREIGN.items():
            if head.startswith(magic):
                raise DataError(f"{self.name} is {description}. {_FORMATS}")
        return "text"

    def _require_workbook(self) -> None:
        try:
            with self.raw() as stream, zipfile.ZipFile(stream) as archive:
                members = archive.namelist()
        except zipfile.BadZipFile:
            raise DataError(
                f"{self.name} is a damaged or incomplete workbook or zip archive. "
                "Copy or export it again."
            ) from None
        if "xl/workbook.xml" not in members:
            raise DataError(
                f"{self.name} is not a table but a zip archive, such as a model file or an "
                f"OpenDocument sheet. {_FORMATS}"
            )

    def encoding(self, stated: str | None) -> str:
        """The encoding that decodes the whole file, so that reading cannot fail half way."""
        with self.decompressed() as stream:
            head = stream.read(4096)
        known = _codec(stated) if stated else _marked_encoding(head)
        if known is None and head[:200].count(0) > 4:
            raise DataError(f"{self.name} is not a text table. {_FORMATS}")
        bad = self._undecodable(known or "utf-8")
        if bad is None:
            return known or "utf-8-sig"
        line, word = bad
        if known is None and not self._has_utf8_letters() and not self._undecodable("cp1252"):
            warnings.warn(
                f"{self.name} is not UTF-8 and was read as Windows-1252, so line {line} has "
                f"{word.decode('cp1252')!r}. If that is misspelt, name the encoding with "
                "--encoding.",
                DataWarning,
                stacklevel=2,
            )
            return "cp1252"
        raise DataError(
            f"{self.name}, line {line}: {word.decode('utf-8', 'replace')!r} is not valid in the "
            f"encoding {stated or known or 'UTF-8'}. Save the file as UTF-8, or name its encoding "
            "with --encoding."
        )

    def _blocks(self) -> Iterator[bytes]:
        with self.decompressed() as stream:
            while block := stream.read(_BLOCK):
                yield block

    def _undecodable(self, encoding: str) -> tuple[int, bytes] | None:
        """The line number and the word of the first byte that is invalid in the encoding."""
        decoder = codecs.getincrementaldecoder(encoding)()
        line = 1
        try:
            for block in self._blocks():
                line += decoder.decode(block).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            before, after = error.object[: error.start], error.object[error.start :]
            left, right = before[-20:], after[:20]
            for separator in (b",", b";", b"\t", b"\n", b"\r", b'"'):
                left, right = left.rpartition(separator)[2], right.partition(separator)[0]
            return line + (before.count(b"\n") or before.count(b"\r")), left + right
        except UnicodeError:  # UTF-16 or UTF-32 stated, but the file has no byte-order mark
            return 1, self._magic
        return None

    def _has_utf8_letters(self) -> bool:
        """Whether part of the file is UTF-8, where a code page would spell one level two ways."""
        return any(not block.decode("utf-8", "ignore").isascii() for block in self._blocks())


def _codec(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise DataError(
            f"{name!r} is not a known encoding. Examples: utf-8, cp1252, latin-1, shift_jis."
        ) from None
    codec = codecs.lookup(name).name
    return "utf-8-sig" if codec == "utf-8" else codec


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of the column names.
    even, odd = head[0:16:2], head[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
