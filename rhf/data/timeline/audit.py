"""The account of what the builder read, dropped and produced."""

from collections.abc import Mapping

from rhf.data.reading.wording import warn

# The keys are public. Each input row is counted once, under the first reason that applies.
LINES = {
    "subjects": "subjects read",
    "subjects_repeated": "  dropped: an exact repeat of another row",
    "subjects_without_follow_up": "  dropped: exit equals entry",
    "events_without_follow_up": "    with an event",
    "subjects_kept": "  kept",
    "subjects_without_measurements": "    with no measurement (all values missing)",
    "measurements": "measurements read",
    "measurements_incomplete": "  dropped: no id, time or variable",
    "measurements_not_selected": "  dropped: variable not selected",
    "measurements_without_value": "  dropped: value missing or infinite",
    "measurements_of_unknown_subjects": "  dropped: id not in the subjects table",
    "measurements_of_dropped_subjects": "  dropped: subject has no follow-up",
    "measurements_at_exit": "  dropped: taken at the moment of exit",
    "measurements_after_exit": "  dropped: taken after exit",
    "measurements_before_lookback": "  dropped: taken before the lookback",
    "measurements_repeated": "  dropped: an exact repeat of another",
    "measurements_in_last_step": "  dropped: taken after the last record began",
    "measurements_kept": "  kept",
    "measurements_tied": "    sharing subject, time and variable with another",
    "treatments": "treatment intervals read",
    "treatments_of_unknown_subjects": "  dropped: id not in the subjects table",
    "treatments_of_dropped_subjects": "  dropped: subject has no follow-up",
    "treatments_incomplete": "  dropped: no name or start",
    "treatments_not_selected": "  dropped: treatment not selected",
    "treatments_at_or_after_exit": "  dropped: began at or after exit",
    "treatments_kept": "  kept",
    "records": "records built",
    "events": "  ending in an event",
    "closing_records": "  of zero length, holding what was measured at exit, for forecasts",
    "values_imputed": "values imputed",
}
# Drops that usually mean a fault in the input, rather than a rule at work.
_SURPRISES = {
    "subjects_without_follow_up": "subject(s) whose exit equals their entry",
    "events_without_follow_up": "event(s) of those subjects",
    "measurements_incomplete": "measurement(s) with no id, time or variable",
    "measurements_of_unknown_subjects": "measurement(s) whose id is not in the subjects table",
    "treatments_incomplete": "treatment interval(s) with no name or start",
    "treatments_of_unknown_subjects": "treatment interval(s) whose id is not in the subjects table",
}


def format_audit(audit: Mapping[str, int]) -> str:
    """The counts that are not zero, one a line."""
    shown = {key: f"{audit[key]:,}" for key in LINES if audit.get(key) or key == "events"}
    width = max(map(len, shown.values()))
    return "\n".join(f"{count:>{width}} {LINES[key]}" for key, count in shown.items())


def warn_of_surprises(audit: Mapping[str, int]) -> None:
    drops = [f"{audit[key]:,} {what}" for key, what in _SURPRISES.items() if audit[key]]
    if not audit["measurements_kept"]:
        message = "No measurement enters any record. Check that their times fall within follow-up."
        warn(message)
    if drops:
        warn(f"The timeline leaves out {'; '.join(drops)}.")
