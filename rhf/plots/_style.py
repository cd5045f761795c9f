"""What all plots share: colours, axes, and labels that show a user's text as it is."""

import io
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rhf.explain._result import span
from rhf.plots._fonts import add_fallback_fonts

# Okabe and Ito's palette without its yellow. Dashes and markers repeat the distinction.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "^", "s", "D", "v")
_LONGEST_LABEL = 40
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 1, "linestyle": ":", "zorder": 1}


class _Figure(Figure):
    lacks_fonts = False

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with warnings.catch_warnings():
            if self.lacks_fonts:  # One warning has been given; matplotlib adds one per letter.
                warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does")
            super().savefig(*args, **kwargs)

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
    figure = cast(Figure, ax.figure.figure)  # The root figure, also from within a subfigure.
    if isinstance(figure, _Figure):
        figure.lacks_fonts = not add_fallback_fonts(figure)
    else:
        add_fallback_fonts(ax)
    return figure


def series(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.6,
        **changes,
    }


def label(text: object, longest: int = _LONGEST_LABEL) -> str:
    """One line of limited length. Names often differ at their end, so the middle goes."""
    line = " ".join(str(text).split())
    half = longest // 2
    return line if len(line) <= longest else f"{line[: half - 1]}…{line[-half:]}"


def legend(
    ax: Axes,
    handles: Sequence[Artist],
    labels: Sequence[object],
    *,
    outside: bool = False,
    longest: int = _LONGEST_LABEL,
) -> Legend:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if outside else {}
    # Labels go in afterwards: matplotlib hides those starting with "_" and parses "$".
    box = ax.legend(handles, ["label"] * len(handles), frameon=False, fontsize="small", **place)
    for text, name in zip(box.get_texts(), labels, strict=True):
        text.set(text=label(name, longest), parse_math=False)
    return box


def band(ax: Axes, points: np.ndarray, index: int, **changes: Any) -> Artist:
    """A line with its interval, from the columns x, value, lower and upper."""
    x, value, lower, upper = np.asarray(points, dtype=float).T
    style = series(index, **changes)
    ax.fill_between(x, lower, upper, color=style["color"], alpha=0.15, linewidth=0)
    # A band cannot show the interval of a point that has no neighbour.
    missing = np.isnan(np.r_[np.nan, lower, np.nan])
    alone = ~missing[1:-1] & missing[:-2] & missing[2:]
    ax.vlines(x[alone], lower[alone], upper[alone], color=style["color"], alpha=0.3, linewidth=4)
    return ax.plot(x, value, **style)[0]


def in_percent(*which: Axis) -> None:
    for axis in which:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 8):g}%"))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def at_time(time: float, unit: str) -> str:
    return f"at {span(time, unit)}" if unit else f"at time {span(time, unit)}"


def title(ax: Axes, text: str, **style: Any) -> None:
    ax.set_title(text, fontsize="medium", loc="left", parse_math=False, **style)


def say_if_empty(ax: Axes, drawn: bool, message: str) -> None:
    if not drawn:
        ax.text(0.5, 0.6, message, transform=ax.transAxes, ha="center", color="0.35")
