import bz2
import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rhf.data.reading import column_names, read_records, read_table
from rhf.errors import DataError, DataWarning
from tests.data.reading.samples import CLEAN, X, Y, assert_clean, write

pytestmark = pytest.mark.filterwarnings("error::rhf.errors.DataWarning")

TABLE = pd.concat([Y, X], axis=1)
ROWS = [list(TABLE.columns), *TABLE.astype(object).where(TABLE.notna(), None).to_numpy().tolist()]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def test_parquet_is_known_by_its_content(tmp_path):
    TABLE.to_parquet(tmp_path / "data.csv")
    assert_clean(read_records(tmp_path / "data.csv"))


def test_parquet_of_text_is_read_like_csv(tmp_path):
    text = pd.read_csv(io.StringIO(CLEAN), dtype=str, keep_default_na=False)
    text.to_parquet(tmp_path / "data.parquet", row_group_size=2)
    assert_clean(read_records(tmp_path / "data.parquet"))
    text.loc[2, "bili"] = "<0.01"
    text.to_parquet(tmp_path / "data.parquet")
    with pytest.raises(DataError, match=r"row 3: '<0\.01' in 'bili'"):
        read_records(tmp_path / "data.parquet")


def test_csv_parquet_and_xlsx_agree_on_every_type(tmp_path):
    frame = pd.DataFrame(
        {
            "id": [10, 2, 1],
            "start": 0,
            "stop": [0.1, 1 / 3, 2.0],
            "event": [True, False, True],
            "smoker": pd.array([True, None, False], dtype="boolean"),
            "male": [True, True, False],
            "count": pd.array([1, None, 3], dtype="Int8"),
            "stage": [1.0, 10.0, np.nan],
            "arm": ["b", None, "a"],
        }
    )
    frame.to_csv(tmp_path / "d.csv", index=False)
    frame.to_parquet(tmp_path / "d.parquet")
    frame.to_excel(tmp_path / "d.xlsx", index=False)
    for name in ("d.csv", "d.parquet", "d.xlsx"):
        covariates, y = read_records(tmp_path / name, categorical="stage")
        assert y.to_dict("list") == frame[y.columns].to_dict("list")
        assert y["id"].dtype == np.int64
        np.testing.assert_array_equal(
            covariates.iloc[:, :3], [[1, 1, 1], [np.nan, 1, np.nan], [0, 0, 3]]
        )
        assert list(covariates["stage"].cat.codes) == [0, 1, -1]
        assert list(covariates["arm"].cat.codes) == [1, -1, 0]


def test_parquet_keeps_narrow_types_and_declared_categories(tmp_path):
    columns = {
        "lab": pa.array([1.5, None], pa.float32()),
        "grade": pa.array(["1", "2"]).dictionary_encode(),
        "cost": pa.array([Decimal("0.10"), Decimal("2.25")]),
        "day": pa.array([date(2020, 1, 2), None]),
    }
    pq.write_table(pa.table(columns), tmp_path / "d.parquet")
    table = read_table(tmp_path / "d.parquet")
    assert table["lab"].dtype == np.float32
    assert list(table["grade"].cat.categories) == ["1", "2"]
    assert list(table["cost"]) == [0.1, 2.25]
    assert table["day"][1] == pd.Timestamp("2020-01-02")


def test_a_nested_parquet_column_must_be_ignored(tmp_path):
    TABLE.assign(codes=[[1], [2], [], [3]]).to_parquet(tmp_path / "d.parquet")
    with pytest.raises(DataError, match=r"'codes' holds values of type list.*leave it out"):
        read_records(tmp_path / "d.parquet")
    assert_clean(read_records(tmp_path / "d.parquet", ignore="codes"))


def test_a_pandas_index_in_parquet_is_no_covariate(tmp_path):
    TABLE.set_axis([9, 3, 5, 1]).to_parquet(tmp_path / "d.parquet")
    with pytest.warns(DataWarning, match="has no name and was left out"):
        assert_clean(read_records(tmp_path / "d.parquet"))


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel"])
def test_a_truncated_file_is_called_so(tmp_path, writer):
    buffer = io.BytesIO()
    getattr(TABLE, writer)(buffer)
    with pytest.raises(DataError, match="damaged or incomplete"):
        read_records(write(tmp_path, buffer.getvalue()[:-200]))


def test_workbook_with_notes_a_title_and_an_offset(tmp_path):
    rows = [["Liver trial"], [], *([None, *row] for row in ROWS)]
    path = workbook(tmp_path, Notes=[["Exported by", "me"], ["On", "Monday"]], Data=rows)
    assert_clean(read_records(path))
    assert list(read_table(path, sheet="data").index) == [4, 5, 6, 7]
    assert column_names(path, sheet="Notes") == ["Exported by", "me"]
    with pytest.raises(DataError, match="Its sheets are 'Notes', 'Data'"):
        read_records(path, sheet="Other")


def test_a_second_sheet_of_data_is_not_passed_over_silently(tmp_path):
    with pytest.warns(DataWarning, match="only the sheet 'Train' was read, not 'Test'"):
        assert_clean(read_records(workbook(tmp_path, Train=ROWS, Test=ROWS[:2])))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("<0.01", r"row 3: '<0\.01' in 'bili'"),
        ("#DIV/0!", "row 3: '#DIV/0!' in 'bili'"),
        ("=1/4", "row 3: the formula in 'bili' has no stored result"),
        (date(2020, 1, 2), "row 3: '2020-01-02' in 'bili' is not a number"),
    ],
)
def test_a_stray_cell_among_numbers_is_refused(tmp_path, cell, message):
    rows = [list(row) for row in ROWS]
    rows[2][5] = cell
    with pytest.raises(DataError, match=message):
        read_records(workbook(tmp_path, Data=rows))


