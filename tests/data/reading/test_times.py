import pandas as pd
import pytest

from rhf.data.reading import delimited, read_records
from rhf.errors import DataError
from tests.data.reading.samples import read

pytestmark = pytest.mark.filterwarnings("error::rhf.errors.DataWarning")

DATED = """\
id,start,stop,event,x,admitted
a,2020-01-05,2020-01-20,1,5,
a,2020-01-03,2020-01-05,0,5,2020-01-02
b,2020-02-01,2020-03-01 12:00,0,6,2020-02-01
"""


def length(folder, start, stop, **options):
    text = f'id,start,stop,event,x\n1,"{start}","{stop}",1,5\n'
    return read(folder, text, origin="first", **options)[1]["stop"][0]


@pytest.mark.parametrize(
    ("options", "start", "stop"),
    [
        ({"origin": "first", "ignore": "admitted"}, [2, 0, 0], [17, 2, 29.5]),
        ({"origin": "Admitted"}, [3, 1, 0], [18, 3, 29.5]),
        ({"origin": "2020-01-01", "ignore": "admitted"}, [4, 2, 31], [19, 4, 60.5]),
        ({"origin": "admitted", "time_unit": "hours"}, [72, 24, 0], [432, 72, 708]),
    ],
)
def test_origins(tmp_path, options, start, stop):
    X, y = read(tmp_path, DATED, **options)
    assert (list(X), list(y["start"]), list(y["stop"])) == (["x"], start, stop)


@pytest.mark.parametrize(
    ("start", "stop", "days"),
    [
        ("02/01/2020", "13/02/2020", 42),
        ("1/2/2020", "2/13/2020", 42),
        ("02.01.2020", "03.02.2020", 32),
        ("2020/1/2", "2020/02/03", 32),
        ("2 Jan 2020", "February 3, 2020", 32),
        ("02JAN2020:00:00:00", "03-Feb-2020", 32),
        ("1/13/2020 12:00 AM", "1/13/2020 6:00 PM", 0.75),
        ("2020-03-28T12:00:00+01:00", "2020-03-29T13:00:00+02:00", 1),
        ("2020-01-01 00:00:00 UTC", "2020-01-02T00:00Z", 1),
    ],
)
def test_forms_of_dates(tmp_path, start, stop, days):
    assert length(tmp_path, start, stop) == days


@pytest.mark.parametrize(
    ("start", "stop", "message"),
    [
        ("01/02/2020", "03/04/2020", "'01/02/2020' .* day or the month first.*date_format="),
        ("13/01/2020", "02/14/2020", "'02/14/2020' in 'stop' is not a clear date"),
        ("13/01/20", "14/01/20", "'13/01/20' .*date_format="),
        ("2020-01-01", "2020-02-30", "'2020-02-30' in 'stop' is not a clear date"),
        ("2020-01-01 10:00Z", "2020-01-02 10:00", "has no time zone"),
        ("2020-01-01", "", "Subject 1, line 2: the stop time is missing"),
        ("43831", "43850", "holds numbers, but `origin=` is for dates"),
    ],
)
def test_unclear_dates_are_refused(tmp_path, start, stop, message):
    with pytest.raises(DataError, match=message):
        length(tmp_path, start, stop)


def test_a_stated_format_settles_the_order(tmp_path):
    assert length(tmp_path, "01/02/20", "03/02/20", date_format="%d/%m/%y") == 2
    assert length(tmp_path, "01/02/20", "03/02/20", date_format="%m/%d/%y") == 60
    assert length(tmp_path, "20200131", "20200202", date_format="%Y%m%d") == 2


@pytest.mark.parametrize(
    ("text", "origin", "message"),
    [
        (DATED, None, "needs an origin"),
        (DATED, "birth", "neither a column .* nor a date"),
        (DATED, "2020-01-04", "line 3: subject 'a' .* before the origin"),
        (DATED.replace("5,\n", "5,2020-01-01\n"), "admitted", "line 3: .* more than one date"),
        (DATED.replace("6,2020-02-01", "6,"), "admitted", "line 4: subject 'b' has no date"),
    ],
)
def test_a_faulty_origin_is_refused(tmp_path, text, origin, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, text, origin=origin)


def test_dates_like_numbers_stay_dates_in_later_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_FIRST_BLOCK", 1)
    text = "id,start,stop,event,x\n1,20200131,20200202,1,5\n2,20200131,20200203,0,5\n"
    assert list(read(tmp_path, text, origin="first", date_format="%Y%m%d")[1]["stop"]) == [2, 3]


def test_dates_stored_as_such(tmp_path):
    start = pd.to_datetime(["2020-03-28 12:00"])
    frame = pd.DataFrame({"id": 1, "start": start, "event": 1, "x": 5})
    frame["stop"] = frame["start"] + pd.Timedelta(days=1)
    frame.to_excel(tmp_path / "d.xlsx", index=False)
    assert read_records(tmp_path / "d.xlsx", origin="first")[1]["stop"][0] == 1
    for name in ("start", "stop"):
        frame[name] = frame[name].dt.tz_localize("Europe/Berlin")  # the clocks go forward
    frame.to_parquet(tmp_path / "d.parquet")
    assert (
        read_records(tmp_path / "d.parquet", origin="first", time_unit="hours")[1]["stop"][0] == 23
    )
    frame.assign(start=pd.Timedelta(0), stop=pd.Timedelta(hours=36)).to_parquet(
        tmp_path / "d.parquet"
    )
    assert read_records(tmp_path / "d.parquet")[1]["stop"][0] == 1.5
