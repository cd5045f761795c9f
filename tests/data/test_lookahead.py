import re

import numpy as np
import pandas as pd
import pytest

import rhf
from rhf.data import lookahead
from rhf.data.records import as_records

OUTCOME = ["id", "start", "stop", "event"]
GAPS = {
    "single": lambda rng, x: np.inf,
    "yearly": lambda rng, x: 1.0,
    "irregular": lambda rng, x: rng.exponential(0.7),
    "sooner when ill": lambda rng, x: rng.exponential(np.exp(-1.5 * x)),
    "booked by severity": lambda rng, x: np.exp(-x),
    "weekly or yearly": lambda rng, x: 0.02 if x > 1 else 1.0,
}


def cohort(visits="irregular", n=300, effect=0.7, rate=0.15, seed=0, entry=0.0):
    """Honest records. The study closes on a fixed date, so the date of entry fixes censoring."""
    rng, rows = np.random.default_rng(seed), []
    for subject in range(n):
        date, age, x = rng.uniform(2000, 2006), rng.normal(60, 10), rng.normal()
        time = first = entry * age
        end, event = first + 2008 - date, False
        while time < end and not event:
            wait = rng.exponential(np.exp(-effect * x) / rate) + 1e-9
            stop = min(time + GAPS[visits](rng, x), time + wait, end)
            event = stop == time + wait
            rows.append((subject, time, stop, event, date, age, x))
            x += rng.normal() * 0.5 * np.sqrt(stop - time)
            time = stop
    return pd.DataFrame(rows, columns=[*OUTCOME, "date", "age", "x"])


def warning(table):
    return "".join(lookahead.check(table.drop(columns=OUTCOME), as_records(table[OUTCOME])))


def named(table):
    lists = re.findall(r"Columns? (.*?) seem", warning(table))
    return set(re.findall(r"'(\w+)'", " ".join(lists)))


def per_subject(table, column, how):
    return table.groupby("id")[column].transform(how)


def end(table):
    return per_subject(table, "stop", "max")


def died(table):
    return per_subject(table, "event", "max")


def sometimes(table, share):
    return np.random.default_rng(1).random(table.id.max() + 1)[table.id] < share


LEAKS = {
    "follow-up": end,
    "follow-up in whole years": lambda t: np.ceil(end(t)),
    "follow-up, inverted": lambda t: (1 / end(t)).astype("float32"),
    "follow-up with blanks": lambda t: end(t).mask(sometimes(t, 0.3)),
    "follow-up in bands": lambda t: pd.cut(end(t), [0, 1, 3, 9], labels=list("bac")),
    "time left in days": lambda t: (365 * (end(t) - t.start)).round(),
    "log length": lambda t: np.log(t.stop - t.start),
    "length to a decimal": lambda t: (t.stop - t.start).round(1),
    "stop in months": lambda t: 12 * t.stop,
    "final status": died,
    "event": lambda t: t.event.map({True: "dead", False: "alive"}),
    "discharged to": lambda t: np.where(died(t), "-", np.where(sometimes(t, 0.5), "home", "ward")),
    "cause of death": lambda t: (t.id % 7).where(died(t)),
    "time of death or 0": lambda t: end(t) * died(t),
    "dead within a year": lambda t: died(t) & (end(t) - t.start < 1),
    "value at three years": lambda t: t.age.where(end(t) > 3),
    "the same, if attended": lambda t: t.age.where((end(t) > 3) & sometimes(t, 0.8)),
}
LEAKS_OF_MANY_RECORDS = {
    "number of records": lambda t: per_subject(t, "x", "size"),
    "records left": lambda t: t.groupby("id").cumcount(ascending=False),
    "last record": lambda t: t.stop == end(t),
    "share of follow-up gone": lambda t: t.stop / end(t),
    "next value": lambda t: t.groupby("id").x.shift(-1),
    "next value, else this one": lambda t: t.groupby("id").x.shift(-1).fillna(t.x),
    "mean value": lambda t: per_subject(t, "x", "mean").round(2),
    "last value": lambda t: per_subject(t, "x", "last"),
    "worst value": lambda t: per_subject(t, "x", "max"),
}
COHORTS = {visits: cohort(visits) for visits in GAPS}


@pytest.mark.parametrize("visits", ["single", "yearly", "irregular"])
def test_a_column_from_the_future_is_named_alone(visits):
    table = COHORTS[visits]
    leaks = LEAKS | (LEAKS_OF_MANY_RECORDS if visits != "single" else {})
    missed = [kind for kind, leak in leaks.items() if named(table.assign(leak=leak)) != {"leak"}]
    assert missed == []


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("follow-up", "the length of follow-up"),
        ("log length", "the record's own length"),
        ("stop in months", "the stop time"),
        ("final status", "the final status"),
        ("time left in days", "the time left"),
        ("value at three years", "blank for those who left"),
        ("last record", "last record"),
        ("worst value", "the maximum of 'x'"),
    ],
)
def test_the_cause_is_the_true_one(kind, cause):
    leak = (LEAKS | LEAKS_OF_MANY_RECORDS)[kind]
    assert cause in warning(COHORTS["irregular"].assign(leak=leak))


