"""What a finished run says last: where its results are, its data warnings, failures and ranking."""

import csv
import json
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from rhf.errors import DataWarning
from workflow.plugins import PROTOCOLS as TITLES

_SHOWN = ("mean_rank", "rank_lower", "rank_upper", "mean", "seconds")
_IN_LOG = "Data warning: "


@contextmanager
def data_warnings() -> Iterator[list[str]]:
    """Collect the messages of data warnings, and write each to the log once."""
    found: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *place: object) -> None:
            text = " ".join(str(message).split())
            if not issubclass(category, DataWarning):
                show(message, category, *place)  # type: ignore[arg-type]
            elif gist(text) not in map(gist, found):
                found.append(text)
                print(_IN_LOG + text, file=sys.stderr, flush=True)

        warnings.showwarning = keep  # type: ignore[assignment]
        yield found


def gist(message: str) -> str:
    """A warning less its counts and examples of rows, which differ from fold to fold."""
    return re.sub(r"""('[^']*'(?!, row)|"[^"]*")|'[^']*'|-?\b\d[\d.,e+-]*""", r"\1", message)


def once_each(pairs: Iterable[tuple[str, str]]) -> list[dict]:
    """From pairs of data and message, each message with all the data that gave it."""
    found: dict[str, dict] = {}
    for data, message in pairs:
        entry = found.setdefault(gist(message), {"message": message, "data": []})
        entry["data"] += [data] * (data not in entry["data"])
    return list(found.values())


def notice(run: str) -> str:
    scores = Path("results", run, "scores.csv")
    if not scores.is_file():
        return ""
    with scores.open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    fits = Counter(row["method"] for row in rows)
    made = (scores, scores.with_name("report.html"), Path("figures", run))
    described = json.loads(scores.with_name("run.json").read_bytes())
    lines = [f"Results of {run}: {', '.join(str(path) for path in made if path.exists())}"]
    # The published reports have the warnings on a comparison's data.
    lines += _lines(described.get("warnings", [])) if run != "compare" else []
    for status, words in (
        ("not_applicable", "{} was not applicable to"),
        ("failed", "WARNING: {} failed on"),
    ):
        affected = [row for row in rows if row["status"] == status]
        for method, count in Counter(row["method"] for row in affected).items():
            reason = next(row["error"] for row in affected if row["method"] == method)
            lines.append(
                f"  {words.format(method)} {count} of {fits[method]} fits. First: {reason}"
            )
    if any(row["status"] == "failed" for row in rows):
        lines.append(
            "  Failed fits are counted in the summaries; their tracebacks are in the logs."
        )
    board = scores.with_name("leaderboard.csv")
    if board.is_file() and board.stat().st_mtime_ns >= scores.stat().st_mtime_ns:
        lines += _ranking(board, described["scores"], short=run == "compare")
    return "\n".join(lines)


def _ranking(board: Path, scores: dict[str, dict], short: bool) -> list[str]:
    """A short one has the first three, and the method that the others are compared with."""
    with board.open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    lines, width = [], max((len(row["label"]) for row in rows), default=0)
    for (protocol, score), group in groupby(rows, itemgetter("protocol", "score")):
        own = list(group)
        title = f"{TITLES[protocol]}: {len(own)} methods. Score: {scores[score]['label']}"
        lines += ["", title, f"{'':{width + 6}} mean rank (95%)     score  seconds"]
        for row in own:
            focus = short and row["method"] == row["compared_with"]
            if short and int(row["place"]) > 3 and not focus:
                continue
            rank, lower, upper, mean, seconds = (float(row[key] or "nan") for key in _SHOWN)
            limits = f"({lower:.1f}-{upper:.1f})" if lower > 0 else ""
            line = f"{'>' if focus else ' '}{row['place']:>3}  {row['label']:{width}} "
            line += f"{rank:4.1f} {limits:11} {mean:8.3g} {seconds:8.2f}"
            if row["scenarios"] != row["of_scenarios"]:
                line += f"  on {row['scenarios']} of {row['of_scenarios']} scenarios"
            lines.append(line)
    return [*lines, "", f"The whole ranking is in {board}."] if rows else []


def study_notice(study: str) -> str:
    """An ICU study has no score table, so its warnings are read from its steps' logs."""
    pairs = [
        (study, line.removeprefix(_IN_LOG))
        for log in sorted(Path("results", study, "logs").rglob("*.log"))
        for line in log.read_text("utf-8", "replace").splitlines()
        if line.startswith(_IN_LOG)
    ]
    return "\n".join([f"Results of {study}: results/{study}", *_lines(once_each(pairs))])


def _lines(found: list[dict]) -> list[str]:
    return [f"  WARNING on {', '.join(one['data'])}: {one['message']}" for one in found]
