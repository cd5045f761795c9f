import io

import pandas as pd
import pytest
from click.testing import CliRunner

from rhf.cli import main
from rhf.data.reading import delimited
from tests.cli.study import fail, succeed

MEASUREMENTS = """id,time,variable,value
007,2024-01-13 08:00,pulse,80.5
007,2024-01-13 09:30,pulse,90
007,2024-01-13 09:30,device,None
007,2024-01-13 10:00,pulse,NA
7,2024-01-14 08:00,device,=mask
"""
SUBJECTS = """id,entry,exit,event,age
007,2024-01-13 08:00,2024-01-13 10:30,1,61
7,2024-01-14 08:00,2024-01-14 09:00,0,45
"""
RECORDS = """id,start,stop,event,age,device,pulse
007,0,1,0,61,,80.5
007,1,2,0,61,,80.5
007,2,2.5,1,61,None,90
7,0,1,0,45,'=mask,
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.csv").write_text(MEASUREMENTS)
    (tmp_path / "s.csv").write_text(SUBJECTS)


def run(*arguments, measurements="m.csv"):
    arguments = ["timeline", measurements, "s.csv", "--step", "1h", *arguments]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_records_go_to_standard_output_and_the_audit_beside_them():
    result = run()
    assert result.stdout == RECORDS
    assert "1   dropped: value missing" in result.stderr
    assert "in hours" in result.stderr


def test_a_european_export_read_in_blocks_gives_the_same_records(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_FIRST_BLOCK", 10)
    monkeypatch.setattr(delimited, "_BLOCK", 10)
    text = MEASUREMENTS.replace(",", ";").replace("80.5", "80,5")
    text = text.replace("2024-01-13", "13.01.2024").replace("2024-01-14", "14.01.2024")
    (tmp_path / "m.csv").write_text("Export\n\n" + text, encoding="utf-16")
    assert run().stdout == RECORDS


def test_a_workbook_gives_the_same_records():
    table = pd.read_csv("m.csv", dtype=str, keep_default_na=False)
    table["time"] = pd.to_datetime(table["time"])
    table["value"] = [80.5, 90, "None", None, "'=mask"]
    table.to_excel("m.xlsx", index=False)
    assert run(measurements="m.xlsx").stdout == RECORDS


def test_zoned_times_are_not_matched_with_local_ones(tmp_path):
    (tmp_path / "m.csv").write_text("id,time,pulse\n7,2024-01-14T08:00+02:00,80\n")
    assert "with a zone" in run().stderr


def test_options_by_variable():
    result = run("--carry-forward", "pulse=1h", "--rolling", "pulse=max:3h", "--static", "")
    records = pd.read_csv(io.StringIO(result.stdout)).select_dtypes("number").fillna(0)
    assert records["pulse"].tolist() == [80.5, 0, 90, 0]
    assert records["pulse_max_3h"].tolist() == [80.5, 80.5, 90, 0]
    assert "age" not in records


def test_saved_imputation_gives_the_same_records(tmp_path):
    (tmp_path / "train.csv").write_text("id\n007\n")
    fitted = run("--impute", "median", "--train-ids", "train.csv", "--save-imputation", "i.json")
    assert fitted.stdout.endswith("'=mask,80.5\n")
    assert run("--imputation", "i.json").stdout == fitted.stdout


@pytest.mark.parametrize("arguments", [["-o", "m.csv"], ["-o", "old.csv", "--summary", "mode"]])
def test_a_failure_is_one_line_and_loses_nothing(tmp_path, arguments):
    (tmp_path / "old.csv").write_text("old")
    result = run(*arguments)
    assert result.exit_code == 1 and result.stderr.count("\n") == 1
    assert (tmp_path / "m.csv").read_text() == MEASUREMENTS
    assert (tmp_path / "old.csv").read_text() == "old"


def test_causes_and_the_value_of_today_are_written(tmp_path):
    (tmp_path / "labs.csv").write_text("id,time,x\n1,0,5\n1,2,6\n2,0,7\n2,3,8\n")
    (tmp_path / "people.csv").write_text("id,exit,event\n1,2,1\n2,3,3\n")
    tables = (tmp_path / "labs.csv", tmp_path / "people.csv")
    result = succeed("timeline", *tables, "--cause", 2, "--cause", 3)
    assert result.stdout.split() == ["id,start,stop,event,x", "1,0,2,1,5", "1,2,2,1,6", "2,0,3,3,7"]
    assert "name competing events with --cause." in fail("timeline", *tables)
