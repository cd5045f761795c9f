"""The cohort, and its measurements and therapies in the forms that the timeline builder takes."""

from pathlib import Path

import duckdb
import pandas as pd

from rhf.errors import DataError
from studies.mimic.tables import load

SPECIMEN_TYPE = 52033
# What drains from an irrigated bladder, and the most urine that an hour of it can hold, in mL.
IRRIGATION_OUT, MOST_URINE = 227489, 5000
# A charted oxygen device or flow stands for this many hours, unless charted again sooner.
OXYGEN_HOURS = 14

_FIRST_STAYS = """
SELECT
    subject_id AS id,
    intime AS entry,
    -- Not the earlier of the two: a death can follow a discharge time recorded as midnight.
    coalesce(deathtime, dischtime) AS exit,
    deathtime IS NOT NULL OR coalesce(hospital_expire_flag = 1, false) AS event,
    anchor_age + year(intime) - anchor_year AS age,
    gender AS sex, race, insurance, admission_type, admission_location, first_careunit
FROM icustays LEFT JOIN admissions USING (hadm_id) LEFT JOIN patients USING (subject_id)
QUALIFY row_number() OVER (PARTITION BY subject_id ORDER BY intime, stay_id) = 1
ORDER BY id
"""

# Events are joined on patient and time, as many laboratory rows name no admission.
_CHARTED = r"""
CREATE TABLE charted AS
WITH events AS (
    SELECT 'chartevents' AS "table", subject_id, itemid, charttime, valuenum, value AS text,
        NULL AS specimen_id
    FROM chartevents
    UNION ALL
    SELECT 'labevents', subject_id, itemid, charttime, valuenum,
        CASE WHEN valuenum IS NULL THEN concat_ws(' ', nullif(value, '___'), comments) END,
        specimen_id
    FROM labevents
    UNION ALL
    SELECT 'outputevents', subject_id, itemid, charttime, value, NULL, NULL FROM outputevents
)
SELECT id, charttime AS time, predictor, "table", itemid, reading, low, high, specimen_id,
    CASE
        WHEN reading = 'device' THEN (lower(nullif(trim(text), '')) <> 'none')::DOUBLE
        WHEN reading = 'percent' AND valuenum <= 1 THEN 100 * valuenum
        WHEN reading = 'limit' AND valuenum IS NULL
            THEN try_cast(regexp_extract(text, '^\s*[<>]\s*(\d*\.?\d+)', 1) AS DOUBLE)
        ELSE valuenum
    END AS value
FROM events JOIN items USING ("table", itemid) JOIN cohort ON id = subject_id
WHERE charttime <= exit
"""

_ACCEPTED = f"""
CREATE VIEW accepted AS
SELECT id, time, predictor, "table", itemid, reading,
    CASE reading WHEN 'fahrenheit' THEN (value - 32) / 1.8 ELSE value END AS value
FROM charted
WHERE value BETWEEN low AND high AND (reading <> 'arterial' OR specimen_id IN (
    SELECT specimen_id FROM labevents WHERE itemid = {SPECIMEN_TYPE} AND value LIKE 'ART%'
))
"""

_MEASUREMENTS = f"""
WITH volumes AS (
    SELECT id, time, predictor, value::DECIMAL(18, 6) AS volume, reading = 'subtract' AS put_in,
        put_in OR itemid = {IRRIGATION_OUT} AS irrigation, ceil(epoch(time - entry) / 3600) AS hour
    FROM accepted JOIN cohort USING (id) WHERE "table" = 'outputevents'
), net AS (
    SELECT id, time, predictor, volume FROM volumes WHERE NOT irrigation
    UNION ALL
    -- Irrigation tells the urine only if its hour has both sides, and they can be true together.
    SELECT id, max(time), predictor, sum(if(put_in, -volume, volume)) AS urine
    FROM volumes WHERE irrigation GROUP BY id, hour, predictor
    HAVING count(DISTINCT put_in) = 2 AND urine BETWEEN 0 AND {MOST_URINE}
)
SELECT id, time, predictor AS variable, value FROM accepted
WHERE reading NOT IN ('part', 'device', 'flow') AND "table" <> 'outputevents'
UNION ALL
-- Volumes charted together add up; equal volumes from two drains are not duplicates.
SELECT id, time, predictor, sum(volume)::DOUBLE FROM net GROUP BY id, time, predictor
UNION ALL
SELECT id, time, predictor, sum(value)
FROM (
    SELECT id, time, predictor, itemid, avg(value) AS value FROM accepted
    WHERE reading = 'part' GROUP BY ALL
)
JOIN (SELECT predictor, count(*) AS parts FROM items WHERE reading = 'part' GROUP BY ALL)
    USING (predictor)
GROUP BY id, time, predictor HAVING count(*) = any_value(parts)
"""

