"""Digests of everything that a result depends on.

A batch's file is named by its digest. An edit thus asks for a new file, whatever the clocks say,
and a checkout that only touches files reruns nothing.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from workflow.plugins import ROOT, parse

_HOMES = {
    "rhf": Path(str(find_spec("rhf").origin)).resolve().parents[1],  # type: ignore[union-attr]
    **dict.fromkeys(("competitors", "metrics", "simulations", "studies", "workflow"), ROOT),
}
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "sksurv": "scikit-survival", "yaml": "PyYAML"}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def file_digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def code_digest(*roots: Path) -> str:
    """Covers these files, the project's modules that they import, and the others' versions."""
    files, packages = dependencies(roots)
    contents = sorted((file.name, file_digest(file)) for file in files)
    return digest([contents, versions(packages)])


def dependencies(roots: Iterable[Path]) -> tuple[set[Path], set[str]]:
    """The project's files that ``roots`` reach by imports, and the outside packages."""
    files: set[Path] = set()
    packages: set[str] = set()
    waiting = list(roots)
    while waiting:
        file = waiting.pop()
        if file not in files:
            files.add(file)
            modules, outside = _direct_dependencies(file)
            waiting += modules
            packages |= outside
    return files, packages


def versions(packages: Iterable[str]) -> dict[str, str]:
    """Versions by distribution name, of those that are installed."""
    names = sorted(_DISTRIBUTIONS.get(package, package) for package in packages)
    return {name: version for name in names if (version := _version(name))}


@cache
def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


@cache
def _direct_dependencies(file: Path) -> tuple[list[Path], set[str]]:
    modules, outside = [], set()
    for name in _imports(parse(file)) if file.suffix == ".py" else ():
        if name.startswith("."):
            stem = file.parents[len(name) - len(name.lstrip(".")) - 1]
            stem = stem.joinpath(*name.lstrip(".").split("."))
            modules += [stem / "__init__.py", stem.with_suffix(".py")]
            continue
        parts = name.split(".")
        if parts[0] in _HOMES:
            for depth in range(len(parts)):
                stem = _HOMES[parts[0]].joinpath(*parts[: depth + 1])
                modules += [stem / "__init__.py", stem.with_suffix(".py")]
        elif parts[0] not in sys.stdlib_module_names:
            outside.add(parts[0])
    return [module for module in set(modules) if module.is_file()], outside


def _imports(node: ast.AST) -> Iterator[str]:
    """Dotted names that may be modules. The library's lazy names stand for their homes."""
    match node:
        case ast.Import(names):
            for alias in names:
                yield alias.name
                # Any import of a submodule binds the name of the package too. A private one is
                # imported for its effect alone.
                public = alias.name.startswith("rhf.") and not alias.name.startswith("rhf._")
                if alias.name == "rhf" or (public and not alias.asname):
                    yield from _lazy_names().values()
        case ast.ImportFrom(module, names, level):
            package = "." * level + (module or "")
            for alias in names:
                yield f"{package}.{alias.name}" if module else package + alias.name
                if package == "rhf":
                    lazy = _lazy_names()
                    yield from (lazy[name] for name in lazy if alias.name in (name, "*"))
        case ast.If(ast.Name("TYPE_CHECKING")) | ast.expr():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _imports(child)


@cache
def _lazy_names() -> dict[str, str]:
    """The library loads its names on first use, and declares their homes for type checkers."""
    return {
        alias.name: f"{node.module}.{alias.name}"
        for node in ast.walk(parse(_HOMES["rhf"] / "rhf" / "__init__.py"))
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("rhf")
        for alias in node.names
    }
