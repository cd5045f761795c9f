"""A model file: a zip archive of ``model.json`` and NumPy arrays.

A model hands over nested dicts and lists. Each array becomes a member named by its place, such
as ``forests/0/grid.npy``, and the rest is JSON. Nothing in a file is executed, and whoever reads
an index must check it before a kernel may follow it.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rhf._files import atomic_path
from rhf._version import __version__
from rhf.errors import DataError, ModelFileError

FORMAT = "random-hazard-forests model"
FORMAT_VERSION = 2


def write(
    path: str | os.PathLike[str], contents: Mapping[str, Any], metadata: Mapping[str, Any]
) -> None:
    arrays: dict[str, np.ndarray] = {}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        **_without_arrays(contents, "", arrays),
        "metadata": metadata,
    }
    try:
        text = json.dumps(header, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"metadata must be plain JSON data: {error}") from None
    with (
        atomic_path(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open("model.json", "w") as member:
            member.write(text.encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _without_arrays(value: Any, folder: str, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return [_without_arrays(item, f"{folder}{k}/", arrays) for k, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    rest = {}
    for name, item in value.items():
        if isinstance(item, np.ndarray):
            arrays[folder + name] = item
        else:
            rest[name] = _without_arrays(item, f"{folder}{name}/", arrays)
    return rest


def stored_params(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _setting(value) for name, value in params.items()}


def restored_params(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: dict(value["pairs"]) if isinstance(value, dict) else value
        for name, value in stored.items()
    }


def _setting(value: Any) -> Any:
    """An estimator's setting as JSON. A random generator's state is not kept."""
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        value = value.to_dict()
    if isinstance(value, dict):  # as pairs, since JSON would turn positions into text
        return {"pairs": [[_setting(key), _setting(item)] for key, item in value.items()]}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | set | range):
        return [_setting(item) for item in value]
    return value


@dataclass(frozen=True)
class Part:
    """One dict of an open file: its JSON values by ``[name]``, its arrays and its own parts."""

    values: dict[str, Any]
    archive: zipfile.ZipFile
    folder: str = ""

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values or f"{self.folder}{name}.npy" in self.archive.namelist()

    def part(self, name: str) -> "Part":
        return Part(self[name], self.archive, f"{self.folder}{name}/")

    def parts(self, name: str) -> list["Part"]:
        folder = f"{self.folder}{name}"
        return [Part(own, self.archive, f"{folder}/{k}/") for k, own in enumerate(self[name])]

    def array(self, name: str, kind: type, *shape: int | None) -> np.ndarray:
        """One array, with its type and shape checked. None allows any length."""
        with self.archive.open(f"{self.folder}{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            require(not member.read(1), name)  # reaching the end checks the checksum
        require(array.dtype.type is kind and array.ndim == len(shape), name)
        require(all(n in (None, m) for n, m in zip(shape, array.shape, strict=True)), name)
        require(kind is not np.float64 or np.isfinite(array).all(), name)
        return np.ascontiguousarray(array, dtype=kind)


def require(holds: Any, name: str) -> None:
    """Call the open file damaged unless ``holds``."""
    if not holds:
        raise ValueError(f"bad {name}")


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Part]:
    """The file's contents. Whatever goes wrong in reading them is a ``ModelFileError``."""
    foreign = ModelFileError(f"{path} is not a model file. Make one with `rhf fit` or save().")
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                if "model.json" not in archive.namelist():
                    raise foreign
                header = json.loads(archive.read("model.json"))
                if not isinstance(header, dict) or header.get("format") != FORMAT:
                    raise foreign
                if header["format_version"] > FORMAT_VERSION:
                    raise ModelFileError(
                        f"{path} has format version {header['format_version']}, from a newer "
                        f"release; this one reads up to {FORMAT_VERSION}. Upgrade "
                        "random-hazard-forests."
                    )
                yield Part(header, archive)
        except ModelFileError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            AttributeError,
            EOFError,
            IndexError,
            KeyError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            raise ModelFileError(
                f"{path} is truncated or damaged ({error}). Copy it again or refit the model."
            ) from None
