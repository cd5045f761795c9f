import json

import numpy as np
import pytest

from rhf.errors import DataError
from workflow.reporting import catalogue
from workflow.reporting.run import read_run

HEADER = "protocol,dataset,n,replicate,fold,method,test_risk,status\n"


def read(folder, text):
    (folder / "scores.csv").write_text(text, encoding="utf-8")
    return read_run(folder / "scores.csv")


def test_names_stay_text_and_infinity_is_a_number(tmp_path):
    run = read(tmp_path, f"\ufeff{HEADER}real,NA,9,0,0,nan,inf,ok\n\nreal,007,9.0,0,0,nan,,ok\n")
    assert [scenario.title for scenario in run.scenarios] == ["007, n = 9", "NA, n = 9"]
    assert run.scenarios[1].values("test_risk", "nan").tolist() == [np.inf]


def test_methods_that_share_a_label_are_told_apart(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"methods": {"copy": {"label": "RSF"}}}))
    run = read(tmp_path, f"{HEADER}real,a,9,0,0,copy,1,ok\nreal,a,9,0,0,rsf,1,ok\n")
    assert list(run.labels.values()) == ["RSF (rsf)", "RSF (copy)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cannot be read"),
        (HEADER, "holds no scores"),
        ("a;b\n1;2\n", "no column protocol"),
        (HEADER + "real,a,9,0,0,rhf,1,ok\n" * 2, "two rows for"),
        (HEADER + '\nreal,a,9,0,0,rhf,"1,5",ok\n', "row 3: test_risk is '1,5'"),
        (HEADER + "real,a,9,0,0,rhf,1\n", "row 2: status"),
        (HEADER + "real,a,9,0.5,0,rhf,1,ok\n", "whole number"),
    ],
)
def test_a_damaged_table_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, text)


def test_a_table_without_run_json_takes_its_labels_from_the_plugins(tmp_path):
    run = read(tmp_path, f"{HEADER}real,a,9,0,0,lightgbm,1,ok\n")
    assert run.labels == {"lightgbm": "LightGBM, tuned"}
    assert run.scores == [catalogue.Score("test_risk", "Test loss", "lower")]
