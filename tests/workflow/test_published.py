"""The results that the repository itself publishes."""

import pandas as pd
import pytest

from tests.docs.pages import DOCS
from workflow.steps.table import Table

ROOT = DOCS.parent
PUBLISHED = ROOT / "results" / "published"


def test_the_published_files_that_git_keeps_are_under_15_megabytes():
    exceptions = (ROOT / ".gitignore").read_text("utf-8").splitlines()
    files = [*PUBLISHED.rglob("*"), *(ROOT / "figures" / "published").rglob("*")]
    kept = [
        file
        for file in files
        if file.suffix != ".png" or f"!/{file.relative_to(ROOT).as_posix()}" in exceptions
    ]
    assert 0 < sum(file.stat().st_size for file in kept if file.is_file()) < 15e6


@pytest.mark.parametrize(
    ("run", "rows"),
    [
        ("paper", 1800 * 10),
        ("prospective", 300 * 14 + 180 * 11),  # the second under the paper's protocol
        ("real", 200 * 13),
        ("forecast", 40 * 10 + 120 * 9),  # simulated and real
    ],
)
def test_a_published_run_opens_whole(run, rows):
    assert len(Table.read(PUBLISHED / run).rows) == rows


def test_the_readme_counts_the_published_verdicts():
    verdicts = pd.read_csv(PUBLISHED / "paper" / "claims.csv")["verdict"]
    count = verdicts.value_counts()
    assert (
        f"{count['holds']} of the paper's {len(verdicts)} claims hold**, "
        f"{count['does not hold']} do not, and {count['too close to call']} are too close"
    ) in (ROOT / "README.md").read_text("utf-8")
