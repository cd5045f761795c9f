import re

import numpy as np
import pytest

import rhf
from rhf.cli import fit as fit_command
from rhf.data.columns import Columns
from rhf.data.reading.times import SECONDS_PER_UNIT
from tests.cli.study import TREES, fail, fit, simulate, split, succeed

TABLE = simulate()
X, Y = split(TABLE)


def assert_same_forest(model, expected):
    np.testing.assert_array_equal(rhf.load(model).predict_hazard(X), expected.predict_hazard(X))


def test_every_format_gives_the_forest_of_the_library(tmp_path):
    expected = rhf.RandomHazardForest(TREES).fit(X, Y)
    shuffled = TABLE.sample(frac=1, random_state=0)
    shuffled.to_csv(tmp_path / "d.csv.gz", index=False, sep=";", decimal=",")
    shuffled.astype({"id": str}).to_parquet(tmp_path / "d.parquet", index=False)
    shuffled.to_excel(tmp_path / "d.xlsx", index=False)
    models = set()
    for name in ("d.csv.gz", "d.parquet", "d.xlsx"):
        result = succeed("fit", tmp_path / name, "-o", tmp_path / "m.rhf", "--trees", TREES)
        assert result.stderr == ""
        assert f"{len(TABLE)} records, 80 subjects, {Y['event'].sum()} events" in result.stdout
        assert f"{expected.oob_risk_:.4f}" in result.stdout
        assert_same_forest(tmp_path / "m.rhf", expected)
        models.add((tmp_path / "m.rhf").read_bytes())
    assert len(models) == 1


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        (
            "--seed 3 --max-splits 0 --smoothing 0 --max-cells 2",
            {"random_state": 3, "max_splits": 0, "time_grid": 2},
        ),
        (
            "--max-features all --cuts all --time-grid 0:3:1 --bootstrap --max-samples 1.0",
            {"max_features": None, "n_cuts": None, "time_grid": [0, 1, 2, 3]}
            | {"bootstrap": True, "max_samples": 1.0},
        ),
        (
            "--max-features 1 --shrinkage 9 --no-calibrate --feature-weight NOISE=0",
            {"max_features": 1, "shrinkage": 9, "calibrate": False}
            | {"feature_weights": {"noise": 0}},
        ),
        (
            "--leaf-hazard raw --time-map pooled --min-leaf-events 3 --max-samples 30",
            {"leaf_hazard": "raw", "time_map": "pooled", "min_leaf_events": 3, "max_samples": 30},
        ),
    ],
)
def test_options_reach_the_forest(tmp_path, options, settings):
    model, _ = fit(tmp_path, TABLE, *options.split())
    expected = rhf.RandomHazardForest(TREES, **settings)
    assert rhf.load(model).get_params() == expected.get_params()
    assert_same_forest(model, expected.fit(X, Y))


def test_every_setting_has_an_option_whose_help_states_the_true_default():
    defaults = rhf.RandomHazardForest().get_params()
    assert set(defaults) - set(fit_command._FLAGS) == {"n_jobs", "verbose", "categorical_features"}
    for option in fit_command.command.params:
        default = defaults.get(option.name)
        if default is not None and not isinstance(default, bool):
            stated = re.search(r"\[default: (.*)\]", option.help)[1]
            assert type(default)(stated) == default
    assert tuple(SECONDS_PER_UNIT) == fit_command._TIME_UNITS


def test_weights_and_column_choices(tmp_path):
    weight = 1 + TABLE["id"] % 3
    table = TABLE.assign(w=weight, leak=TABLE["stop"], arm=(TABLE["arm"] == "b").astype(int))
    model, _ = fit(tmp_path, table, "--weight", "w", "--ignore", "leak", "--categorical", "arm")
    forest = rhf.load(model)
    assert (list(forest.feature_names_in_), forest.categories_) == (list(X), {"arm": ["0", "1"]})
    expected = rhf.RandomHazardForest(TREES).fit(X, Y, sample_weight=weight)
    assert forest.oob_risk_ == expected.oob_risk_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--trees 0", "'--trees'"),
        ("--trees 100000000", "Error: --trees must be"),
        ("--max-features 9", "Error: --max-features must be a whole number from 1 to 3"),
        ("--max-features 1.5", "not a count or a share"),
        ("--smoothing nan", "not a finite number"),
        ("--time-grid 1 --max-cells 5", "not both"),
        ("--leaf-hazard raw --shrinkage 2", "applies only to"),
        ("--feature-weight marker", "COLUMN=WEIGHT"),
        ("--feature-weight age=2", "Error: --feature-weight names 'age'"),
        ("--event-value 2", "no events"),
    ],
)
def test_bad_options_write_no_model(tmp_path, options, message):
    TABLE.to_csv(tmp_path / "d.csv", index=False)
    assert message in fail("fit", tmp_path / "d.csv", "-o", tmp_path / "m.rhf", *options.split())
    assert not (tmp_path / "m.rhf").exists()


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("d.csv", "would overwrite the input"),
        ("link", "would overwrite the input"),
        ("absent/m.rhf", "does not exist"),
        (".", "is a folder"),
        ("m" * 250, "cannot be written"),
    ],
)
def test_a_bad_output_is_refused_before_the_data_is_read(tmp_path, output, message):
    (tmp_path / "d.csv").write_text("not a table")
    (tmp_path / "link").symlink_to(tmp_path / "d.csv")
    assert message in fail("fit", tmp_path / "d.csv", "-o", tmp_path / output)
    assert (tmp_path / "d.csv").read_text() == "not a table"


def test_a_warning_takes_one_line_and_survives_quiet(tmp_path):
    TABLE.to_csv(tmp_path / "d.csv")
    result = succeed("fit", tmp_path / "d.csv", "-o", tmp_path / "m.rhf", "--trees", TREES, "-q")
    assert result.stdout == ""
    assert re.fullmatch(r"Warning: Column 1 .* has no name .*\n", result.stderr)


def test_tuned_fits_the_tuned_forest_and_every_command_takes_it(tmp_path):
    data, model = tmp_path / "d.csv", tmp_path / "m.rhf"
    TABLE.to_csv(data, index=False)
    assert "sets --shrinkage itself" in fail("fit", data, "-o", model, "--tuned", "--shrinkage", 2)
    succeed("fit", data, "-o", model, "--tuned", "--seed", 1, "--trees", 144)
    assert_same_forest(model, rhf.TunedHazardForest(144, random_state=1).fit(X, Y))
    assert succeed("predict", model, data).stdout.startswith("id,time,hazard,")
    assert "TunedHazardForest" in succeed("report", model, data, "-o", "-").stdout


def test_parquet_covariates_stay_on_disk_and_warn_once(tmp_path, monkeypatch):
    table = TABLE.assign(arm=TABLE["arm"].mask(TABLE["id"] == 1, "A"), visit=np.datetime64("2024"))
    table.to_parquet(tmp_path / "d.parquet", index=False)
    given, plain_fit = [], rhf.RandomHazardForest.fit
    monkeypatch.setattr(
        rhf.RandomHazardForest, "fit", lambda *all_: given.append(all_[1]) or plain_fit(*all_)
    )
    result = succeed("fit", tmp_path / "d.parquet", "-o", tmp_path / "m.rhf", "--trees", TREES)
    assert isinstance(given[0], Columns)
    kept = rhf.load(tmp_path / "m.rhf").data_warnings_
    assert result.stderr.splitlines() == [f"Warning: {message}" for message in kept]
    assert len(kept) == 2
