import inspect

import rhf
from tests.docs.api import entries, signature
from tests.docs.pages import DOCS

ADVICE = "Run python -m tests.docs.api"


def test_the_reference_has_every_public_name_with_its_current_signature():
    page = (DOCS / "api.md").read_text("utf-8")
    names = [*rhf.__all__, *rhf.evaluation.__all__, *rhf.plots.__all__]
    assert [name for name in names if f".{name}" not in page] == [], ADVICE
    assert [name for *_, name, item in entries() if signature(name, item) not in page] == [], ADVICE


def test_every_public_name_has_a_docstring():
    assert [name for *_, name, item in entries() if not inspect.getdoc(item)] == []
