"""The documented rules, one record and one variable at a time."""

import math
import statistics

REDUCE = {
    "mean": statistics.mean,
    "median": statistics.median,
    "min": min,
    "max": max,
    "sum": sum,
    "sd": lambda values: statistics.stdev(values) if len(values) > 1 else math.nan,
}


def summarise(pairs, how):
    if how == "count":
        return len(pairs)
    if not pairs:
        return math.nan
    if how in ("first", "last"):
        when = (min if how == "first" else max)(time for time, _ in pairs)
        return statistics.mean(value for time, value in pairs if time == when)
    return REDUCE[how]([value for _, value in pairs])


def known(pairs, now, entry, lookback):
    earliest = -math.inf if lookback is None else entry - lookback
    return [(time, value) for time, value in set(pairs) if earliest <= time <= now]


def value_at(pairs, now, entry, step, carry_forward, lookback, how):
    pairs = known(pairs, now, entry, lookback)

    def dated(time):
        return time if lookback is None else max(time, entry)

    def group(time):
        return dated(time) if step is None else math.ceil((dated(time) - entry) / step)

    if how == "count":
        return sum(group(time) == group(now) for time, _ in pairs)
    if not pairs:
        return math.nan
    latest = max(time for time, _ in pairs)
    lapsed = carry_forward is not None and now - dated(latest) >= carry_forward
    if lapsed and group(latest) != group(now):
        return math.nan
    return summarise([pair for pair in pairs if group(pair[0]) == group(latest)], how)


def rolling_at(pairs, now, entry, lookback, window, how):
    return summarise([p for p in known(pairs, now, entry, lookback) if p[0] > now - window], how)
