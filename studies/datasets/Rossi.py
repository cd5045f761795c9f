"""SurvSet's Rossi. Employment is lagged a week, since an arrest ends that week's work."""

from studies.datasets._survset import Frames, frames, original

HORIZON = 20  # weeks
LANDMARKS = (0, 10, 20, 30)


def load() -> Frames:
    table = original("Rossi")
    last, first = table.groupby("id").tail(1).set_index("id"), table.groupby("id").head(1)
    table = table.assign(start=table["start"] + 1, fac_emp=table["fac_emp"].astype(int))
    table = table.merge(first.assign(fac_emp=0), how="outer")  # week 0 was in prison
    table = table[table["start"] < table["id"].map(last["stop"])].sort_values(["id", "start"])
    following = table.groupby("id")["start"].shift(-1)
    table = table.assign(
        stop=following.fillna(table["id"].map(last["stop"])),
        event=table["id"].map(last["event"]).where(following.isna(), 0),
    )
    return frames(table.rename(columns={"fac_prio": "num_prio", "fac_educ": "num_educ"}))
