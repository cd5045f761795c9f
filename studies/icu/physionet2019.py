"""PhysioNet/CinC Challenge 2019 (Reyna et al.; CC BY 4.0): the hazard of the first sepsis label."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import listed
from rhf.data.timeline.builder import Timeline
from rhf.errors import DataError
from studies.icu.records import INDICATOR, Study, cohort_table, save_study, split_patients

NAMES = ["physionet2019_setA.parquet", "physionet2019"]
PATTERNS = ["**/*.psv"]
PAGE = "docs/icu-example.md"
STAGES = ["analysis", "leakage", "comparison"]
# Nearly every stay that the challenge kept beyond this hour is septic.
HORIZON = 60
VITALS = {
    "HR": "Heart rate",
    "O2Sat": "Oxygen saturation (pulse)",
    "Temp": "Temperature",
    "SBP": "Systolic blood pressure",
    "MAP": "Mean arterial pressure",
    "DBP": "Diastolic blood pressure",
    "Resp": "Respiratory rate",
    "EtCO2": "End-tidal CO2",
    "FiO2": "Inspired oxygen (FiO2)",
}
LABS = {
    "BaseExcess": "Base excess",
    "HCO3": "Bicarbonate",
    "pH": "pH",
    "PaCO2": "PaCO2",
    "SaO2": "Oxygen saturation (arterial)",
    "AST": "AST",
    "BUN": "Blood urea nitrogen",
    "Alkalinephos": "Alkaline phosphatase",
    "Calcium": "Calcium",
    "Chloride": "Chloride",
    "Creatinine": "Creatinine",
    "Bilirubin_direct": "Direct bilirubin",
    "Glucose": "Glucose",
    "Lactate": "Lactate",
    "Magnesium": "Magnesium",
    "Phosphate": "Phosphate",
    "Potassium": "Potassium",
    "Bilirubin_total": "Total bilirubin",
    "TroponinI": "Troponin I",
    "Hct": "Hematocrit",
    "Hgb": "Hemoglobin",
    "PTT": "Partial thromboplastin time",
    "WBC": "White blood cells",
    "Fibrinogen": "Fibrinogen",
    "Platelets": "Platelets",
}
STATIC = {
    "Age": "Age",
    "Gender": "Male sex",
    "Unit": "Type of ICU",
    "HoursBeforeICU": "Hours in hospital before the ICU",
}
MEASURED = [*VITALS, *LABS]
COLUMNS = [*MEASURED, "Age", "Gender", "Unit1", "Unit2", "HospAdmTime", "ICULOS", "SepsisLabel"]


def read_hours(path: Path) -> pd.DataFrame:
    """One row per patient and hour, from one Parquet file or a folder of the challenge's .psv."""
    if path.is_file():
        return _checked(pd.read_parquet(path), ["patient_id", *COLUMNS], path)
    files = sorted(path.rglob("p[0-9]*.psv"))
    if not files:
        raise DataError(
            f"{path} is neither a Parquet file nor a folder with files such as p000001.psv. "
            "docs/icu-example.md says where to get the PhysioNet 2019 data."
        )
    tables = {}
    for file in files:
        try:
            patient, table = int(file.stem[1:]), pd.read_csv(file, sep="|", dtype=float)
        except ValueError as error:
            raise DataError(f"{file} is not a file of the 2019 challenge: {error}") from None
        if patient in tables:
            raise DataError(f"{path} holds {file.name} twice. Keep one copy.")
        tables[patient] = _checked(table, COLUMNS, file)
    return pd.concat(tables, names=["patient_id", None]).reset_index(0).reset_index(drop=True)


def _checked(table: pd.DataFrame, columns: list[str], path: Path) -> pd.DataFrame:
    absent = [name for name in columns if name not in table]
    if absent:
        raise DataError(f"{path} lacks the column(s) {listed(absent)}. Download it again.")
    return table[columns]


def patients(hours: pd.DataFrame) -> pd.DataFrame:
    """Follow-up and static covariates of the patients who are ever at risk.

    Row ``ICULOS = k`` describes the hour (k - 1, k], so its values are known at k. Follow-up
    begins at the end of a patient's first row: those already positive by then are not at risk.
    """
    first = hours.sort_values("ICULOS").drop_duplicates("patient_id").set_index("patient_id")
    last = hours.groupby("patient_id")["ICULOS"].max()
    onset = hours[hours["SepsisLabel"] == 1].groupby("patient_id")["ICULOS"].min()
    onset = onset.reindex(last.index)
    first = first.reindex(last.index)
    table = pd.DataFrame(
        {
            "entry": first["ICULOS"],
            "exit": onset.fillna(last).clip(upper=HORIZON),
            "event": onset <= HORIZON,
            "Age": first["Age"],
            "Gender": first["Gender"],
            "Unit": np.select(
                [first["Unit1"] == 1, first["Unit2"] == 1], ["medical", "surgical"], "not recorded"
            ),
            # A hospital admission registered after ICU admission was not yet known at entry.
            "HoursBeforeICU": (-first["HospAdmTime"]).clip(lower=0),
        }
    )
    return table[table["exit"] > table["entry"]].rename_axis("id").reset_index()


def record_batches(hours: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Hourly records before imputation, with the carry-forward windows of section 6.1."""
    cohort = patients(hours)
    measurements = hours.loc[
        hours["patient_id"].isin(cohort["id"]), ["patient_id", "ICULOS", *MEASURED]
    ]
    timeline = Timeline(
        measurements.rename(columns={"patient_id": "id", "ICULOS": "time"}),
        cohort,
        step=1,
        carry_forward=dict.fromkeys(VITALS, 6) | dict.fromkeys(LABS, 24),
        variables=MEASURED,
        measured_indicators=True,
    )
    for batch in timeline.batches():
        flags = {name + INDICATOR: 1 - batch.pop(f"{name}_measured") for name in MEASURED}
        yield pd.concat([batch, pd.DataFrame(flags)], axis=1)


def prepare(path: Path, folder: Path, settings: dict[str, Any]) -> None:
    """Write the study's records and its 70/30 split to `folder`; `Study(folder)` reads them."""
    hours = read_hours(path)
    cohort = patients(hours)
    split = split_patients(
        cohort["id"].to_numpy(), cohort["event"].to_numpy(), settings["split_seed"]
    )
    save_study(record_batches(hours), split, VITALS | LABS | STATIC, folder)
    first = hours.sort_values("ICULOS").drop_duplicates("patient_id")
    positive = int(first["SepsisLabel"].sum())
    counts = {
        "patients in the source": len(first),
        "left out: positive in their first hour": positive,
        f"left out: no follow-up before hour {HORIZON}": len(first) - positive - len(cohort),
    }
    cohort_table(counts, folder)


def leakage(path: Path, folder: Path) -> None:
    from studies.icu._leakage import check

    check(read_hours(path), Study(folder))
