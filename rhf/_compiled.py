"""How the package's kernels are compiled, where they are kept, and when they are out of date.

A newcomer waits for the compiler, so ``kernel`` and ``helper`` leave out all code that is not used.

numba alone checks only a kernel's own file, so after an update it would go on running an old
callee or constant from another file. And it refuses to define a cached kernel at all if it finds
no folder to write to. Importing this module corrects both for every kernel in the package.
"""

import ast
import atexit
import gc
import hashlib
import logging
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.core.caching import CacheImpl
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parent
_NUMBA_LOCATORS = list(getattr(CacheImpl, "_locator_classes", ()))


def kernel(allocates: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls. ``options`` are numba's.

    Only a function that ``allocates`` may make or return an array. The others count no
    references to theirs, which is much of what there would be to compile.
    """
    return njit(cache=True, nogil=True, **_options(allocates, options))


def helper(allocates: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Compile a function into the kernels that call it. Python itself would run it uncompiled."""
    return register_jitable(**_options(allocates, options))


def _options(allocates: bool, given: dict[str, Any]) -> dict[str, Any]:
    # What is not stated here, a function would take from whichever caller was compiled first.
    stated = {"_nrt": allocates, "fastmath": False, "error_model": "numpy"}
    return stated | {"no_cfunc_wrapper": True} | given


class _PausedCollector(event.Listener):
    """Python's garbage collector would take an eighth of the time of compiling."""

    paused_for: object = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if gc.isenabled() and str(dispatcher.py_func.__module__).startswith("rhf."):
            self.paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


class _Locator:
    """numba's own choice of a folder, or a temporary one, with a stamp that covers imports."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno
        choices = (kind.from_function(function, file) for kind in _NUMBA_LOCATORS)
        self._usual = next(filter(None, choices), None)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator | None":
        path = Path(file).resolve()
        return cls(function, file) if _PACKAGE in path.parents and path.is_file() else None

    def get_cache_path(self) -> str:
        if self._usual:
            return self._usual.get_cache_path()
        return str(_temporary_folder() / Path(self._py_file).parent.name)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_disambiguator(self) -> str:
        return str(self._line)

    def get_source_stamp(self) -> Any:
        own = self._usual and self._usual.get_source_stamp()
        files, waiting = set(), list(_used_by_kernels(Path(self._py_file)))
        while waiting:
            if (file := waiting.pop()) not in files:
                files.add(file)
                waiting += _used_by_kernels(file)
        return (own, sorted(map(_digest, files))) if files else own


@cache
def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


@cache
def _used_by_kernels(file: Path) -> frozenset[Path]:
    """The package's files from which a module's kernels and constants take any name."""
    body = ast.parse(file.read_bytes()).body
    names = {
        node.id
        for statement in body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        or (isinstance(statement, ast.FunctionDef) and statement.decorator_list)
        for node in ast.walk(statement)
        if isinstance(node, ast.Name)
    }
    files = set()
    for statement in body:
        if isinstance(statement, ast.ImportFrom) and str(statement.module).startswith("rhf."):
            home = _PACKAGE.joinpath(*str(statement.module).split(".")[1:])
            for alias in statement.names:
                if (alias.asname or alias.name) in names:
                    files |= {home.with_suffix(".py"), home / f"{alias.name}.py"}
    return frozenset(filter(Path.is_file, files))


@cache
def _temporary_folder() -> Path:
    """Private to this process: numba would execute whatever it found in a shared one."""
    logging.getLogger("rhf").warning(
        "rhf can write neither to its own folder nor to your cache folder, so it compiles its "
        "code anew in every run. Set NUMBA_CACHE_DIR to a folder of yours to save that time."
    )
    folder = tempfile.mkdtemp(prefix="rhf-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


event.register("numba:compile", _PausedCollector())
if _NUMBA_LOCATORS:  # should numba drop this list, its own rules apply
    CacheImpl._locator_classes.insert(0, _Locator)
