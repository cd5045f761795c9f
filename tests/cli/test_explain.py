import numpy as np
import pandas as pd
import pytest

import rhf
from tests.cli.study import fail, fit, printed, simulate, split, succeed

TABLE = simulate()
LIVING = TABLE["id"][TABLE["start"] == 2].iloc[0]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("study"), TABLE)


@pytest.mark.filterwarnings("ignore::rhf.errors.AssumptionWarning")
def test_the_table_is_the_librarys(files):
    table = printed("explain", *files, "--now", 2, "--since", 0.5, "--horizon", 1)
    found = rhf.explain(rhf.load(files[0]), *split(TABLE), 2, 1, since=0.5).to_frame()
    assert list(table) == list(found) and table["covariate"].iloc[3] == "passing of time"
    np.testing.assert_allclose(table["contribution"], found["contribution"], atol=1e-15)
    assert table["value"][:2].tolist() == list(map(str, found["value"][:2]))


def test_without_options_the_last_hazard_of_everyone_is_explained(files, tmp_path):
    result = succeed("explain", *files, "-o", tmp_path / "why.parquet")
    assert "Hazard, explained for 80 subjects" in result.stderr
    by_id = pd.read_parquet(tmp_path / "why.parquet").groupby("id")
    np.testing.assert_array_equal(by_id["now"].first(), TABLE.groupby("id")["stop"].last())
    total = by_id["baseline"].first() + by_id["contribution"].sum()
    np.testing.assert_allclose(total, by_id["prediction"].first())


def test_one_subject_needs_a_reference(files, tmp_path):
    TABLE[TABLE["id"] == LIVING].drop(columns="event").to_csv(tmp_path / "one.csv", index=False)
    alone = ["explain", files[0], tmp_path / "one.csv", "--now", 1.5]
    assert "--reference" in fail(*alone)
    chosen = printed("explain", *files, "--now", 1.5, "--subject", LIVING)
    assert printed(*alone, "--reference", files[1]).equals(chosen)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--subject 999", "No subject has the id '999'"),
        ("--now 1 --since 2", "--since must not be after --now"),
        ("--cause 1", "Leave --cause out"),
        ("--now 50", "the records run from 0 to 3"),
    ],
)
def test_mistakes_are_named(options, message, files):
    assert message in fail("explain", *files, *options.split())
