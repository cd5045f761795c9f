"""Check the config against its schema, with messages that name the key."""

from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from workflow.errors import ConfigError
from workflow.plugins import ROOT

_SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.yaml"
_TYPE_NAMES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "empty",
    "number": "a number",
    "object": "a mapping of keys to values",
    "string": "text",
}


def checked(config: Mapping[str, Any], typed: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The config with its values in their proper types. ``typed`` is what ``--config`` gave."""
    schema = yaml.safe_load(_SCHEMA.read_text(encoding="utf-8"))
    result = _converted(dict(config), schema, typed or {})
    for error in Draft202012Validator(schema).iter_errors(result):
        raise ConfigError(_explain(error))
    if (file := result.get("compare", {}).get("method") or "").endswith(".py"):
        if not Path(file).expanduser().is_file():
            raise ConfigError(f"There is no file {file} to compare.")
        result["method_paths"] = [*result["method_paths"], file]
        result["compare"]["method"] = Path(file).stem
    return result


def unknown(key: str, word: object, choices: Iterable[str], what: str) -> ConfigError:
    choices = list(choices)
    close = get_close_matches(str(word), choices, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."
    return ConfigError(f"Config key {key!r}: there is no {what} {word!r}. {hint}")


def _types(schema: Mapping[str, Any]) -> list[str]:
    types = schema.get("type", [])
    return [types] if isinstance(types, str) else types


def _converted(value: Any, schema: Mapping[str, Any], typed: Any) -> Any:
    """Let one value stand for a list of one, and undo ``--config``'s reading of all as text."""
    types = _types(schema)
    if isinstance(value, date):  # YAML reads 2020-01-31 as one
        return str(value)
    if isinstance(value, dict):
        other = schema.get("additionalProperties") or {}
        return {
            key: _converted(
                item,
                schema.get("properties", {}).get(key, other),
                typed.get(key) if isinstance(typed, Mapping) else None,
            )
            for key, item in value.items()
        }
    if "array" in types and value is not None and not isinstance(value, list):
        commas = isinstance(value, str) and typed is not None
        value = [item.strip() for item in value.split(",")] if commas else [value]
    if isinstance(value, list):
        return [_converted(item, schema.get("items", {}), typed) for item in value]
    if isinstance(value, str) and "string" not in types and (types or typed is not None):
        value = _scalar(value)
    whole = isinstance(value, float) and value.is_integer() and "integer" in types
    return int(value) if whole else value


def _scalar(text: str) -> Any:
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            pass
    return {"true": True, "false": False, "null": None}.get(text.lower(), text)


def _explain(error: ValidationError) -> str:
    path = [part for part in error.absolute_path if isinstance(part, str)]
    schema: Any = error.schema
    given: Any = error.instance
    if error.validator == "additionalProperties":
        word = next(
            key
            for key in given
            if key not in schema["properties"] and not (not path and str(key).endswith("_path"))
        )
        return str(unknown(".".join([*path, str(word)]), word, schema["properties"], "key"))
    if error.validator == "type":
        wanted = [_TYPE_NAMES[name] for name in _types(schema) if name != "null"]
        problem = f"must be {' or '.join(wanted)}, not {given!r}"
    elif error.validator == "pattern":
        problem = f"rename {given!r}: start with a letter, and use letters, digits and underscores"
    else:
        problem = error.message
    return f"Config key {'.'.join(path)!r}: {problem}."
