import numpy as np
import pandas as pd
import pytest

import rhf
from tests.cli.study import fail, fit, printed, simulate, split, succeed

TABLE = simulate()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("study"), TABLE)


def test_the_training_data_is_scored_out_of_bag_in_any_format_and_order(files, tmp_path):
    TABLE.iloc[::-1, ::-1].to_parquet(tmp_path / "d.parquet", index=False)
    result = succeed("evaluate", files[0], tmp_path / "d.parquet", "-o", tmp_path / "s.csv")
    risk = rhf.load(files[0]).oob_risk_
    assert result.stdout.startswith("Out-of-bag")
    assert f" {risk:.4f} " in result.stdout
    first = pd.read_csv(tmp_path / "s.csv").iloc[0]
    assert (first["score"], first["predictions"]) == ("risk", "out_of_bag")
    assert first["value"] == pytest.approx(risk)


def test_other_data_gets_the_scores_of_the_library(files, tmp_path):
    new = simulate(seed=1, n=60)
    new.to_csv(tmp_path / "new.csv", index=False)
    arguments = ["evaluate", files[0], tmp_path / "new.csv"]
    assert succeed(*arguments).stdout.startswith("Held-out")
    options = "--times 1,2,3 --landmarks 0,1 --horizon 0.5 --resamples 50 --seed 4 -o -"
    table = printed(*arguments, *options.split())
    expected = rhf.evaluation.evaluate(
        rhf.load(files[0]),
        *split(new),
        times=[1, 2, 3],
        landmarks=[0, 1],
        horizon=0.5,
        n_bootstrap=50,
        random_state=4,
    )
    overall = table[table["time"].isna()].set_index("score")[["value", "lower", "upper"]]
    pd.testing.assert_frame_equal(overall, expected.summary())
    brier = table[table["score"] == "brier_landmark"].dropna(subset="time")
    np.testing.assert_array_equal(brier["value"], expected.landmark.by_time["brier"])
    assert (list(brier["time"]), set(brier["horizon"])) == ([0, 1], {0.5})
    assert set(table["predictions"]) == {"all_trees"}


def test_an_edited_copy_of_the_training_data_gets_a_warning(files, tmp_path):
    TABLE.assign(marker=TABLE["marker"].round()).to_csv(tmp_path / "d.csv", index=False)
    assert "edited copy" in succeed("evaluate", files[0], tmp_path / "d.csv").stderr


def test_old_and_new_subjects_in_one_file_are_counted(files, tmp_path):
    new = simulate(seed=2, n=30)
    mixed = pd.concat([TABLE[TABLE["id"] <= 50], new.assign(id=new["id"] + 100)])
    mixed.to_csv(tmp_path / "d.csv", index=False)
    result = succeed("evaluate", files[0], tmp_path / "d.csv", "-o", tmp_path / "s.csv")
    assert "50 of the 80 subjects were in the training data" in result.stdout
    assert set(pd.read_csv(tmp_path / "s.csv")["predictions"]) == {"mixed"}


def test_weights_are_remembered_and_clusters_can_be_named(tmp_path):
    table = TABLE.assign(w=1 + TABLE["id"] % 3)
    model, data = fit(tmp_path, table, "--weight", "w")
    table.assign(family=TABLE["id"] // 3).to_csv(data, index=False)
    found = printed("evaluate", model, data, "--group", "family", "-o", "-")
    expected = rhf.evaluate(rhf.load(model), *split(TABLE), table["w"], TABLE["id"] // 3).summary()
    np.testing.assert_allclose(found[found["time"].isna()][list(expected)], expected)
    TABLE.to_csv(data, index=False)
    assert "give --weight" in succeed("evaluate", model, data).stderr


def test_events_are_needed(files, tmp_path):
    TABLE.drop(columns="event").to_csv(tmp_path / "d.csv", index=False)
    assert "no column 'event' or 'status'" in fail("evaluate", files[0], tmp_path / "d.csv")