_THERAPIES = f"""
WITH given AS (
    SELECT 'inputevents' AS "table", * FROM inputevents
    UNION ALL SELECT 'procedureevents', * FROM procedureevents
), states AS (
    SELECT id, predictor, time, bool_or(reading = 'flow' OR value > 0) AS active,
        lead(time) OVER (PARTITION BY id, predictor ORDER BY time) AS next
    FROM accepted JOIN cohort USING (id) JOIN lookbacks USING (predictor)
    WHERE reading IN ('device', 'flow')
        AND (hours IS NULL OR epoch(entry - time) <= 3600 * hours)
    GROUP BY id, predictor, time
)
SELECT id, predictor AS treatment, starttime AS start, endtime AS stop
FROM given JOIN items USING ("table", itemid) JOIN cohort ON id = subject_id
WHERE endtime >= starttime AND statusdescription IS DISTINCT FROM 'Rewritten'
    -- MIMIC-IV gives a single dose the length of one minute.
    AND (reading <> 'infusion' OR endtime > starttime + INTERVAL 1 MINUTE)
UNION ALL
SELECT id, predictor, time, least(next, time + INTERVAL {OXYGEN_HOURS} HOUR)
FROM states WHERE active
"""

_ITEM_COUNTS = """
SELECT predictor, "table", itemid, coalesce(rows, 0) AS rows, coalesce(used, 0) AS accepted
FROM items
LEFT JOIN (SELECT predictor, "table", itemid, count(*) AS rows FROM charted GROUP BY ALL)
    USING (predictor, "table", itemid)
LEFT JOIN (SELECT predictor, "table", itemid, count(*) AS used FROM accepted GROUP BY ALL)
    USING (predictor, "table", itemid)
WHERE reading NOT IN ('interval', 'infusion') ORDER BY ALL
"""


def select_cohort(
    connection: duckdb.DuckDBPyConnection, files: dict[str, Path]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """First ICU stays of adults (section 6.1), and how many stays each rule left out."""
    for name in ("patients", "admissions", "icustays"):
        load(connection, name, files[name])
    stays = connection.execute("SELECT count(*) FROM icustays").fetchall()[0][0]
    first = connection.execute(_FIRST_STAYS).df()
    known = first.dropna(subset=["age", "entry", "exit"])
    adults = known[known["age"] >= 18]
    cohort = adults[adults["exit"] > adults["entry"]]
    if cohort.empty:
        raise DataError(f"{files['icustays']} holds no adult's first stay with any follow-up.")
    return cohort, {
        "ICU stays in the source": stays,
        "left out: not the patient's first": stays - len(first),
        "left out: age, admission or discharge unknown": len(first) - len(known),
        "left out: under 18": len(known) - len(adults),
        "left out: death or discharge not after ICU admission": len(adults) - len(cohort),
    }


def extract_events(
    connection: duckdb.DuckDBPyConnection,
    files: dict[str, Path],
    cohort: pd.DataFrame,
    predictors: pd.DataFrame,
    items: pd.DataFrame,
    measurements: Path,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Write the measurements as Parquet. Return the therapies, and the rows found per item."""
    connection.from_df(cohort[["id", "entry", "exit"]]).create("cohort")
    connection.from_df(items).create("items")
    connection.from_df(predictors["lookback_hours"].reset_index(name="hours")).create("lookbacks")
    for name in ("chartevents", "labevents", "outputevents", "inputevents", "procedureevents"):
        wanted = items["itemid"][items["table"] == name].tolist()
        load(connection, name, files[name], wanted + [SPECIMEN_TYPE] * (name == "labevents"))
    connection.execute(_CHARTED)
    connection.execute(_ACCEPTED)
    connection.sql(_MEASUREMENTS).write_parquet(str(measurements))
    return connection.execute(_THERAPIES).df(), connection.execute(_ITEM_COUNTS).df()
