import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.forest.cohorts import messy_cohort

KEPT = Path(__file__).parents[1] / "data" / "models"
X, Y = messy_cohort(n=80)


@pytest.fixture
def saved(tmp_path):
    rhf.RandomHazardForest(5).fit(X, Y).save(tmp_path / "model.rhf")
    return tmp_path / "model.rhf"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "forest",
    [
        rhf.RandomHazardForest(9, smoothing=1.0, feature_weights={"age": 2, 3: 0.5}),
        rhf.RandomHazardForest(9, leaf_hazard="winsorized", time_grid=[1, 2], max_samples=1.0),
        rhf.RandomHazardForest(9, leaf_hazard="raw", max_splits=0),
        rhf.TunedHazardForest(1),
    ],
)
def test_a_saved_forest_comes_back_whole(forest, tmp_path):
    forest.fit(X, Y).save(tmp_path / "m.rhf", metadata={"unit": "years"})
    loaded = rhf.load(tmp_path / "m.rhf")
    assert (type(loaded), loaded.get_params()) == (type(forest), forest.get_params())
    assert loaded.metadata_ == {"unit": "years"}
    np.testing.assert_equal(loaded.oob_risk_, forest.oob_risk_)
    np.testing.assert_array_equal(loaded.predict_hazard(X), forest.predict_hazard(X))
    np.testing.assert_array_equal(
        *(f.predict_path(X, Y, oob=True).hazard for f in (loaded, forest))
    )


@pytest.mark.parametrize("name", ["shrunk", "winsorized", "raw", "tuned"])
def test_version_1_files_predict_as_when_they_were_written(name):
    """These files must open in every release. Never write them again."""
    expected = pd.read_csv(KEPT / "v1_expected.csv")
    hazard = rhf.load(KEPT / f"v1_{name}.rhf").predict_hazard(expected, expected["time"])
    np.testing.assert_allclose(np.diag(hazard), expected[name], rtol=1e-9)


def test_a_file_holds_no_ids_and_does_not_grow_with_the_records(tmp_path):
    y = Y.assign(id="patient-" + Y.id.astype(str))
    rhf.RandomHazardForest(5).fit(X, y).save(tmp_path / "m.rhf")
    with zipfile.ZipFile(tmp_path / "m.rhf") as archive:
        assert b"patient-" not in b"".join(map(archive.read, archive.namelist()))
    with np.load(tmp_path / "m.rhf") as arrays:
        assert all(len(Y) not in arrays[name].shape for name in arrays if name != "model.json")


def test_truncated_and_corrupted_files(saved):
    whole = saved.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 0xFF
    for content in (whole[:10], whole[: len(whole) // 2], whole[:-1], flipped):
        saved.write_bytes(content)
        with pytest.raises(rhf.ModelFileError, match="truncated or damaged"):
            rhf.load(saved)


def test_foreign_files(tmp_path):
    np.savez(buffer := io.BytesIO(), a=[1])
    for content in (b"", b"id,start\n", pickle.dumps({"a": 1}), buffer.getvalue()):
        (tmp_path / "other").write_bytes(content)
        with pytest.raises(rhf.ModelFileError, match="not a model file"):
            rhf.load(tmp_path / "other")


def test_a_newer_file_asks_for_an_upgrade(saved):
    rewrite(saved, "model.json", lambda text: json.dumps(json.loads(text) | {"format_version": 3}))
    with pytest.raises(rhf.ModelFileError, match=r"format version 3.*Upgrade"):
        rhf.load(saved)


@pytest.mark.parametrize(
    "change", [lambda a: a + 100, lambda a: a[:, :2], lambda a: a.astype(object)]
)
def test_arrays_that_would_mislead_a_kernel_are_refused(saved, change):
    rewrite(saved, "splits.npy", lambda content: npy(change(np.load(io.BytesIO(content)))))
    with pytest.raises(rhf.ModelFileError, match="damaged"):
        rhf.load(saved)
