import numpy as np
import pandas as pd
import pytest

import rhf
from rhf.cli import predict
from tests.cli.study import TREES, fail, fit, printed, simulate, split, succeed

TABLE, NEW = simulate(), simulate(seed=1, n=15)
X, Y = split(NEW)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    model, _ = fit(folder, TABLE)
    # Other column order, no events, unsorted rows and a column that the model does not know.
    new = NEW.drop(columns="event").assign(note="<1").iloc[::-1, ::-1]
    new.to_csv(folder / "new.csv", index=False)
    return model, folder / "new.csv"


@pytest.mark.parametrize("rows_per_block", [1, 20, 10_000])
@pytest.mark.parametrize("carry", [False, True])
def test_paths_do_not_depend_on_the_blocks(files, monkeypatch, rows_per_block, carry):
    monkeypatch.setattr(predict, "_ROWS_PER_BLOCK", rows_per_block)
    found = printed("predict", *files, "--times", "9,0:1.5:0.5", *["--carry-forward"] * carry)
    path = rhf.load(files[0]).predict_path(X, Y, [0, 0.5, 1, 1.5, 9], carry_forward=carry)
    pd.testing.assert_frame_equal(found, path.to_frame(), rtol=1e-13, atol=0)


def test_no_block_grows_with_the_output(files, monkeypatch):
    sizes = []
    monkeypatch.setattr(predict, "_ROWS_PER_BLOCK", 250)
    monkeypatch.setattr(predict, "write_table", lambda blocks, _: sizes.extend(map(len, blocks)))
    succeed("predict", *files, "--times", "1:100:1")
    assert (max(sizes), sum(sizes)) == (200, 1500)


def test_oob_paths_need_the_training_data(files, monkeypatch):
    monkeypatch.setattr(predict, "_ROWS_PER_BLOCK", 50)
    model = files[0]
    expected = rhf.load(model).predict_path(*split(TABLE), oob=True).to_frame()
    pd.testing.assert_frame_equal(
        printed("predict", model, model.parent / "data.csv", "--oob"), expected
    )
    NEW.to_csv(model.parent / "other.csv", index=False)
    assert "these records differ" in fail("predict", model, model.parent / "other.csv", "--oob")


def test_risk_at_a_time_or_at_each_last_stop(files):
    forest = rhf.load(files[0])
    found = printed("predict", *files, "--kind", "risk", "--now", 1.5, "--horizon", 2)
    assert list(found) == ["id", "now", "horizon", "risk"]
    np.testing.assert_array_equal(found["risk"], forest.predict_risk(X, Y, 1.5, 2))
    last = Y.groupby("id")["stop"].max()
    found = printed("predict", *files, "--kind", "risk", "--horizon", 2)
    np.testing.assert_array_equal(found["now"], last)
    np.testing.assert_array_equal(found["risk"], forest.predict_risk(X, Y.iloc[:, :3], last, 2))


def test_survival_of_fixed_and_of_planned_scenarios(files, tmp_path):
    forest, options = rhf.load(files[0]), ["--kind", "survival", "--times", "0,1,5"]
    X.to_csv(tmp_path / "fixed.csv", index=False)
    found = printed("predict", files[0], tmp_path / "fixed.csv", *options)
    assert list(found) == ["id", "time", "survival"]
    expected = forest.predict_survival(X, [0, 1, 5])
    np.testing.assert_allclose(found["survival"], expected.to_numpy().ravel(), rtol=1e-12)
    expected = forest.predict_survival(X, [0, 1, 5], Y)
    np.testing.assert_allclose(
        printed("predict", *files, *options)["survival"], expected.to_numpy().ravel()
    )
    assert "planned scenario" in succeed("predict", *files, *options).stderr


