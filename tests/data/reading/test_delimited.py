import bz2
import gzip
import lzma
import os
import unicodedata

import numpy as np
import pandas as pd
import pytest

from rhf.data.reading import delimited, read_records, read_table
from rhf.data.reading.cells import FileOptions
from rhf.data.reading.labels import to_text
from rhf.data.reading.tables import open_table
from rhf.errors import DataError, DataWarning
from tests.data.reading.samples import CLEAN, assert_clean, read, write

pytestmark = pytest.mark.filterwarnings("error")

HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234").replace("1500", "1.500"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1500", '"1,500"'),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "declared separator": "sep=;\n" + GERMAN,
    "all quoted": QUOTED,
    "spaces after separators": QUOTED.replace(",", ", "),
    "padded values": CLEAN.replace(",", " , "),
    "header case": HEADER.upper() + "\n" + BODY,
    "names of R": "id,tstart,tstop,status,age,bili,site\n" + BODY,
    "title": "Liver trial, export of 3 May\n\n" + CLEAN,
    "padded title": "Liver trial,,,,,,\nid,L-12,,,,,\n,,,,,,\n" + CLEAN,
    "group names": "who,when,,,labs,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n7,", "\n\n,,,,,,\n7,") + "\n\n",
    "row of spaces": CLEAN.replace("\n7,", "\n  \n7,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "markdown fence": f"```csv\n{CLEAN}```\n",
    "NA": CLEAN.replace(",,", ",NA,"),
    "full stop": CLEAN.replace(",,", ",.,"),
    "logical events": CLEAN.replace(",0,61", ",FALSE,61").replace(",1,61", ",TRUE,61"),
    "answers as events": CLEAN.replace(",0,45", ",No,45").replace(",1,1500", ",yes,1500"),
}


@pytest.fixture(params=["one block", "a block per line"])
def _blocks(request, monkeypatch):
    """Later blocks take Arrow's number parser, which a small file would never reach."""
    if request.param == "a block per line":
        monkeypatch.setattr(delimited, "_FIRST_BLOCK", 1)
        monkeypatch.setattr(delimited, "_BLOCK", 1)


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_result(tmp_path, form):
    assert_clean(read(tmp_path, SAME[form]))


REFUSED = {
    "empty": ("", "is empty"),
    "only a header": (HEADER, "no data"),
    "no header": ("1,0,1,1,5\n2,0,2,0,6\n", "numbers, not column names"),
    "repeated name": (CLEAN.replace("bili", "age"), "more than one column is named 'age'"),
    "cut short": (CLEAN[:-12], r"line 5: .* has 5 fields, but the header has 7"),
    "unquoted comma": (CLEAN.replace("São Paulo", "Paulo, São"), "line 4: .* Put quotes"),
    "unclosed quote": (CLEAN.replace("São", '"São'), "line 4: a quotation mark"),
    "unclosed last quote": (CLEAN.replace("None", '"None'), "line 5: a quotation mark"),
    "header again": (CLEAN + CLEAN, "line 6: 'start' in 'start' repeats the header"),
    "totals": (CLEAN + "Total,1.5,10.875,2,1667,1232.25,\n", "line 6: .* totals"),
    "units": (f"{HEADER}\n,d,d,,y,mg/dl,\n{BODY}", "line 2: .* units"),
    "stray limit": (CLEAN.replace("-2.5", "<0.01"), "line 5: '<0.01' in 'bili' is not a number"),
    "two encodings": (CLEAN.encode().replace("ã".encode(), b"\xe3"), "line 4: .*encoding="),
    "truncated gzip": (gzip.compress(CLEAN.encode())[:-20], "incomplete compressed"),
    "old workbook": (b"\xd0\xcf\x11\xe0\xa1\xb1" + bytes(50), "old .* Excel workbook"),
    "binary": (b"\x89PNG\r\n" + bytes(50), "not a text table"),
    "unknown separator": (CLEAN.replace(",", "~"), "separator="),
}


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize("form", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, form):
    content, message = REFUSED[form]
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


@pytest.mark.usefixtures("_blocks")
def test_line_numbers_count_titles_blank_lines_and_breaks_within_values(tmp_path):
    text = "Title\n\n" + CLEAN.replace("Zürich\n7,", '"Zü\nrich"\n\n7,')
    table = read_table(write(tmp_path, text), ids="id")
    assert list(table.index) == [4, 5, 8, 9]
    assert table["site"][5] == "Zü rich"
    assert read_table(write(tmp_path, text), text="site")["site"][5] == "Zü\nrich"
    with pytest.raises(DataError, match="Subject '8', line 9: the stop time"):
        read(tmp_path, text.replace("8,0,", "8,5,"))


def test_a_code_page_is_guessed_aloud_or_stated(tmp_path):
    with pytest.warns(DataWarning, match="Windows-1252, so line 2 has 'Zürich'"):
        assert_clean(read(tmp_path, CLEAN.encode("cp1252")))
    assert_clean(read(tmp_path, CLEAN.encode("mac_roman"), encoding="mac_roman"))
    with pytest.raises(DataError, match="not a known encoding"):
        read(tmp_path, CLEAN, encoding="klingon")


def test_any_separator_can_be_stated(tmp_path):
    assert_clean(read(tmp_path, CLEAN.replace(",", "~"), separator="~"))


def test_output_of_r_write_table(tmp_path):
    lines = QUOTED.replace(",", " ").splitlines()
    text = "\n".join([lines[0], *(f'"{i}" {line}' for i, line in enumerate(lines[1:], 1))])
    with pytest.warns(DataWarning, match="Column 1 .* has no name"):
        assert_clean(read(tmp_path, text))


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")  # noqa: PTH112
def test_a_pipe_is_read(tmp_path):
    reader, writer = os.pipe()
    os.write(writer, CLEAN.encode())
    os.close(writer)
    try:
        assert_clean(read_records(f"/dev/fd/{reader}"))
    finally:
        os.close(reader)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_many_blocks_give_back_the_exact_numbers(tmp_path, monkeypatch, separator, decimal):
    monkeypatch.setattr(delimited, "_FIRST_BLOCK", 300)
    monkeypatch.setattr(delimited, "_BLOCK", 2000)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(500, 3)) * [1, 1e-9, 1e9], columns=["a", "b", "late"])
    frame.loc[:300, "late"] = np.nan
    frame["word"] = pd.Categorical(rng.choice(["x", "y"], 500))
    lines = frame.to_csv(index=False, sep=separator, decimal=decimal).splitlines()
    lines.insert(250, " ")  # sends one block in the middle to the slow parser
    table = read_table(write(tmp_path, "\n".join(lines)))
    pd.testing.assert_frame_equal(table.reset_index(drop=True), frame, check_exact=True)


def test_blocks_of_columns_carry_their_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_FIRST_BLOCK", 40)
    table = open_table(write(tmp_path, CLEAN), FileOptions())
    blocks = [
        (list(to_text(b("id"))), list(table.row_numbers)) for b in table.column_blocks(["id"])
    ]
    assert blocks == [(["007", "007"], [2, 3]), (["7", "8"], [4, 5])]
