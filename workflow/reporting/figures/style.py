"""What all figures share: colours, type, the grid of panels, and saving."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from PIL import Image

from rhf._files import atomic_path
from workflow.reporting.catalogue import Score
from workflow.reporting.run import Run

INK = "#222222"
DPI = 300
PAGE_WIDTH = 7.2  # inches: both columns of a journal's page
RC: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 8,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 9.5,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.4,
    "legend.frameon": False,
    "lines.linewidth": 0.9,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.4,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,  # labels are users' text
}

# Okabe and Ito's palette for the paper's methods, and Paul Tol's for the rest.
_COLOURS = {
    "rhf": "#D55E00",
    "boxhed": "#0072B2",
    "cox_tdc": "#009E73",
    "rsf": "#F0E442",
    "rsf_landmark": "#56B4E9",
    "loghaz_nn": "#CC79A7",
    "deepsurv": "#E69F00",
    "rhf_tuned": "#882255",
    "rhf_default": "#332288",
    "rhf_raw": "#DDDDDD",
    "true_hazard": "#000000",
    "true_forecast": "#000000",
    "no_covariates": "#777777",
    "rhf_forecast": "#EE3377",
    "cox_smooth": "#117733",
    "pamm": "#999933",
    "lightgbm": "#6699CC",
    "landmark_cox": "#44AA99",
    "landmark_lightgbm": "#004488",
    "landmark_rftvc": "#DDCC77",
    "dynamic_deephit": "#994455",
    "survival_boost": "#99DDFF",
}
_SPARE_COLOURS = ["#666633", "#BBCCEE", "#225555", "#FFCCCC", "#AA4499", "#CCDDAA", "#663333"]


@dataclass(frozen=True)
class Plate:
    """A figure, with its file name and caption."""

    name: str
    figure: Figure
    caption: str


def colours(run: Run) -> dict[str, str]:
    added = [name for name in run.labels if name not in _COLOURS]
    return _COLOURS | dict(zip(added, cycle(_SPARE_COLOURS)))


def panels(
    rows: int, columns: int, width: float, height: float, title: str, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A grid whose panels get at least `width` by `height` inches, labels included."""
    total = max(columns * width, PAGE_WIDTH if columns > 2 else 1.2 + 2.9 * columns)
    figure = Figure(figsize=(total, rows * height + 0.8), dpi=DPI, layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    if handles:
        entry = 0.5 + 0.055 * max(map(len, labels))
        rows = -(-len(labels) // max(1, int(figure.get_figwidth() / entry)))
        columns = -(-len(labels) // rows)
        # Matplotlib fills columns first, but the order must read along the rows, as the boxes do.
        order = sorted(range(len(labels)), key=lambda i: i % columns)
        figure.legend(
            [handles[i] for i in order],
            [labels[i] for i in order],
            loc="outside lower center",
            ncols=columns,
            columnspacing=1.2,
            handlelength=1.6,
        )


def contrasting(colour: str) -> str:
    return "white" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) < 0.33 else INK


def dot(colour: str, marker: str = "o") -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, mfc=colour, mec=INK)


def reference_line(axes: Axes, value: float, vertical: bool = False) -> None:
    draw = axes.axvline if vertical else axes.axhline
    draw(value, color="#555555", linestyle=(0, (4, 3)), linewidth=0.6, zorder=1)


def note(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#555555")


def wrap(text: str, width: int = 28) -> str:
    return textwrap.fill(text, width)


def direction(score: Score) -> str:
    return f"\n({score.better} is better)" if score.better else ""


def log_axis(axes: Axes, which: str) -> None:
    """A logarithmic axis labelled in plain numbers. Call it once the data is drawn."""
    axes.set(**{f"{which}scale": "log"})
    axes.autoscale_view()
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    steps = (1,) if high / low > 150 else (1, 3) if high / low > 15 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if high / low > 6 else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis=which, which="minor", length=0)  # type: ignore[arg-type]


def fences(values: np.ndarray) -> tuple[float, float]:
    """Tukey's far fences: what lies beyond them would flatten the rest of a panel."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    first, third = np.quantile(finite, [0.25, 0.75], method="nearest")
    if first == third or finite.size < 4:
        return float(finite.min()), float(finite.max())
    return float(first - 3 * (third - first)), float(third + 3 * (third - first))


def ceiling(values: np.ndarray) -> float:
    """Where to clip a loss, if the values beyond the upper fence would take half of the panel."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 1.0
    last = finite[finite <= fences(finite)[1]].max()
    spread = last - finite.min()
    return float(finite.max() if finite.max() <= last + spread else last + 0.1 * spread)


def save(plate: Plate, folder: Path) -> None:
    canvas = FigureCanvasAgg(plate.figure)
    canvas.draw()
    with atomic_path(folder / f"{plate.name}.png") as temporary:
        in_palette(np.asarray(canvas.buffer_rgba())).save(temporary, "PNG", dpi=(DPI, DPI))
    # The layout is half of the drawing time, and the first has settled it.
    plate.figure.set_layout_engine("none")
    with atomic_path(folder / f"{plate.name}.pdf") as temporary:
        plate.figure.savefig(temporary, format="pdf", metadata={"CreationDate": None})


def in_palette(pixels: np.ndarray, colours: int = 256) -> Image.Image:
    """The picture in few colours, which takes a third of the space or less."""
    image = Image.fromarray(pixels).convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE)
    # Pillow gives an entry the mean of its pixels. The commonest keeps white and the fills exact.
    sample, entries = pixels[::3, ::3].reshape(-1, 4), np.asarray(image)[::3, ::3].ravel()
    _, first, counts = np.unique(sample.view(np.uint32), return_index=True, return_counts=True)
    palette = np.array(image.getpalette(), dtype=np.uint8).reshape(-1, 3)
    for pixel in first[np.argsort(counts, kind="stable")]:
        palette[entries[pixel]] = sample[pixel, :3]
    image.putpalette(palette.tobytes())
    return image
