import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.cli.study import succeed
from tests.docs.pages import BLOCK, DOCS, WITH_OUTPUT, run
from tests.evaluation.cohorts import monitored

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(page):
    """The page's text, if the other libraries that its examples import are installed."""
    text = (DOCS / page).read_text("utf-8")
    code = "".join(block["code"] for block in BLOCK.finditer(text))
    for library in re.findall(r"^(?:from|import) (\w+)", code, flags=re.MULTILINE):
        pytest.importorskip(library)
    return text


@pytest.mark.parametrize("page", WITH_OUTPUT)
@pytest.mark.filterwarnings("error::rhf.DataWarning")
def test_the_page_prints_what_it_shows(page):
    text, names = read(page), {}
    for block in BLOCK.finditer(text):
        printed, shown = run(block["code"], names), block["shown"] or ""
        advice = f"Run python -m tests.docs.pages, and read the text again. Now:\n{printed}"
        assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split(), advice
        numbers = (np.array(NUMBER.findall(text), dtype=float) for text in (printed, shown))
        np.testing.assert_allclose(*numbers, rtol=0.02, atol=0.011, err_msg=advice)
    pictures = set(re.findall(r"\(images/(.*?)\)", text))
    assert pictures == {picture.name for picture in Path().glob("*.png")}
    assert all((DOCS / "images" / picture).exists() for picture in pictures)


@pytest.mark.parametrize("page", ["evaluation.md", "coming-from.md", "tuned.md"])
def test_the_examples_run(page):
    y, hazard = monitored(0, 100)
    X = pd.DataFrame({"marker": hazard})
    names = {"rhf": rhf, "np": np, "X": X, "y": y, "forest": rhf.RandomHazardForest(40).fit(X, y)}
    blocks = list(BLOCK.finditer(read(page)))
    assert blocks
    for block in blocks:
        run(block["code"], names)


def test_the_readmes_commands_run_in_an_empty_folder_without_a_warning():
    blocks = re.findall(r"```sh\n(.*?)```", read("../README.md"), flags=re.DOTALL)
    for line in "".join(blocks).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "rhf"
        assert "Warning" not in succeed(*arguments).stderr, line
    assert pd.read_csv("risks.csv")["risk"].between(0, 1).all()
    assert "95% interval" in Path("report.html").read_text("utf-8")