def test_read_table_types_and_names_as_asked(tmp_path):
    text = "Export\nID,Time,Name,Value\n01,2020-01-02 10:30,NA,1.50\n1,2020-01-03,Na,high\n"
    table = read_table(write(tmp_path, text), ids="id", text=["name", "value", "absent"])
    assert table.to_dict("list") == {
        "id": ["01", "1"],
        "Time": [pd.Timestamp("2020-01-02 10:30"), pd.Timestamp("2020-01-03")],
        "name": ["NA", "Na"],
        "value": ["1.50", "high"],
    }


def in_every_format(folder, frame):
    frame.to_csv(folder / "d.csv", index=False)
    frame.to_parquet(folder / "d.parquet")
    return [folder / "d.csv", folder / "d.parquet"]


def test_a_category_of_numbers_stays_one(tmp_path):
    TABLE.assign(ward=pd.Categorical([3, 1, 3, None])).to_parquet(tmp_path / "d.parquet")
    assert list(read_records(tmp_path / "d.parquet")[0]["ward"].cat.codes) == [1, 0, 1, -1]


def test_times_with_and_without_a_zone_are_not_mixed(tmp_path):
    start = pd.to_datetime(["2024-01-01 08:00"])
    frame = pd.DataFrame({"start": start, "stop": start.tz_localize("America/Lima")})
    for path in in_every_format(tmp_path, frame):
        with pytest.raises(DataError, match="'start' has no time zone"):
            read_table(path)


def test_dates_written_as_numbers_follow_the_date_format(tmp_path):
    frame = pd.DataFrame({"id": [1], "start": 20240131, "stop": 20240301, "event": 1, "x": 2})
    for path in in_every_format(tmp_path, frame):
        assert read_records(path, origin="first", date_format="%Y%m%d")[1]["stop"][0] == 30


def test_labels_that_look_the_same_are_one(tmp_path):
    arms = ["low dose", "low\u00a0dose", "low  dose", "low\u200b dose"]
    frame = TABLE.assign(arm=arms, id=["a b", "a\u00a0b", "c", "d"])
    for path in in_every_format(tmp_path, frame):
        covariates, y = read_records(path)
        assert list(covariates["arm"].cat.categories) == ["low dose"]
        assert y["id"].nunique() == 3


def test_far_dates_are_read_and_an_open_end_is_named(tmp_path):
    start, stop = datetime(1600, 1, 1), datetime(9999, 12, 31)
    table = pa.table({"id": [1], "start": [start], "stop": [stop], "event": [1], "x": [1]})
    pq.write_table(table, tmp_path / "d", use_deprecated_int96_timestamps=True, store_schema=False)
    text = "id,start,stop,event,x\n1,{},{},1,1\n"
    for path, form in (
        (tmp_path / "d", None),
        (write(tmp_path, text.format("1600-01-01T01:00+01:00", "9999-12-31"), "a"), None),
        (write(tmp_path, text.format("01/01/1600", "31/12/9999"), "b"), "%d/%m/%Y"),
    ):
        with pytest.warns(DataWarning, match="'stop' is 9999-12-31 in 1 row"):
            _, y = read_records(path, origin="first", date_format=form)
        assert y["stop"][0] == (stop - start).days


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(tmp_path, level):
    packed = bz2.compress(CLEAN.encode(), level)
    assert_clean(read_records(write(tmp_path, packed)))
    with pytest.raises(DataError, match="damaged or incomplete compressed"):
        read_records(write(tmp_path, packed[:30] + bytes(20) + packed[50:]))


@pytest.mark.parametrize("results", [(0, 0), (0, 2)])
def test_the_zeros_that_xlsxwriter_stores_for_formulas_are_refused(tmp_path, results):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "b"])
        for row, result in enumerate(results, 1):
            sheet.write(row, 0, row - 1)
            sheet.write_formula(row, 1, f"=2*A{row + 1}", value=result)
    assert list(read_table(tmp_path / "d.xlsx", columns="a")["a"]) == [0, 1]
    if any(results):
        assert list(read_table(tmp_path / "d.xlsx")["b"]) == [0, 2]
    else:
        with pytest.raises(DataError, match="row 2: the formula in 'b' has no stored result"):
            read_table(tmp_path / "d.xlsx")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<patternFill", b"<unknownFill"),
        (b"<sheetView ", b'<sheetView zoomToFit="1" '),
        (b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"),
        (b'<dimension ref="A1:G5"', b'<dimension ref="A1"'),
    ],
)
def test_only_the_cells_of_a_workbook_matter(tmp_path, old, new):
    assert_clean(read_records(edited(workbook(tmp_path, Data=ROWS), old, new)))


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))
    return path


def test_long_ids_in_a_workbook_stay_apart(tmp_path):
    path = workbook(tmp_path, Data=[["id", "x"], [7771, 1], [7772, 2]])
    table = read_table(edited(path, b">777", b">10000000000000000"), ids="id")
    assert list(table["id"]) == [10**17 + 1, 10**17 + 2]


def test_a_stray_cell_in_the_far_corner_is_named(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path, Data=ROWS))
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(DataError, match="column XFD and row 1,000,000"):
        read_records(tmp_path / "d.xlsx")


def test_a_zip_archive_of_one_table_is_that_table(tmp_path):
    table = pd.DataFrame({"id": [1, 2], "dose": [0.5, 1.5]})
    table.to_csv(tmp_path / "d.zip", index=False)
    assert read_table(tmp_path / "d.zip").to_dict("list") == table.to_dict("list")
    with zipfile.ZipFile(tmp_path / "d.zip", "a") as archive:
        archive.writestr("other.csv", "a,b\n1,2\n")
    with pytest.raises(DataError, match="several files"):
        read_table(tmp_path / "d.zip")
