"""Find methods by name, among the shipped ones and at the user's paths.

Only `load` runs a method's file. The rest reads source text, so that planning a run imports
neither NumPy nor torch.
"""

from __future__ import annotations

import ast
import hashlib
import importlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from competitors._settings import MethodError, missing_dependency, resolve, suggest

if TYPE_CHECKING:
    from competitors.contract import Method

__all__ = ["MethodError", "available", "check_settings", "label", "load", "source_files"]

Paths = Iterable[str | Path]

_HOME = Path(__file__).resolve().parent
_NOT_METHODS = {"check", "command", "contract", "registry"}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def available(paths: Paths = ()) -> dict[str, Path]:
    """Every method's file, by name. Each of `paths` is a method's file or a folder of them."""
    found = {file.stem: file for file in _files_in(_HOME)}
    for path in (Path(path).expanduser().resolve() for path in paths):
        if not path.is_dir() and not (path.is_file() and path.suffix == ".py"):
            raise MethodError(f"{path} is neither a method's .py file nor a folder of them.")
        for file in _files_in(path) if path.is_dir() else [path]:
            if not _NAME.fullmatch(file.stem) or file.stem == "true_hazard":
                raise MethodError(
                    f"Rename {file}: a method's name starts with a letter, holds only letters, "
                    "digits and underscores, and is not true_hazard."
                )
            if found.setdefault(file.stem, file) != file:
                raise MethodError(f"Rename {file}: {found[file.stem]} has the same name.")
    return dict(sorted(found.items()))


def source_files(name: str, paths: Paths = ()) -> list[Path]:
    """The files whose edit must rerun a method.

    These are its own file, the scripts that its command names, the modules of this package that
    it imports, directly or not, and the library's fitting code if it imports that.
    """
    own = _file(name, paths)
    command = _class_constant(own, "command")
    words = command if isinstance(command, list | tuple) else []
    files = {own, *(own.parent / word for word in words if (own.parent / word).is_file())}
    waiting = [own]
    while waiting:
        for module in _imports(waiting.pop()):
            package, _, rest = module.partition(".")
            file = _HOME / f"{rest}.py"
            if package == "competitors" and file.is_file() and file not in files:
                files.add(file)
                waiting.append(file)
            elif package == "rhf":
                files.update(_library_files())
    return sorted(files)


def label(name: str, paths: Paths = ()) -> str:
    """The method's name in figures."""
    text = _class_constant(_file(name, paths), "label")
    return text if isinstance(text, str) and text else name


def check_settings(name: str, settings: Mapping[str, Any], paths: Paths = ()) -> None:
    """Raise `MethodError` for an unknown or ill-typed setting, before any job starts."""
    if settings:
        defaults = _class_constant(_file(name, paths), "defaults")
        if not isinstance(defaults, dict):
            defaults = load(name, paths).defaults
        resolve(name, defaults, settings)


def load(name: str, paths: Paths = ()) -> type[Method]:
    """Import a method's file and return its class."""
    from competitors.contract import Method

    file = _file(name, paths)
    try:
        module = _import(file)
    except ModuleNotFoundError as error:
        raise missing_dependency(name, error) from error
    classes = {
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Method)
        if item.__module__ == module.__name__ and not item.__name__.startswith("_")
    }
    if len(classes) != 1:
        raise MethodError(
            f"{file} must define one subclass of competitors.contract.Method, not {len(classes)}. "
            "Files and classes whose names start with an underscore are left out."
        )
    (method,) = classes
    if inspect.isabstract(method):
        lacking = " and ".join(sorted(method.__abstractmethods__))
        raise MethodError(f"{method.__name__} in {file} must define {lacking}.")
    return method


def _files_in(folder: Path) -> list[Path]:
    skipped = _NOT_METHODS if folder == _HOME else set()
    files = sorted(folder.glob("*.py"))
    return [file for file in files if file.stem not in skipped and file.name[0] not in "_."]


def _file(name: str, paths: Paths) -> Path:
    files = available(paths)
    if name not in files:
        raise MethodError(f"There is no method {name!r}. {suggest(name, files)}")
    return files[name]


def _import(file: Path) -> ModuleType:
    # Never through sys.path, where a method called rhf or torch would hide the package it wraps.
    if file.parent == _HOME:
        return importlib.import_module(f"competitors.{file.stem}")
    name = f"_competitor_{file.stem}_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From source: cached bytecode misses an edit made within a second that keeps the file's size.
    exec(compile(_parse(file), file, "exec", dont_inherit=True), vars(module))
    return module


def _parse(file: Path) -> ast.Module:
    try:
        return ast.parse(file.read_bytes(), file)
    except SyntaxError as error:
        raise MethodError(f"{file}, line {error.lineno}: {error.msg}.") from error


def _imports(file: Path) -> Iterator[str]:
    for node in ast.walk(_parse(file)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = ".".join(filter(None, ["competitors" if node.level else "", node.module]))
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _library_files() -> list[Path]:
    spec = importlib.util.find_spec("rhf")
    assert spec is not None and spec.origin is not None
    root = Path(spec.origin).resolve().parent
    return [*root.glob("forest/**/*.py"), *root.glob("data/*.py"), *root.glob("paths.py")]


def _class_constant(file: Path, attribute: str) -> Any:
    """A literal assigned in the body of the file's public class, or None."""
    for node in _parse(file).body:
        if not isinstance(node, ast.ClassDef) or node.name.startswith("_") or not node.bases:
            continue
        for line in node.body:
            if isinstance(line, ast.Assign | ast.AnnAssign) and line.value is not None:
                target = line.targets[0] if isinstance(line, ast.Assign) else line.target
                if isinstance(target, ast.Name) and target.id == attribute:
                    try:
                        return ast.literal_eval(line.value)
                    except ValueError:
                        return None
    return None
