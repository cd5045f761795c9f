"""What all plots share: colours, axes, and labels that show a user's text as it is."""

import io
from collections.abc import Sequence
from typing import Any, cast

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette without its yellow. Dashes and markers repeat the distinction.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "^", "s", "D", "v")
_LONGEST_LABEL = 40
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 1, "linestyle": ":", "zorder": 1}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show a figure made without pyplot only through this method."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 3.8)) -> Axes:
    if ax is None:
        ax = _Figure(figsize=size, layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finish(ax: Axes, x_label: str, y_label: str) -> Figure:
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    figure = ax.figure
    return cast(Figure, figure.figure)  # The root figure, also from within a subfigure.


def series(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.6,
        **changes,
    }


def label(text: object) -> str:
    """One line of limited length. Names often differ at their end, so the middle goes."""
    line = " ".join(str(text).split())
    half = _LONGEST_LABEL // 2
    return line if len(line) <= _LONGEST_LABEL else f"{line[: half - 1]}…{line[-half:]}"


def legend(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[object], *, outside: bool = False
) -> None:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if outside else {}
    # Labels go in afterwards: matplotlib hides those starting with "_" and parses "$".
    box = ax.legend(handles, ["label"] * len(handles), frameon=False, fontsize="small", **place)
    for text, name in zip(box.get_texts(), labels, strict=True):
        text.set(text=label(name), parse_math=False)


def say_if_empty(ax: Axes, drawn: bool, message: str) -> None:
    if not drawn:
        ax.text(0.5, 0.6, message, transform=ax.transAxes, ha="center", color="0.35")
