import re

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.docs.pages import BLOCK, DOCS, run
from tests.evaluation.cohorts import monitored

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    pytest.importorskip("SurvSet")
    monkeypatch.chdir(tmp_path)
    page, names = (DOCS / "tutorial.md").read_text("utf-8"), {}
    for block in BLOCK.finditer(page):
        printed, shown = run(block["code"], names), block["shown"] or ""
        advice = f"Run python -m tests.docs.pages, and read the text again. Now:\n{printed}"
        assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split(), advice
        numbers = (np.array(NUMBER.findall(text), dtype=float) for text in (printed, shown))
        np.testing.assert_allclose(*numbers, rtol=0.02, atol=0.011, err_msg=advice)
    pictures = set(re.findall(r"\(images/(.*?)\)", page))
    assert pictures == {picture.name for picture in tmp_path.glob("*.png")}
    assert all((DOCS / "images" / picture).exists() for picture in pictures)


@pytest.mark.parametrize("page", ["evaluation.md", "coming-from.md", "tuned.md", "../README.md"])
def test_the_examples_run(page):
    for peer in ("lifelines", "sksurv") if page in ("coming-from.md", "../README.md") else ():
        pytest.importorskip(peer)
    y, hazard = monitored(0, 100)
    X = pd.DataFrame({"marker": hazard})
    names = {"rhf": rhf, "np": np, "X": X, "y": y, "forest": rhf.RandomHazardForest(40).fit(X, y)}
    blocks = list(BLOCK.finditer((DOCS / page).read_text("utf-8")))
    assert blocks
    for block in blocks:
        run(block["code"], names)
