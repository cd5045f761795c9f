"""Notice covariates that were computed from the future. docs/lookahead.md gives the method."""

from typing import Any

from rhf.data.columns import as_columns, listed
from rhf.data.lookahead import signs
from rhf.data.lookahead.sample import Sample
from rhf.data.records import Records

_MOST_NAMES = 30


def check(X: Any, records: Records) -> list[str]:
    """Look for covariates that give the outcome away.

    Parameters
    ----------
    X : table
        The covariates, one row for each row that ``records`` was read from.
    records : Records
        The records, with their events.

    Returns
    -------
    list of str
        One message that names the columns, the cause and the remedy; empty if nothing is found.
    """
    table, sample = as_columns(X), Sample(records)
    found: dict[int, str] = {}
    summaries = {}
    for j in range(table.n_columns):
        column = sample.read(table.get(j))
        cause = (
            signs.computed_from_the_end(column, sample, table.n_columns)
            or signs.time_within_follow_up(column, sample)
            or signs.blank_after_exit(column, sample)
            or signs.measured_at_stop(column, sample)
        )
        if cause:
            found[j] = cause
        elif column.numeric:
            summaries[j] = signs.summarise(column, sample)
    names = table.names or [f"x{j}" for j in range(table.n_columns)]
    for j, source, summary in signs.summaries_of_others(summaries):
        found[j] = f"to be computed from the {summary} of {names[source]!r} over all of follow-up"
    others = {j: summary for j, summary in summaries.items() if j not in found}
    for j in signs.adding_up_to_follow_up(others, sample):
        found[j] = "to give the length of follow-up when combined"
    if signs.AT_STOP not in found.values() and signs.cut_to_fit_follow_up(sample):
        found |= {j: signs.RESCALED for j in others if others[j].overall is not None}

    by_cause: dict[str, list[str]] = {}
    for j in sorted(found):
        by_cause.setdefault(found[j], []).append(names[j])
    return [_message(by_cause)] if by_cause else []


def _message(by_cause: dict[str, list[str]]) -> str:
    findings = [
        f"Column {listed(names)} seems {cause}."
        if len(names) == 1
        else f"Columns {listed(names, _MOST_NAMES)} seem {cause}."
        for cause, names in by_cause.items()
    ]
    remedies = ["Leave out what is not known at a record's start"]
    if signs.BLANK in by_cause:
        remedies.append("give repeated measurements one record each")
    if signs.AT_STOP in by_cause:
        remedies.append("move each measurement to the record that starts when it was taken")
    if signs.RESCALED in by_cause:
        remedies.append("cut the records at times that do not depend on the outcome")
    return (
        f"{' '.join(findings)} That gives the outcome away: scores will look too good, and "
        f"predictions for new subjects will be wrong. {', or '.join(remedies)}."
    )
