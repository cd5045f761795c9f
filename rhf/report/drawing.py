"""Figures for a page that may be as narrow as a phone."""

import base64
import io
import re
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH = 4.3  # inches; on a phone, 10-point type is then 11.5 pixels
_LABEL_LETTERS, _TICK_LETTERS, _LEGEND_LETTERS = 40, 16, 20
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# The browser sets the text, in its own fonts. A fixed salt gives the same bytes each time.
_STYLE: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "rhf", "text.parse_math": False}


def draw(
    plot: Callable[..., object],
    *arguments: Any,
    height: float = 3.2,
    labels: dict[str, str] | None = None,
    bare: bool = False,
    **options: Any,
) -> str:
    """A plot as the address of an image. Inside an image, nothing of an SVG can run.

    A ``bare`` plot has no title or legend, where the page says what they would.
    """
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does")
        figure = Figure(figsize=(_WIDTH, height), layout="constrained")
        ax = figure.subplots()
        plot(*arguments, ax=ax, **options)
        ax.set(**labels or {})
        if bare:
            ax.set_title("", loc="left")
            ax.legend_ = None
        _narrow(figure, ax)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None})
    svg = _NOT_IN_XML.sub("\ufffd", text.getvalue())
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def _narrow(figure: Figure, ax: Axes) -> None:
    """Fold long labels, and put the legend under the plot."""
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_text(_fold(axis.get_label_text(), _LABEL_LETTERS))
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    if any(len(name) > _TICK_LETTERS // 2 for name in names):
        folded = [_fold(name, _TICK_LETTERS) for name in names]
        ax.set_yticks(ax.get_yticks(), folded, size="small", linespacing=0.9)
    if (old := ax.get_legend()) is None:
        return
    names = [text.get_text() for text in old.get_texts()]
    columns = 1 + all(_width(name) <= _LEGEND_LETTERS for name in names)
    new = figure.legend(
        [handle for handle in old.legend_handles if handle],
        ["label"] * len(names),  # matplotlib would hide a name that starts with "_"
        title=old.get_title().get_text() or None,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9.5,
    )
    old.remove()
    lines = 0
    for text, name in zip(new.get_texts(), names, strict=True):
        text.set_text(_fold(name, _LABEL_LETTERS))
        lines += 1 + text.get_text().count("\n")
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-lines // columns))


def _width(text: str) -> int:
    """In Latin letters. Those of East Asian scripts are twice as wide."""
    return len(text) + sum(letter >= "\u2e80" for letter in text)


def _fold(text: str, letters: int) -> str:
    return textwrap.fill(text, letters * len(text) // _width(text)) if text else ""
