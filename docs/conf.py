"""Sphinx's settings for the manual. `make docs` builds it, and fails on a broken link."""

import inspect
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from rhf import __version__

project = "Random Hazard Forests"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

myst_heading_anchors = 4
default_role = "code"  # as in Markdown
toc_object_entries_show_parents = "hide"

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": "BaseException,BaseEstimator"}
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # keeps the "_" that ends a name
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False


def rebase_links(app: Sphinx, path: Path, page: str, text: list[str]) -> None:
    """README.md and CONTRIBUTING.md link from the top folder, but are shown from this one."""
    text[0] = re.sub(r"\]\((?!https?:|#)", "](../", text[0])
    text[0] = text[0].replace("](../docs/", "](").replace("](../CONTRIBUTING", "](contributing")


def offer_outside_pages(app: Sphinx, page: str, text: list[str]) -> None:
    """A Markdown file outside this folder is no page of the site, so link to a copy of it."""
    text[0] = re.sub(r"\]\((\.\./\S+\.md)\)", r"](path:\1)", text[0])


def skip_foreign(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out the methods that scikit-learn adds to its subclasses."""
    is_foreign = inspect.isfunction(member) and not member.__module__.startswith("rhf")
    return True if is_foreign else None


def setup(app: Sphinx) -> None:
    app.connect("include-read", rebase_links)
    app.connect("source-read", offer_outside_pages)
    app.connect("autodoc-skip-member", skip_foreign)
