"""Each protocol's mean ranks: with their intervals, and against CPU time."""

from __future__ import annotations

import pandas as pd

from workflow.reporting.catalogue import PROTOCOLS
from workflow.reporting.figures import style
from workflow.reporting.run import Run


def ranks_and_time(run: Run, board: pd.DataFrame, focus: str) -> style.Plate:
    groups = board.groupby("protocol", sort=False)
    height = 0.7 + 0.115 * groups.size().max()
    figure, grid = style.panels(groups.ngroups, 2, 3.0, height, "Mean ranks; 1 is best")
    colours = style.colours(run) | {focus: "#CC0000"}
    for (left, right), (protocol, rows) in zip(grid, groups, strict=True):
        for row in rows.itertuples():
            look = {"marker": "*", "ms": 9} if row.method == focus else {"marker": "o", "ms": 4.5}
            look |= {"mfc": colours[row.method], "mec": style.INK}
            left.plot([row.rank_lower, row.rank_upper], [row.place] * 2, color=style.INK, lw=0.6)
            left.plot(row.mean_rank, row.place, **look)
            if row.seconds > 0:
                right.plot(row.seconds, row.mean_rank, **look)
                right.annotate(
                    str(row.place),
                    (row.seconds, row.mean_rank),
                    (5, -2),
                    textcoords="offset points",
                    size=6,
                )
        left.set_yticks(rows["place"], rows["place"].astype(str) + ". " + rows["label"])
        left.set(title=PROTOCOLS[protocol], xlabel="Mean rank", ylim=(len(rows) + 0.7, 0.3))
        left.grid(axis="y")
        right.set(title=PROTOCOLS[protocol], xlabel="CPU seconds per fit", ylabel="Mean rank")
        right.margins(0.1)
        if (rows["seconds"] > 0).any():
            style.log_axis(right, "x")
        right.invert_yaxis()
        right.grid()
    caption = (
        "Mean ranks with 95% intervals, and the same against CPU time, numbered by place. The star "
        "is the new method. Its time is from this machine, and the others' from the published one."
    )
    return style.Plate("leaderboard", figure, caption)
