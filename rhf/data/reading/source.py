"""A file's bytes: its format, compression and text encoding, judged by content and not by name."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from rhf._files import naming
from rhf.data.reading.wording import warn
from rhf.errors import DataError

_BLOCK = 1 << 22
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2,
    rb"\xfd7zXZ\x00": lzma,
}
_FORMATS_BY_HEAD = {
    rb"PAR1.*\x15": "parquet",
    rb"PK\x03\x04": "xlsx",
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01.(?=.{0,5}\x00)": "Stata",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
    rb"\$FL[23]@\(#\)": "SPSS",
    rb"RD[XAB][23]\r?\n|X\n\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "R",
}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"ARROW1": "an Arrow (Feather) file",
    rb"%PDF": "a PDF document",
    rb"SQLite format": "an SQLite database",
    rb"\*\*COMPRESSED\*\*": "a SAS file from PROC CPORT, which only SAS reads",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard, not gzip, bzip2 or xz",
    rb".{40}ASCII SPSS PORT FILE": "an SPSS portable file",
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
            module = _by_head(_COMPRESSED, self._magic)
            if module is None:
                yield stream
                return
            try:
                with module.open(stream) as plain:
                    yield plain
            except (EOFError, zlib.error, OSError, lzma.LZMAError) as error:
                if getattr(error, "errno", None):  # the system's, not the decompressor's
                    raise
                raise self.damaged("compressed file", error) from None

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """The decompressed content as a file, for a library that takes nothing else."""
        if self.content is None and _by_head(_COMPRESSED, self._magic) is None:
            yield self.path
            return
        with TemporaryDirectory(prefix="rhf-") as folder:
            copy = Path(folder) / "table"
            with self.decompressed() as stream, naming(copy), copy.open("wb") as target:
                shutil.copyfileobj(stream, target)
            yield copy

    def damaged(self, what: str, cause: object) -> DataError:
        return DataError(
            f"{self.name} is a damaged or incomplete {what} ({cause}). Copy or export it again."
        )

    def require(self, library: str, kind: str) -> Any:
        """The optional library that reads this kind of file."""
        try:
            return importlib.import_module(library)
        except ImportError:
            raise DataError(
                f"{self.name} is a file of {kind.split()[0]}, and reading it needs {library}. "
                "Install that with pip install 'random-hazard-forests[formats]'."
            ) from None

    def format(self) -> str:
        """The name of the format: "text", or one of ``_FORMATS_BY_HEAD``."""
        with self.decompressed() as stream:
            head = stream.read(64)
        if description := _by_head(_FOREIGN, head):
            raise DataError(f"{self.name} is {description}. {_FORMATS}")
        kind = _by_head(_FORMATS_BY_HEAD, head) or "text"
        if kind in ("parquet", "xlsx") and _by_head(_COMPRESSED, self._magic):
            with self.decompressed() as stream:  # these are not read from front to back
                self.content, self._magic = stream.read(), head
        if kind == "xlsx" and (packed := self._zipped_table()) is not None:
            self.content, self._magic = packed, packed[:16]
            return self.format()
        return kind

    def _zipped_table(self) -> bytes | None:
        """The one file in a zip archive; None if the archive is a workbook."""
        try:
            with self.raw() as stream, zipfile.ZipFile(stream) as archive:
                files = [n for n in archive.namelist() if not re.search("/$|^__MACOSX/", n)]
                if len(files) == 1 and not files[0].endswith((".zip", ".xml", ".json")):
                    return archive.read(files[0])
                members = [name.lower().replace("\\", "/") for name in files]
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise self.damaged("workbook or zip archive", error) from None
        if "xl/workbook.bin" in members:
            raise DataError(f"{self.name} is a binary Excel workbook (xlsb). {_FORMATS}")
        if "xl/workbook.xml" not in members:
            raise DataError(
                f"{self.name} is not a table but a zip archive of several files, such as a model "
                f"file or an OpenDocument sheet. {_FORMATS}"
            )
        return None

    def encoding(self, stated: str | None) -> str:
        """The encoding that decodes the whole file, so that reading cannot fail half way."""
        with self.decompressed() as stream:
            head = stream.read(4096)
        known = codec_name(stated) if stated else _marked_encoding(head)
        if known is None and head[:200].count(0) > 4:
            raise DataError(f"{self.name} is not a text table. {_FORMATS}")
        bad = self._undecodable(known or "utf-8")
        if bad is None:
            return known or "utf-8-sig"
        line, word = bad
        if known is None and not self._has_utf8_letters() and not self._undecodable("cp1252"):
            warn(
                f"{self.name} is not UTF-8 and was read as Windows-1252, so line {line} has "
                f"{word.decode('cp1252')!r}. If that is misspelt, name the encoding with "
                "--encoding."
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


def _by_head(choices: Mapping[bytes, Any], head: bytes) -> Any:
    return next((v for pattern, v in choices.items() if re.match(pattern, head, re.DOTALL)), None)


def codec_name(name: str) -> str:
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
