import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rhf.cli._output import write_table
from rhf.data.reading import read_table

IDS = ["=1+1", "+ve", "-A1", "@SUM(A1)", "-7", "007", 'a,"b"', "a;=1", "x\ny", "Zoë"]
FRAME = pd.DataFrame({"id": IDS, "=2": [-1 / 3, np.nan, 1e-300, *range(7)]})


def test_csv_holds_no_formula_and_leaves_numbers_alone(tmp_path):
    write_table(FRAME, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["id", "'=2"]
    assert [row[0] for row in rows] == ["'=1+1", "'+ve", "'-A1", "'@SUM(A1)", *IDS[4:]]
    assert [row[1] for row in rows[:2]] == [repr(-1 / 3), ""]
    assert '"a;=1"' in (tmp_path / "t.csv").read_text(encoding="utf-8")


def test_a_workbook_stores_text_as_text(tmp_path):
    write_table(FRAME, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    cells = [sheet["B1"], *sheet["A"][1:]]
    assert [(cell.value, cell.data_type) for cell in cells] == [(v, "s") for v in ["=2", *IDS]]


@pytest.mark.parametrize("name", ["t.csv", "t.TSV", "t.csv.gz", "t.parquet", "t.xlsx"])
def test_blocks_read_back_as_they_were(tmp_path, name):
    write_table([FRAME[:3], FRAME[3:3], FRAME[3:].astype({"id": "category"})], tmp_path / name)
    table = read_table(tmp_path / name, ids="id").reset_index(drop=True)
    pd.testing.assert_frame_equal(table, FRAME, rtol=1e-15, atol=0)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.xlsx"])
def test_a_failure_half_way_leaves_nothing(tmp_path, name):
    def blocks():
        yield FRAME
        raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_table(blocks(), tmp_path / name)
    assert not list(tmp_path.iterdir())
