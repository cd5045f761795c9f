"""Imports point one way: workflow -> simulations, competitors, metrics, studies -> rhf."""

import ast

import pytest

from workflow.plugins import ROOT

MIDDLE = {"simulations", "competitors", "metrics", "studies"}
FORBIDDEN = {
    "workflow": {"perf"},
    **{name: MIDDLE - {name} | {"workflow", "perf"} for name in sorted(MIDDLE)},
    "rhf": MIDDLE | {"workflow", "perf"},
}


def breaches(code, forbidden):
    names = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names += [package + alias.name for alias in node.names]
    return [name for name in names if any(f"{name}.".startswith(f"{one}.") for one in forbidden)]


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_point_one_way(folder):
    found = {
        str(file): breaches(file.read_bytes(), {*FORBIDDEN[folder], "tests"})
        for file in (ROOT / folder).rglob("*.py")
    }
    assert found and not {name: wrong for name, wrong in found.items() if wrong}


def test_a_late_import_is_seen():
    assert breaches("def f():\n    from rhf import explain", {"rhf.explain"}) == ["rhf.explain"]
