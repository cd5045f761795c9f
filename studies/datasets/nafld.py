"""Death in a study of fatty liver disease, with laboratory values and diagnoses as they arrive.

What was recorded before the index date is known from the start.
"""

import pandas as pd

from studies.datasets._survival import Frames, from_visits, original

OPTIONAL = True
HORIZON = 5  # years
LANDMARKS = (0, 2, 4, 6)

# In this copy chol mostly repeats hdl, and dbp repeats sbp, so both are left out.
_TESTS = ["hdl", "sbp"]
_DIAGNOSES = ["nafld", "diabetes", "htn", "dyslipidemia", "heart failure", "stroke", "MI", "afib"]


def load() -> Frames:
    people = original("nafld1")[["id", "age", "male", "bmi", "futime", "status"]]
    diagnoses = original("nafld3").rename(columns={"event": "test"}).assign(value=1.0)
    found = pd.concat([original("nafld2"), diagnoses]).sort_values("days", kind="stable")
    found = found[found["test"].isin(_TESTS + _DIAGNOSES)]
    found = found.assign(day=found["days"].clip(lower=0))
    visits = found.groupby(["id", "day", "test"])["value"].last().unstack()[_TESTS + _DIAGNOSES]
    visits = visits.reset_index().merge(people[["id"]].assign(day=0), how="outer")
    X, y = from_visits(visits.merge(people))
    return X.fillna(dict.fromkeys(_DIAGNOSES, 0.0)), y
