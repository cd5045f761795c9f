"""Draw every figure that a run's scores allow."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import matplotlib.style

from rhf.plots._fonts import add_fallback_fonts
from workflow.reporting.catalogue import RMSE_VARIANTS
from workflow.reporting.figures import intervals, style, tiles
from workflow.reporting.figures.boxplots import boxplots
from workflow.reporting.figures.cost import cost
from workflow.reporting.figures.critical_differences import critical_differences
from workflow.reporting.figures.hazards import hazard_shapes
from workflow.reporting.ranks import Contest
from workflow.reporting.run import Run

_OURS = re.compile(
    r"((scores|rmse_variants|ranks|differences|calibration|cost)_((paper|prospective|forecast)_n\d+"
    r"|real|forecast_real)"
    r"|protocols_n\d+|hazard_shapes)\.(pdf|png)"
)


def draw_figures(run: Run, contests: list[Contest], folder: Path) -> dict[str, tiles.Tiles]:
    """Write the figures and return their panels and captions, by name."""
    drawn = draw(_plates(run, contests), folder)
    # A figure of scenarios that the run no longer holds would pass for a result of it.
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name) and path.stem not in drawn:
            path.unlink()
    return drawn


def draw(plates: Iterable[style.Plate | None], folder: Path) -> dict[str, tiles.Tiles]:
    """`plates` must be lazy, so that each is made in the benchmark's style."""
    drawn = {}
    with matplotlib.style.context(["default", style.RC]), warnings.catch_warnings():
        # A script that no installed font has is reported once, not for each letter.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for plate in filter(None, plates):
            add_fallback_fonts(plate.figure)
            style.save(plate, folder)
            drawn[plate.name] = tiles.cut(plate)
    return drawn


def _plates(run: Run, contests: list[Contest]) -> Iterator[style.Plate | None]:
    for study in run.studies():
        scores = run.scores_of(study.scenarios)
        apart = [one for one in scores if study.protocol == "paper" and one.name in RMSE_VARIANTS]
        main = [one for one in scores if one not in apart]
        if not study.is_real:
            yield boxplots(run, study, main)
            yield boxplots(run, study, apart, "rmse_variants")
        yield critical_differences(
            run, [one for one in contests if one.study.name == study.name and one.score in main]
        )
        if study.protocol != "paper":
            yield intervals.differences(run, study)
        yield intervals.calibration(run, study)
        if study.protocol == "prospective":
            yield intervals.protocols(run, study)
        yield cost(run, study)
    yield hazard_shapes(run)
