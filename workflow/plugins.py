"""The one loader of methods, simulations, scores, data sets and ICU studies: a file each.

A plug-in is known by its *source*: its module's name if shipped, or else its file's absolute path.
Only `load` runs a file. The rest reads its text, so that planning imports neither NumPy nor torch.
"""

import ast
import importlib
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from workflow.errors import ConfigError

ROOT = Path(__file__).resolve().parents[1]
PROTOCOLS = {
    "paper": "The paper's protocol",
    "prospective": "Prospective protocol",
    "real": "Real data",
    "forecast": "Forecasts of simulated cohorts",
    "forecast_real": "Forecasts of real cohorts",
}

# Each kind's package, and the files in it that are no plug-ins.
_HOMES = {
    "method": ("competitors", {"command", "contract"}),
    "simulation": ("simulations", {"contract", "sampling"}),
    "mechanism": ("simulations.forecast", set()),
    "score": ("metrics", {"contract", "summary"}),
    "dataset": ("studies.datasets", set()),
    "study": ("studies.icu", {"analysis", "records"}),
}


def find(kind: str, paths: Iterable[str | Path] = ()) -> dict[str, str]:
    """Sources by name. Each of ``paths``, the config's ``<kind>_paths``, is a file or a folder."""
    package, support = _HOMES[kind]
    home = ROOT.joinpath(*package.split("."))
    found = {f.stem: f"{package}.{f.stem}" for f in _files_in(home) if f.stem not in support}
    for given in paths:
        path = Path(given).expanduser().resolve()
        if not path.is_dir() and not (path.is_file() and path.suffix == ".py"):
            raise ConfigError(f"{kind}_paths: {given} is neither a .py file nor a folder of them.")
        for file in _files_in(path) if path.is_dir() else [path]:
            other = found.get(file.stem)
            # A user's file may be older than an optional shipped one of the same name.
            if file.parent != home and (not other or is_optional(other)):
                found[file.stem] = str(file)
            elif other and file_of(other) != file:
                raise ConfigError(f"{kind}_paths: rename {file}, as the name {file.stem} is taken.")
    for name, source in found.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
            raise ConfigError(
                f"Rename {file_of(source)}: a name starts with a letter and holds only letters, "
                "digits and underscores."
            )
    return {name: found[name] for name in sorted(found, key=str.lower)}


def is_optional(source: str) -> bool:
    """Whether this is a shipped file that joins only the runs that name it, or only forecasts."""
    return not Path(source).is_absolute() and bool(
        constant(source, "optional")
        or constant(source, "OPTIONAL")
        or "forecast" in constant(source, "PROTOCOLS", ())
    )


def file_of(source: str) -> Path:
    return Path(source) if Path(source).is_absolute() else ROOT / f"{source.replace('.', '/')}.py"


def name_of(source: str) -> str:
    return file_of(source).stem


def load(source: str) -> ModuleType:
    if not Path(source).is_absolute():
        return importlib.import_module(source)
    return _run(source, Path(source).read_bytes())


@cache
def _run(source: str, text: bytes) -> ModuleType:
    # Not through sys.path, where a file called rhf or torch would hide the package it wraps.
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


def constant(source: str, name: str, default: Any = None) -> Any:
    """A literal: of the file if its name is in capitals, and else of the file's public class."""
    lines = parse(file_of(source)).body
    if not name.isupper():
        classes = [one for one in lines if isinstance(one, ast.ClassDef) and one.bases]
        lines = [line for one in classes if one.name[0] != "_" for line in one.body]
    for line in lines:
        match line:
            case ast.Assign([ast.Name(found)], value) | ast.AnnAssign(ast.Name(found), _, value):
                if found == name and value is not None:
                    try:
                        return ast.literal_eval(value)
                    except ValueError:
                        break
    return default


def require_function(source: str, signature: str) -> None:
    file, name = file_of(source), signature.partition("(")[0]
    if not any(isinstance(one, ast.FunctionDef) and one.name == name for one in parse(file).body):
        raise ConfigError(f"{file} must define {signature}, or have a name starting with _.")


@cache
def protocols_of(source: str) -> tuple[str, ...]:
    """The protocols that a score applies to."""
    require_function(source, "score(prediction)")
    names = constant(source, "PROTOCOLS")
    if not isinstance(names, list | tuple) or any(name not in [*PROTOCOLS] for name in names):
        choices = (*PROTOCOLS,)
        raise ConfigError(f"{file_of(source)} must set PROTOCOLS to a list of some of {choices}.")
    return tuple(names)


def _files_in(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.glob("*.py")) if file.name[0] not in "_."]
