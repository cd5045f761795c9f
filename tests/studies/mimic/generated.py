"""Small tables in MIMIC-IV's schema: three patients with traps, and a random crowd."""

import numpy as np
import pandas as pd

ADMITTED = pd.Timestamp("2150-01-10 08:00")
MODULES = {"patients": "hosp", "admissions": "hosp", "labevents": "hosp"}


def at(hours):
    return None if hours is None else (ADMITTED + pd.Timedelta(hours=hours)).round("s")


class Database:
    def __init__(self):
        names = ["patients", "admissions", "icustays", "chartevents", "labevents", "outputevents"]
        self.tables = {name: [] for name in [*names, "inputevents", "procedureevents"]}

    def add(self, table, id, **columns):
        self.tables[table].append({"subject_id": id, **columns})

    def patient(self, id, discharge, death=None, age=60):
        self.add("patients", id, gender="FM"[id % 2], anchor_age=age - 2, anchor_year=2148)
        self.add(
            "admissions",
            id,
            hadm_id=id,
            dischtime=at(discharge),
            deathtime=at(death),
            hospital_expire_flag=int(death is not None),
            discharge_location="HOME" if death is None else "DIED",
            admission_type="URGENT",
            admission_location="PACU",
            insurance="Other",
            race="WHITE",
        )
        self.stay(id, 0)

    def stay(self, id, hour):
        stay = 1000 * id - hour
        self.add("icustays", id, hadm_id=id, stay_id=stay, first_careunit="MICU", intime=at(hour))

    def chart(self, id, hour, item, value):
        number = None if isinstance(value, str) else value
        self.add("chartevents", id, charttime=at(hour), itemid=item, value=value, valuenum=number)

    def lab(self, id, hour, item, value, specimen=0, comments=None):
        number = None if isinstance(value, str) else value
        self.add(
            "labevents",
            id,
            hadm_id=None,
            specimen_id=specimen,
            charttime=at(hour),
            itemid=item,
            value=value,
            valuenum=number,
            comments=comments,
        )

    def output(self, id, hour, item, value):
        self.add("outputevents", id, charttime=at(hour), itemid=item, value=value)

    def interval(self, table, id, start, stop, item, status="FinishedRunning"):
        times = {"starttime": at(start), "endtime": at(stop)}
        self.add(table, id, itemid=item, statusdescription=status, **times)

    def write(self, root):
        for name, rows in self.tables.items():
            folder = root / MODULES.get(name, "icu")
            folder.mkdir(parents=True, exist_ok=True)
            pd.DataFrame(rows).to_csv(folder / f"{name}.csv.gz", index=False)
        return root


def database(crowd=0):
    db = Database()
    db.patient(1, discharge=16, death=30.5)  # a discharge recorded as midnight, before the death
    db.stay(1, 20)
    db.patient(2, discharge=50, age=17)
    db.patient(3, discharge=-1)
    for hour, rate in [(-3, 50), (0.25, 80), (0.75, 100), (0.8, 999), (30.5, 20)]:
        db.chart(1, hour, 220045, rate)
    db.chart(1, -1, 223761, 212 - 108)
    for item, points in [(220739, 4), (223900, 1), (223901, 6)]:
        db.chart(1, 1, item, points)
        db.chart(1, 3, item, 1)
    db.chart(1, 4, 220739, 4)  # an incomplete assessment
    for hour, device in [(1, "Nasal cannula "), (3, "None"), (10, "Face tent")]:
        db.chart(1, hour, 226732, device)
    db.chart(1, 2.5, 223835, 0.5)
    db.lab(1, -47, 50912, 1.5)
    db.lab(1, -49, 51006, 30)
    db.lab(1, 0.5, 51003, None, comments='<0.01.  A "quoted",\ntwo-line comment')
    for specimen, hour, kind, tension in [(1, 2.2, "ART.", 100), (2, 2.8, "VEN.", 40)]:
        db.lab(1, hour, 52033, kind, specimen)
        db.lab(1, hour, 50821, tension, specimen)
    for hour in range(1, 7):
        db.output(1, hour, 226559, 50)
    for item, volume in [(226560, 50), (227489, 300), (227488, 280)]:
        db.output(1, 2, item, volume)
    irrigation = [(9.5, 227488, 6000), (10, 227489, 6200)]  # charted apart, and large
    irrigation += [(12, 227488, 3000), (12, 226559, 15), (14, 227489, 3600)]  # one side only
    irrigation += [(16, 227488, 3000), (16, 227489, 2800)]  # some has yet to drain
    for hour, item, volume in irrigation:
        db.output(1, hour, item, volume)
    for hour, item in [(10, 229630), (12, 229631), (14, 229632), (16, 229617)]:
        db.interval("inputevents", 1, hour, hour + 1, item)
    db.interval("inputevents", 1, 20, 20 + 1 / 60, 229617)  # a single dose
    db.interval("inputevents", 1, 1.5, 3, 221906)
    db.interval("inputevents", 1, 20, 25, 221906, status="Rewritten")
    db.interval("procedureevents", 1, -5, 2.5, 225792)

    random = np.random.default_rng(0)
    for id in range(10, 10 + crowd):
        end, dies = random.uniform(5, 40), id % 3 == 0
        db.patient(id, end, end if dies else None, age=int(random.integers(20, 90)))
        for hour in np.arange(0, end, 2):
            db.chart(id, hour, 220045, round(random.normal(80, 5) + 50 * dies * (hour > end - 6)))
            db.chart(id, hour, 220210, round(random.normal(18, 2)))
    return db
