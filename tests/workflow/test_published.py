"""The results that the repository itself publishes."""

import pandas as pd
import pytest

from tests.docs.pages import DOCS
from workflow.steps.table import Table

ROOT = DOCS.parent
PUBLISHED = ROOT / "results" / "published"


def test_everything_published_is_under_15_megabytes():
    files = [*PUBLISHED.rglob("*"), *(ROOT / "figures" / "published").rglob("*")]
    assert 0 < sum(file.stat().st_size for file in files if file.is_file()) < 15e6


@pytest.mark.parametrize(
    ("run", "rows"), [("paper", 1800 * 10), ("prospective", 480 * 11), ("real", 200 * 10)]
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
