"""One self-contained HTML page of a run's figures and tables."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from PIL import Image, features

from rhf._files import atomic_path
from workflow.registry import TRUTHS
from workflow.reporting import catalogue, claims, findings
from workflow.reporting.figures import tiles
from workflow.reporting.run import SCENARIO, Run, Scenario
from workflow.reporting.tables import Row

_PIXELS_PER_INCH = 140  # makes the figures' 7-point type as large as the tables'
_DESCRIBED_ELSEWHERE = ("name", "scores", "methods", "simulations", "warnings")


def write_report(
    run: Run, tables: dict[str, pd.DataFrame], drawn: dict[str, tiles.Tiles], _: Path, path: Path
) -> None:
    rows = {name: records(table) for name, table in tables.items()}
    by_scenario: dict[tuple[Any, ...], list[Row]] = {}
    for name in ("summary", "differences", "losses", "calibration", "predicted_over_observed"):
        for row in rows.get(name, []):
            by_scenario.setdefault((name, *_key(row)), []).append(row)
    scenarios = {_key(scenario.key): scenario for scenario in run.scenarios}
    paper = run.table[run.table["protocol"] == "paper"]

    def rows_of(table: str, scenario: Scenario, **wanted: str) -> list[Row]:
        found = by_scenario.get((table, *_key(scenario.key)), [])
        return [row for row in found if wanted.items() <= row.items()]

    write_page(
        "report.html.jinja",
        run,
        drawn,
        path,
        title=run.provenance.get("name"),
        tables=rows,
        rows_of=rows_of,
        scenario_of=lambda row: scenarios[_key(row)],
        sources={scenario.simulation: scenario.source for scenario in run.scenarios},
        findings=findings,
        forest_comparisons=sum(
            row["method"] == scenarios[_key(row)].forest and row["other"] not in TRUTHS
            for row in rows["differences"]
            if row["outcome"]
        ),
        reimplemented=_reimplemented(run),
        provenance=list(
            _flatten({k: v for k, v in run.provenance.items() if k not in _DESCRIBED_ELSEWHERE})
        ),
        verdicts=claims.VERDICTS,
        paper_replicates=len(paper.drop_duplicates([*SCENARIO, "replicate"])),
        claim_level=f"{claims.LEVEL:.0%}",
    )


def write_page(
    template: str, run: Run, drawn: dict[str, tiles.Tiles], path: Path, **values: Any
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "with_error": with_error, "source": _source}
    page = environment.get_template(template).render(
        run=run,
        label=lambda name: run.labels.get(name, name),
        score_labels={score.name: score.label for score in run.scores},
        figures=drawn,
        scale=_PIXELS_PER_INCH / tiles.DPI,
        protocols=catalogue.PROTOCOLS,
        **values,
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def number(value: float | None, decimals: int | None = None) -> str:
    """Three significant digits, or `decimals` places; a dash for what is undefined."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif abs(value) >= 1e5 or (decimals is None and abs(value) < 100):
        text = f"{value:#.3g}" if value else "0"
    else:
        text = f"{value:.{decimals or 0}f}"
    return text.replace("-", "\N{MINUS SIGN}").rstrip(".")


def with_error(value: float | None, error: float | None) -> str:
    """A value and its standard error in brackets, rounded to the error's second digit."""
    if error is None or not 1e-12 < error < math.inf:
        return number(value)
    decimals = max(1 - math.floor(math.log10(error)), 0) if error > 1e-6 else None
    return f"{number(value, decimals)} ({number(error, decimals)})"


def _reimplemented(run: Run) -> list[str]:
    settings = run.provenance.get("config", {}).get("method_settings", {})
    return [
        run.labels[name]
        for name in ("boxhed", "rsf", "rsf_landmark", "pamm", "dynamic_deephit")
        if name in run.labels and settings.get(name, {}).get("engine") != "scikit-survival"
    ]


def _key(row: Row) -> tuple[Any, ...]:
    return tuple(row[column] for column in SCENARIO)


def records(table: pd.DataFrame) -> list[Row]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _source(image: Image.Image) -> str:
    """The picture's own pixels, as WebP if possible, which keeps published reports small."""
    packed, kind = io.BytesIO(), "webp" if features.check("webp") else "png"
    image.save(packed, kind, lossless=True)
    return f"data:image/{kind};base64,{base64.b64encode(packed.getvalue()).decode()}"


def _flatten(mapping: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in mapping.items():
        if isinstance(value, dict) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        elif value in (None, {}, []):
            yield prefix + key, "not set"
        else:
            yield (
                prefix + key,
                ", ".join(map(str, value)) if isinstance(value, list) else str(value),
            )
