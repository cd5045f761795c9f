"""One ranking for each protocol, over all its scenarios, by its main score."""

from __future__ import annotations

import numpy as np
import pandas as pd

from metrics.summary import Estimate, combine, mean_estimate
from workflow.registry import TRUTHS
from workflow.reporting.catalogue import UNRANKED, Score
from workflow.reporting.findings import headline
from workflow.reporting.run import Run, Scenario, Study
from workflow.reporting.tables import Row, outcome

COLUMNS = [
    *("protocol", "score", "place", "method", "label", "mean_rank", "rank_lower", "rank_upper"),
    *("mean", "seconds", "scenarios", "of_scenarios", "failed", "compared_with", "wins", "losses"),
]


def leaderboard(run: Run, focus: str | None = None) -> pd.DataFrame:
    """`wins` and `losses` count the scenarios in which a method clearly beats `focus`, or loses.

    By default that is the forest. Methods that lack some scenarios come after the others.
    """
    rows = []
    for protocol in dict.fromkeys(one.protocol for one in run.scenarios):
        scenarios = run.select(protocol)
        score = headline(run, Study(protocol, None, scenarios))
        if score and score.better:
            rows += _board(run, scenarios, score, focus)
    return pd.DataFrame(rows, columns=COLUMNS)


def _board(run: Run, scenarios: list[Scenario], score: Score, focus: str | None) -> list[Row]:
    left_out = UNRANKED if scenarios[0].protocol == "paper" else TRUTHS
    methods = [
        name
        for name in run.methods_of(scenarios)
        if name not in left_out
        and any(one.has(score.name, name) or one.count("failed", name) for one in scenarios)
    ]
    focus = focus or scenarios[0].forest
    ranks = [_ranks(one, score, methods) for one in scenarios]
    rows: list[Row] = []
    for name in methods:
        own = {
            one: mean_estimate(rank[name], one.folds)
            for one, rank in zip(scenarios, ranks, strict=True)
            if rank[name].notna().any()
        }
        rank = _average(list(own.values()))
        lower, upper = np.clip(rank.interval(), 1, len(methods))
        against = [outcome(one.difference(score.name, name, focus), score) for one in own if focus]
        means = {
            column: float(pd.Series([one.mean(source, name).value for one in own]).mean())
            for column, source in (("mean", score.name), ("seconds", "seconds"))
        }
        rows.append(
            {"protocol": scenarios[0].protocol, "score": score.name, "method": name}
            | {"label": run.labels[name], "mean_rank": rank.value}
            | {"rank_lower": lower, "rank_upper": upper, **means}
            | {"scenarios": len(own), "of_scenarios": len(scenarios)}
            | {"failed": sum(one.count("failed", name) for one in own), "compared_with": focus}
            | {"wins": against.count("better"), "losses": against.count("worse")}
        )
    rows.sort(key=lambda row: (row["scenarios"] < len(scenarios), row["mean_rank"]))
    return [row | {"place": place} for place, row in enumerate(rows, 1)]


def _ranks(scenario: Scenario, score: Score, methods: list[str]) -> pd.DataFrame:
    """Within each replicate, stretched to run from 1 to the number of methods if some are absent.

    A failure ranks last: dropping it would reward failing on hard data.
    """
    losses = -score.sign * scenario.matrix(score.name).reindex(columns=methods).astype(float)
    losses = losses.mask(scenario.matrix("status").reindex(columns=methods) == "failed", np.inf)
    stretch = (len(methods) - 1) / (losses.count(axis=1) - 1).clip(lower=1)
    return 1 + (losses.rank(axis=1) - 1).mul(stretch, axis=0)


def _average(estimates: list[Estimate]) -> Estimate:
    return combine(estimates, [1 / len(estimates)] * len(estimates))


def as_latex(run: Run, board: pd.DataFrame, titles: dict[str, str]) -> str:
    """One tabular, which needs the package booktabs."""
    labels = {score.name: score.label for score in run.scores}
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{tabular}{lrcrrr}",
        r"\toprule",
        r"Method & Mean rank & 95\% interval & Mean score & CPU seconds & Scenarios \\",
    ]
    for (protocol, score), rows in board.groupby(["protocol", "score"], sort=False):
        title = _escaped(f"{titles[protocol]}: {labels[score]}")
        lines += [r"\midrule", rf"\multicolumn{{6}}{{l}}{{\emph{{{title}}}}} \\"]
        for row in rows.itertuples():
            limits = f"{row.rank_lower:.1f}--{row.rank_upper:.1f}" * bool(row.rank_lower > 0)
            cells = [f"{{{_escaped(row.label)}}}", f"{row.mean_rank:.1f}", limits]
            cells += [_number(row.mean), _number(row.seconds), str(row.scenarios)]
            lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _number(value: float) -> str:
    return "--" if np.isnan(value) else f"{value:.3g}".replace("-", "$-$")


def _escaped(text: str) -> str:
    named = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater"}
    table = {sign: rf"\text{name}{{}}" for sign, name in (named | {"|": "bar"}).items()}
    table |= {sign: "\\" + sign for sign in "&%$#_{}"}
    return "".join(table.get(letter, letter) for letter in " ".join(text.split()))