def test_the_model_remembers_columns_origin_and_codes(tmp_path):
    origin = pd.Timestamp("2020-01-01")
    dated = pd.DataFrame(
        {
            "who": TABLE["id"].map("{:03}".format),
            "from": origin + pd.to_timedelta((TABLE["start"] * 3600).round(), "s"),
            "to": origin + pd.to_timedelta((TABLE["stop"] * 3600).round(), "s"),
            "fate": TABLE["event"] + 1,
            "marker": TABLE["marker"].mask(TABLE.index % 5 == 0, -999),
            "arm": TABLE["arm"].map({"a": "01", "b": "x"}),
        }
    )
    options = "--id who --start from --stop to --event fate --event-value 2 --missing -999"
    more = "--origin 2020-01-01 --time-unit hours --categorical arm"
    model, data = fit(tmp_path, dated, *options.split(), *more.split())
    assert "Out-of-bag" in succeed("evaluate", model, data, "--resamples", 0).stdout

    chosen = dated["arm"] == "01"  # on its own, this column looks like numbers
    dated[chosen].drop(columns="fate").to_csv(tmp_path / "new.csv", index=False)
    result = succeed("predict", model, tmp_path / "new.csv", "-o", tmp_path / "out.parquet")
    assert result.stderr == ""
    covariates = dated[["marker", "arm"]].replace(-999, np.nan)
    y = TABLE[["start", "stop"]].assign(id=dated["who"])
    expected = rhf.load(model).predict_path(covariates[chosen], y[chosen]).to_frame()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), expected)


def test_a_forest_saved_from_python_works(files, tmp_path):
    covariates, y = split(TABLE)
    rhf.RandomHazardForest(TREES).fit(covariates, y).save(tmp_path / "m.rhf")
    expected = succeed("predict", *files).stdout
    assert succeed("predict", tmp_path / "m.rhf", files[1]).stdout == expected
    rhf.RandomHazardForest(TREES).fit(covariates[["marker"]].to_numpy(), y).save(tmp_path / "m.rhf")
    assert "without column names" in fail("predict", tmp_path / "m.rhf", files[1])


def test_an_unseen_level_gets_one_warning(files, tmp_path, monkeypatch):
    monkeypatch.setattr(predict, "_ROWS_PER_BLOCK", 1)
    NEW.assign(arm="c").to_csv(tmp_path / "new.csv", index=False)
    (line,) = succeed("predict", files[0], tmp_path / "new.csv").stderr.splitlines()
    assert line.startswith("Warning:")
    assert "'c'" in line


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--horizon 2", "--horizon applies only to --kind risk"),
        ("--now 0", "--now applies only to --kind risk"),
        ("--kind risk", "needs --horizon"),
        ("--times 1,-2", "'-2' is not a finite number"),
        ("--times 0:5", "FIRST:LAST:STEP"),
        ("--times 0:1e300:1e-300", "limit of 100,000 times"),
        ("--times 1:99999:1 -o {}/out.xlsx", "A worksheet holds at most"),
        ("-o {}/out.json", "cannot be written as"),
        ("-o {}/model.rhf", "would overwrite the input"),
    ],
)
def test_bad_options(files, options, message):
    given = [part.format(files[0].parent) for part in options.split()]
    assert message in fail("predict", *files, *given)


def test_dates_that_a_spreadsheet_turned_into_numbers_are_refused(tmp_path):
    days = (TABLE[["start", "stop"]] * 100).round()
    dates = {name: pd.Timestamp("2020-01-01") + pd.to_timedelta(days[name], "D") for name in days}
    model, data = fit(tmp_path, TABLE.assign(**dates), "--origin", "first")
    TABLE.assign(**(days + 43_831)).to_csv(data, index=False)
    assert "as a spreadsheet stores dates" in fail("predict", model, data)


def test_no_risk_follows_a_final_event_of_another_kind(tmp_path):
    is_last = TABLE["id"] != TABLE["id"].shift(-1)
    table = TABLE.assign(event=TABLE["event"].mask(is_last & (TABLE["id"] % 4 == 0), 2))
    model, data = fit(tmp_path, table, "--event-value", 1)
    risk = printed("predict", model, data, "--kind", "risk", "--horizon", 1)["risk"]
    assert risk.notna().tolist() == (table["event"][is_last] == 0).tolist()
    earlier = printed("predict", model, data, "--kind", "risk", "--horizon", 1, "--now", 0)
    assert earlier["risk"].notna().all()
    table.assign(event=table["event"].replace(0, 2)).to_csv(data, index=False)
    result = succeed("predict", model, data, "--kind", "risk", "--horizon", 1)
    assert "'2' counts as no event so far" in result.stderr
