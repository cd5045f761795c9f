"""Writes docs/api.md from the signatures and docstrings of every public name."""

import dataclasses
import inspect
import re
import textwrap

import rhf
from tests.docs.pages import DOCS

INTRODUCTION = """\
# API reference

This page lists every public name; anything else may change between releases. It is written from
the code by `python -m tests.docs.api`. Section numbers refer to the paper.

| Argument | Meaning |
|---|---|
| `X` | Covariates, one row per record: a pandas, polars or Arrow table, or an array |
| `y` | The same rows' id, start, stop and event; or scikit-survival's (event, time) array |
| `times`, `now`, `horizon` | Numbers on the time scale of `y` |
| `oob` | Use out-of-bag hazards, which needs the training data. `None` does so if it is given |
| `paths` | A model attached to records, from `rhf.hazard_paths` |
| `n_bootstrap`, `confidence` | Resamples of subjects (0 for none), and the level of intervals |
| `ax`, `time_label` | The matplotlib axes to draw on, and the name of the time axis |
"""
# Each public name goes under the first heading whose test it passes.
TOPICS = {
    "Forests": lambda home: home.startswith("rhf.forest") and "priority" not in home,
    "Data": lambda home: home.startswith("rhf.data"),
    "Paths": lambda home: home == "rhf.paths",
    "Evaluation": lambda home: home.startswith("rhf.evaluation"),
    "Variable priority": lambda home: home == "rhf.forest.priority",
    "Plots": lambda home: home.startswith("rhf.plots"),
    "Errors and warnings": lambda home: True,
}


def public_objects():
    """Each public class and function under its shortest name."""
    found = {}
    for module in (rhf, rhf.evaluation, rhf.plots):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                found.setdefault(value, f"{module.__name__}.{name}")
    return {name: value for value, name in found.items()}


def members(kind):
    """The public methods and properties that the library itself defines for a class."""
    owners = [owner for owner in kind.__mro__[::-1] if owner.__module__.startswith("rhf.")]
    return {
        name: value
        for owner in owners
        for name, value in vars(owner).items()
        if not name.startswith(("_", "set_"))
        and (inspect.isfunction(value) or isinstance(value, property))
    }


def signature(name, value):
    """The call without its annotations; for a result class, its fields."""
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, Exception)):
        return name
    if dataclasses.is_dataclass(value):
        text = f"{name}: " + ", ".join(f".{field.name}" for field in dataclasses.fields(value))
    else:
        parameters = inspect.signature(value).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
        text = f"{name}{inspect.Signature(bare)}"
    return textwrap.fill(text, 100, subsequent_indent="    ")


def markdown(docstring):
    """Prose as it is, and NumPy-style sections as tables."""
    prose, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", docstring.replace("``", "`"))
    parts = [prose]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        rows = [f"| {title} | |", "|---|---|"]
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, _, text = entry.partition("\n")
            names, _, kind = head.partition(" : ")
            text = " ".join(f"{f'*{kind}.*' if kind else ''} {text}".split()).replace("|", r"\|")
            rows.append(f"| `{names}` | {text} |")
        parts.append("\n".join(rows))
    return "\n\n".join(parts)


def entries():
    """(topic, heading level, name, object), with methods that forests share listed once."""
    seen = set()
    objects = public_objects()
    for topic, belongs in TOPICS.items():
        for name in [name for name, value in objects.items() if belongs(value.__module__)]:
            value = objects.pop(name)
            yield topic, 3, name, value
            for member, method in members(value).items() if inspect.isclass(value) else ():
                if method not in seen:
                    seen.add(method)
                    yield topic, 4, f"{value.__name__}.{member}", method


def page():
    body, contents = [], {}
    for topic, level, name, value in entries():
        if topic not in contents:
            body.append(f"## {topic}")
        if level == 3:
            link = f"[{name.split('.')[-1]}](#{name.replace('.', '').lower()})"
            contents.setdefault(topic, []).append(link)
        body.append(f"{'#' * level} {name}")
        if (call := signature(name, value)) != name:
            body.append(f"```text\n{call}\n```")
        body.append(markdown(inspect.getdoc(value) or ""))
        if value is rhf.TunedHazardForest:
            body.append("It shares the methods of [RandomHazardForest](#rhfrandomhazardforest).")
    table = [f"| {topic} | {', '.join(links)} |" for topic, links in contents.items()]
    index = "\n".join(["| Topic | Names |", "|---|---|", *table])
    version = "`rhf.__version__` is the installed release."
    return "\n\n".join([INTRODUCTION + "\n" + index, version, *body]) + "\n"


if __name__ == "__main__":
    (DOCS / "api.md").write_text(page(), "utf-8")
