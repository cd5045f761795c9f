import pandas as pd
import pytest

from rhf import DataError
from studies.icu import physionet2012
from tests.studies.icu_data import real_data

OUTCOMES = """RecordID,SAPS-I,SOFA,Length_of_stay,Survival,In-hospital_death
1,6,1,5,400,0
2,16,8,4,3,1
3,21,11,-1,-1,0
4,9,2,2,1,1
"""
STAY = """Time,Parameter,Value
00:00,RecordID,{id}
00:00,Age,54
00:00,Gender,0
00:00,Height,-1
00:00,ICUType,4
00:00,Weight,-1
00:30,HR,73
00:30,HR,77
12:00,,1.9
47:15,Weight,80.5
"""


def test_the_original_files(tmp_path):
    (tmp_path / "set-a").mkdir()
    for id in range(1, 5):
        (tmp_path / "set-a" / f"{id}.txt").write_text(STAY.format(id=id))
    with pytest.raises(DataError, match=r"Outcomes-a\.txt"):
        physionet2012.read_tables(tmp_path)
    (tmp_path / "Outcomes-a.txt").write_text(OUTCOMES)
    physionet2012.prepare(tmp_path, tmp_path / "results")
    records = pd.read_parquet(tmp_path / "results/records.parquet")
    assert list(records)[4:] == ["Age", "Gender", "Height", "ICUType", "HR", "Weight"]
    ends = records.groupby("id").last()[["stop", "event"]]
    assert ends.T.to_dict("list") == {1: [120, 0], 2: [96, 1], 4: [49, 1]}
    first = records[records["id"] == 1][["start", "Height", "HR", "Weight"]].fillna(0)
    assert first.to_numpy().tolist() == [[0, 0, 0, 0], [0.5, 0, 75, 0], [47.25, 0, 75, 80.5]]


def test_the_real_timeline_conserves_deaths_and_follow_up(tmp_path):
    source = real_data(physionet2012.NAMES[0])
    physionet2012.prepare(source, tmp_path)
    records = pd.read_parquet(
        tmp_path / "records.parquet", columns=["id", "start", "stop", "event"]
    )
    assert (records["id"].nunique(), records["event"].sum()) == (12_000 - 167, 1_707)
    assert records["start"].max() == 48
    follow_up = (records["stop"] - records["start"]).groupby(records["id"]).sum()
    assert follow_up.to_numpy() == pytest.approx(records.groupby("id")["stop"].max().to_numpy())
