"""Find simulations and scores by name, among the shipped ones and at the user's paths.

Each is known by its *source*: its module's name if shipped, or else its file's absolute path.
"""

import ast
import importlib
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType

from workflow.errors import ConfigError

ROOT = Path(__file__).resolve().parents[1]
PROTOCOLS = ("paper", "prospective", "real")

_SUPPORT = {"simulations": {"contract", "sampling"}, "metrics": {"contract", "summary"}}


def find(package: str, paths: Iterable[str], key: str) -> dict[str, str]:
    """Sources by name. Each of ``paths``, the config's ``key``, is a file or a folder."""
    found = {
        file.stem: f"{package}.{file.stem}"
        for file in _files_in(ROOT / package)
        if file.stem not in _SUPPORT[package]
    }
    for given in paths:
        path = Path(given).expanduser().resolve()
        if not path.is_dir() and not (path.is_file() and path.suffix == ".py"):
            raise ConfigError(f"{key}: {given} is neither a .py file nor a folder of them.")
        for file in _files_in(path) if path.is_dir() else [path]:
            if found.setdefault(file.stem, str(file)) != str(file):
                raise ConfigError(f"{key}: rename {file}, as the name {file.stem} is taken.")
    for name, source in found.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
            raise ConfigError(
                f"Rename {file_of(source)}: a name starts with a letter and holds only letters, "
                "digits and underscores."
            )
    return found


def file_of(source: str) -> Path:
    return Path(source) if Path(source).is_absolute() else ROOT / f"{source.replace('.', '/')}.py"


def name_of(source: str) -> str:
    return file_of(source).stem


@cache
def load(source: str) -> ModuleType:
    if not Path(source).is_absolute():
        return importlib.import_module(source)
    # Not through sys.path, where the user's file could hide a package of the same name.
    name = f"_plugin_{len(sys.modules)}_{name_of(source)}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = source
    exec(compile(parse(Path(source)), source, "exec"), vars(module))
    return module


def parse(file: Path) -> ast.Module:
    try:
        return ast.parse(file.read_bytes(), file)
    except SyntaxError as error:
        raise ConfigError(f"{file}, line {error.lineno}: {error.msg}.") from None


@cache
def protocols_of(source: str) -> tuple[str, ...]:
    """The protocols that a score applies to, read without importing it: planning stays quick."""
    file = file_of(source)
    lines = parse(file).body
    if not any(isinstance(line, ast.FunctionDef) and line.name == "score" for line in lines):
        raise ConfigError(f"{file} must define score(prediction), or have a name starting with _.")
    for line in lines:
        match line:
            case ast.Assign([ast.Name("PROTOCOLS")], ast.Tuple(items) | ast.List(items)):
                names = tuple(str(getattr(item, "value", None)) for item in items)
                if set(names) <= set(PROTOCOLS):
                    return names
    raise ConfigError(f"{file} must set PROTOCOLS to a list of some of {PROTOCOLS}.")


def _files_in(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.glob("*.py")) if file.name[0] not in "_."]
