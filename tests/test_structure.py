"""The library's packages reach one another through public names and the declared interfaces."""

import ast
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rhf
from tests.forest.cohorts import censored_cohort
from tests.workflow.test_imports import breaches

LIBRARY = Path(rhf.__file__).parent
PACKAGES = sorted(file.parent.name for file in LIBRARY.glob("*/__init__.py"))


def sources(package):
    return [file.read_bytes() for file in (LIBRARY / package).rglob("*.py")]


def foreign_private_attributes(codes):
    """The private attributes that are read off other objects, and that the code does not define."""
    own, read = {"_replace", "_asdict", "_fields"}, set()
    for node in (node for code in codes for node in ast.walk(ast.parse(code))):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.AnnAssign):
            own.add(getattr(node.target, "id", None))
        elif isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[-1] != "_":
            (own if getattr(node.value, "id", "") in ("self", "cls", "rhf") else read).add(
                node.attr
            )
    return read - own


@pytest.mark.parametrize("package", PACKAGES)
def test_no_package_reads_anothers_private_attributes(package):
    assert foreign_private_attributes(sources(package)) == set()


def test_such_a_read_is_seen():
    assert foreign_private_attributes(["self._own = forest._ensemble"]) == {"_ensemble"}


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("forest", {"rhf.evaluation", "rhf.forecast"}),
        ("evaluation", {"rhf.forest", "rhf.forecast"}),
        ("storage", {"rhf.forest", "rhf.forecast"}),
    ],
)
def test_imports_within_the_library_point_one_way(package, forbidden):
    assert [name for code in sources(package) for name in breaches(code, forbidden)] == []


def test_a_search_over_a_pipeline_is_unwrapped_everywhere():
    X, y = censored_cohort(100, seed=0)
    pipeline = make_pipeline(StandardScaler(), rhf.RandomHazardForest(30, n_jobs=1))
    grid = {"randomhazardforest__max_splits": [2]}
    search = GridSearchCV(pipeline, grid, cv=rhf.SubjectKFold(2)).fit(X, y)
    loss = search.best_estimator_[-1].oob_risk_
    paths = rhf.hazard_paths(search, X, y, oob=True)
    np.testing.assert_allclose(paths.subject_risk().mean(), loss)
    np.testing.assert_allclose(rhf.evaluate(search, X, y, n_bootstrap=0).risk.value, loss)
