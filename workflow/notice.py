"""What a finished run says last: where its results are, and which fits failed."""

import csv
from collections import Counter
from pathlib import Path


def notice(run: str) -> str:
    scores = Path("results", run, "scores.csv")
    if not scores.is_file():
        return ""
    with scores.open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    fits = Counter(row["method"] for row in rows)
    made = (scores, scores.with_name("report.html"), Path("figures", run))
    lines = [f"Results of {run}: {', '.join(str(path) for path in made if path.exists())}"]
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
    return "\n".join(lines)