def test_whole_periods_and_late_entry():
    periods = COHORTS["yearly"].assign(stop=lambda t: np.ceil(t.stop))
    assert named(periods.assign(year=periods.stop, leak=end)) == {"leak"}
    by_age = cohort(entry=1.0)
    assert named(by_age.assign(now=by_age.start)) == set()
    assert named(by_age.assign(leak=end(by_age) - by_age.age)) == {"leak"}


def test_two_columns_whose_difference_is_the_follow_up():
    table = COHORTS["single"]
    assert named(table.assign(age_at_exit=table.age + table.stop)) == {"age", "age_at_exit"}


def test_ever_treated():
    table = COHORTS["irregular"].assign(treated=lambda t: (t.x > 1).groupby(t.id).cummax())
    assert named(table) == set()
    assert named(table.assign(ever=per_subject(table, "treated", "max"))) == {"ever"}


def test_a_value_from_the_visit_that_ends_the_record():
    table = COHORTS["irregular"]
    table = table.assign(x=table.groupby("id").x.shift(-1)).dropna()
    assert "'x' seems to be measured at the record's stop" in warning(table)


@pytest.mark.parametrize("simulation", ["sim1", "sim2", "sim3", "noisy"])
def test_the_papers_protocol_and_not_the_prospective_one(simulation):
    sampling = pytest.importorskip("simulations.sampling")
    for protocol in ("paper", "prospective"):
        drawn = sampling.simulate(simulation, 300, 10, protocol, seed=7)
        varying = set(drawn.X) - set(drawn.static)
        assert named(drawn.X.join(drawn.y)) == (varying if protocol == "paper" else set())


def with_honest_columns(table):
    by_subject = table.groupby("id")
    return table.assign(
        time=table.start,
        age_now=table.age + table.start,
        today=table.date + table.start,
        year_of_entry=np.floor(table.date),
        late_recruit=table.date > 2005,
        new_assay=table.x.where(table.date < 2003),
        visit=by_subject.cumcount(),
        gap=by_subject.start.diff(),
        lagged=by_subject.x.shift(),
        at_entry=per_subject(table, "x", "first"),
        worst_so_far=by_subject.x.cummax(),
        ill=table.x > 1,
        grade=pd.cut(table.x, [-9, -1, 0, 1, 9]).astype(str),
        taken_if_ill=table.x.where(table.x > 0),
        constant=1.0,
        empty=np.nan,
    )


@pytest.mark.parametrize("visits", GAPS)
@pytest.mark.parametrize(("effect", "rate"), [(0.7, 0.15), (3.0, 0.15), (0.7, 0.004)])
def test_honest_columns_pass(visits, effect, rate):
    table = cohort(visits, 200 if rate > 0.1 else 600, effect, rate, seed=2)
    assert warning(with_honest_columns(table)) == ""


def test_a_group_without_events_and_the_example_pass():
    table = COHORTS["yearly"]
    assert warning(table.assign(immune=~died(table) & sometimes(table, 0.5))) == ""
    X, y = rhf.example_cohort(500)
    assert lookahead.check(X, as_records(y)) == []


def test_recurrent_events_with_a_known_closing_date():
    table = cohort(rate=1e-9)
    table["event"] = (np.random.default_rng(0).random(len(table)) < 0.3) & (table.stop < end(table))
    table["so_far"] = table.groupby("id").event.cumsum() - table.event
    assert named(table.assign(total=per_subject(table, "event", "sum"))) == {"total"}


def test_one_message_whatever_the_order_of_the_rows():
    table = COHORTS["irregular"].assign(futime=end, status_=died)
    assert named(table) == {"futime", "status_"}
    assert warning(table.sample(frac=1, random_state=0)) == warning(table)


def test_the_smallest_table():
    assert warning(pd.DataFrame([[1, 0, 1, 1, 0.5]], columns=[*OUTCOME, "x"])) == ""


def test_the_share_of_follow_up_that_has_passed():
    table = cohort("yearly")
    assert named(table.assign(share=table.start / end(table))) == {"share"}


def test_the_time_of_a_later_treatment_but_not_that_of_a_planned_one():
    table = cohort("single", n=600, rate=0.4)
    planned = pd.Series(np.random.default_rng(1).exponential(1.5, 600))
    assert named(table.assign(day=planned.where(planned < table.stop))) == {"day"}
    assert named(table.assign(day=planned)) == set()
