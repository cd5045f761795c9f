"""What must hold for any input. Times are halves, so that ties and boundary hits are common."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhf import build_timeline
from rhf.data.records import as_records
from rhf.data.timeline import assembly, sources
from rhf.data.timeline.options import SUMMARIES
from tests.data.timeline import naive

pytestmark = pytest.mark.filterwarnings("ignore:No measurement enters")
examples = settings(max_examples=20, deadline=None, derandomize=True, database=None)


def halves(low, high):
    return st.integers(2 * low, 2 * high).map(lambda k: k / 2)


ids = st.integers(0, 2)
measurement = st.tuples(ids, halves(-4, 10), st.sampled_from("ab"), halves(0, 4))
treatment = st.tuples(ids, halves(-2, 9), halves(0, 4))


@st.composite
def cases(draw):
    entry = np.array(draw(st.lists(halves(0, 2), min_size=3, max_size=3)))
    length = draw(st.lists(halves(1, 8), min_size=3, max_size=3))
    event = draw(st.lists(st.booleans(), min_size=3, max_size=3))
    subjects = pd.DataFrame(
        {"id": range(3), "entry": entry, "exit": entry + length, "event": event}
    )
    step = draw(st.sampled_from([None, None, 1, 1.5, 3]))
    options = {
        "step": step,
        "carry_forward": draw(st.sampled_from([None, 0.5, 2, 3])),
        "lookback": draw(st.sampled_from([None, 0, 2])),
        "summary": draw(st.sampled_from([s for s in SUMMARIES if step or s != "count"])),
        "rolling": [("a", draw(st.sampled_from(SUMMARIES)), 2.5), ("drug", "max", 2)],
        "missing_indicators": True,
        "variables": ["a", "b"],
        "treatment_names": ["drug"],
    }
    rows = [(0, -9.0, "a", 1.0), (0, -9.0, "b", 1.0)]
    rows += draw(st.lists(measurement, min_size=8, max_size=40))
    return rows, subjects, draw(st.lists(treatment, max_size=6)), options


def build(rows, subjects, episodes, options, **more):
    measurements = pd.DataFrame(rows, columns=["id", "time", "variable", "value"])
    treatments = pd.DataFrame(
        [(id, "drug", start, start + length) for id, start, length in episodes],
        columns=["id", "treatment", "start", "stop"],
    )
    return build_timeline(measurements, subjects, treatments=treatments, **options, **more)


def in_force(records, id, time):
    rows = records[(records["id"] == id) & (records["start"] < time) & (time <= records["stop"])]
    return rows.drop(columns=["start", "stop", "event"]).to_numpy(float)


@examples
@given(cases(), measurement)
def test_a_measurement_or_treatment_changes_nothing_up_to_its_time(case, added):
    rows, subjects, episodes, options = case
    id, when = added[:2]
    more = {"impute": {"a": -1.0, "b": -2.0}, "measured_indicators": True}
    before = build(rows, subjects, episodes, options, **more)
    after = build([*rows, added], subjects, [*episodes, (id, when, 2)], options, **more)
    for time in np.arange(0.5, when + 0.25, 0.5):
        np.testing.assert_array_equal(in_force(before, id, time), in_force(after, id, time))
    others = [table[table["id"] != id].to_numpy(float) for table in (before, after)]
    np.testing.assert_array_equal(*others)


@examples
@given(cases())
def test_events_exposure_and_rows_are_conserved(case):
    records, subjects = build(*case), case[1]
    as_records(records)
    for subject, (_, own) in zip(subjects.itertuples(), records.groupby("id"), strict=True):
        assert [*own["start"], subject.exit] == [subject.entry, *own["stop"]]
        assert (own["stop"] > own["start"]).iloc[: len(own) - (not subject.event)].all()
        assert own["event"].tolist() == [0] * (len(own) - 1) + [subject.event]
    audit = records.attrs["audit"]
    fates = [n for key, n in audit.items() if key.startswith("measurements_") and "tied" not in key]
    assert sum(fates) == audit["measurements"] == len(case[0])


@examples
@given(cases(), st.randoms(use_true_random=False))
def test_neither_input_order_nor_batch_size_matters(case, random):
    rows, subjects, episodes, options = case
    # Thirds make a sum depend on the order of its terms.
    rows = [(*row[:3], row[3] / 3) for row in rows]
    expected = build(rows, subjects, episodes, options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assembly, "BATCH_VALUES", 1)
        patch.setattr(sources, "CHUNK_VALUES", 60)
        shuffled = build(random.sample(rows, len(rows)), subjects[::-1], episodes[::-1], options)
    pd.testing.assert_frame_equal(shuffled, expected, check_exact=True)
    assert shuffled.attrs == expected.attrs


@settings(examples, max_examples=50)
@given(cases())
def test_values_follow_the_documented_rules(case):
    rows, subjects, episodes, options = case
    step, carry, lookback = options["step"], options["carry_forward"], options["lookback"]
    how = options["rolling"][0][1]
    for record in build(*case).to_dict("records"):
        entry = subjects["entry"][record["id"]]
        pairs = [(t, value) for id, t, name, value in rows if (id, name) == (record["id"], "a")]
        spans = [(start, start + n) for id, start, n in episodes if id == record["id"]]
        # Without a step, a record must be right throughout, not only at its start.
        for now in [record["start"]] if step else [record["start"], record["stop"] - 0.25]:
            expected = [
                naive.value_at(pairs, now, entry, step, carry, lookback, options["summary"]),
                np.isnan(naive.value_at(pairs, now, entry, step, carry, lookback, "last")),
                naive.rolling_at(pairs, now, entry, lookback, 2.5, how),
                any(start <= now < stop for start, stop in spans),
                any(start <= now and stop > now - 2 for start, stop in spans),
            ]
            names = ["a", "a_missing", f"a_{how}_2.5", "drug", "drug_max_2"]
            np.testing.assert_allclose([record[name] for name in names], expected, atol=1e-12)
