"""The analysis of sections 6.2 to 6.4 and supplement S6, for any study of `records`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import rhf
from rhf import evaluation, plots
from rhf._files import atomic_path
from rhf.data.grid import event_grid
from rhf.errors import DataError
from studies.icu.records import INDICATOR, Study, write_csv

SIZES = list(range(5, 101, 5))
HOURS = "Hours since ICU admission"
_SAMPLES = {"oob": "Out of bag", "test": "Test"}
_FEW_EVENTS = 100
_HORIZON = 12


@dataclass(frozen=True)
class Settings:
    trees: int = 500
    leaf_hazard: str = "shrunk"
    min_events: int = 50
    max_cells: int = 100
    seed: int = 1


def study_grid(y: pd.DataFrame, settings: Settings) -> np.ndarray:
    """The grid of supplement S1, with smaller cells if it would otherwise have fewer than four."""
    times = y["stop"][y["event"] == 1]
    if len(times) < 2:
        raise DataError(f"The training patients have {len(times)} event(s): too few to analyse.")
    return event_grid(times, min(settings.min_events, max(2, len(times) // 4)), settings.max_cells)


def analyse(
    study: Study, figures: Path, settings: Settings, indicators: bool, threads: int = 1
) -> None:
    """Write the primary analysis, or with `indicators` the sensitivity analysis."""
    name = "sensitivity" if indicators else "primary"
    folder, figures = study.folder / name, figures / name
    for path in (folder, figures):
        path.mkdir(parents=True, exist_ok=True)
    data = {"oob": study.columns("train", indicators), "test": study.columns("test", indicators)}
    largest = rhf.RandomHazardForest(
        settings.trees,
        max_splits=SIZES[-1],
        leaf_hazard=settings.leaf_hazard,
        time_grid=study_grid(data["oob"][1], settings),
        min_leaf_events=1,  # as in the paper
        calibrate=False,  # or the out-of-bag calibration would be right by construction
        n_jobs=threads,
        random_state=settings.seed,
    ).fit(*data["oob"])
    risk = {key: largest.risk_by_size(*data[key], SIZES, oob=key == "oob") for key in _SAMPLES}
    size = int(risk["oob"].idxmin())  # the test risk takes no part in the choice
    forest = largest.truncate(size)
    forest.save(folder / "forest.rhf")
    table = pd.DataFrame({"oob_risk": risk["oob"], "test_risk": risk["test"]})
    write_csv(table.assign(selected=table.index == size).reset_index(), folder / "risk.csv")

    n_events = sum(int(y["event"].sum()) for _, y in data.values())
    warning = f"Only {n_events} events: this supports no conclusion" * (n_events < _FEW_EVENTS)
    drawn = {"risk": plots.plot_tuning(risk["oob"], risk["test"])}
    # The supplement repeats only the forest and its priority, so the costly scores are not.
    if not indicators:
        drawn |= _performance(forest, data, folder, warning)
    drawn["priority"] = _priority(forest, data["oob"], study.labels, folder)
    for stem, figure in drawn.items():
        if warning:
            figure.suptitle(warning, fontsize="small", color="firebrick")
        for suffix in ("png", "pdf"):
            with atomic_path(figures / f"{stem}.{suffix}") as temporary:
                figure.savefig(temporary, dpi=110)


def _performance(
    forest: Any, data: dict[str, Any], folder: Path, warning: str
) -> dict[str, Figure]:
    grid = forest.time_grid_
    curves: dict[str, dict[str, evaluation.AUCCurve]] = {}
    results, summaries = {}, {}
    for key, (X, y) in data.items():
        oob = key == "oob"
        result = results[key] = evaluation.evaluate(
            forest, X, y, oob=oob, times=grid, horizon=_HORIZON
        )
        summaries[key] = result.summary()
        found = [result.incident_auc]
        # The paper's two curves are undefined where patients enter late.
        if result.cumulative_auc is not None:
            on_grid = evaluation.grid_incident_auc(rhf.hazard_paths(forest, X, y, oob=oob), grid)
            summaries[key].loc["iauc_incident"] = vars(on_grid.integrated)
            found = [result.cumulative_auc, on_grid, *found]
        for curve in found:
            curves.setdefault(curve.kind, {})[key] = curve

    def write(name: str, tables: dict[Any, pd.DataFrame], *keys: str) -> None:
        stacked = pd.concat(tables, names=[*keys, "sample"])
        write_csv(stacked.reset_index([*keys, "sample"]), folder / f"{name}.csv")

    write("scores", {key: table.reset_index() for key, table in summaries.items()})
    by_time = {(kind, k): c.by_time for kind, both in curves.items() for k, c in both.items()}
    write("auc", by_time, "kind")
    write("landmarks", {key: r.landmark.by_time for key, r in results.items()})
    write("calibration_by_group", {key: r.calibration.by_group for key, r in results.items()})
    write("calibration_by_time", {key: r.calibration.by_time for key, r in results.items()})
    notes = [f"{_SAMPLES[key]}: {note}" for key, r in results.items() for note in r.notes]
    with atomic_path(folder / "notes.txt") as temporary:
        temporary.write_text("".join(f"{note}\n" for note in [warning, *notes] if note))

    panels: list[dict[str, Any]] = list(curves.values())
    panels.append({key: result.landmark for key, result in results.items()})
    auc = Figure(figsize=(9, 3.5 * -(-len(panels) // 2)), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        ax = auc.add_subplot(-(-len(panels) // 2), 2, place)
        plots.plot_auc({_SAMPLES[key]: c for key, c in panel.items()}, time_label=HOURS, ax=ax)
    calibration = Figure(figsize=(9, 7), layout="constrained")
    for axes, (key, result) in zip(calibration.subplots(2, 2), results.items(), strict=True):
        plots.plot_calibration(result.calibration, "group", ax=axes[0])
        plots.plot_calibration(result.calibration, "time", time_label=HOURS, ax=axes[1])
        axes[0].set(xlabel="Predicted events per hour", ylabel="Observed events per hour")
        axes[0].set_title(_SAMPLES[key], loc="left")
    return {"auc": auc, "calibration": calibration}


def _priority(forest: Any, training: Any, labels: dict[str, str], folder: Path) -> Figure:
    priority = rhf.variable_priority(forest, *training, oob=True, response="integral")
    write_csv(priority.to_frame(), folder / "priority.csv")
    write_csv(ranking_table(priority.welch, labels), folder / "ranking.csv")
    scales = ("welch", "difference", "n_rules")
    labelled = replace(priority, **{s: getattr(priority, s).rename(labels) for s in scales})
    return plots.plot_priority(labelled, time_label=HOURS)


def ranking_table(scores: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """Table S3: the variables with any finite score, by their 90th percentile over the windows."""
    scores = scores.where(np.isfinite(scores)).dropna(how="all")
    table = pd.DataFrame(
        {
            "predictor": scores.index,
            "label": [labels[name] for name in scores.index],
            "indicator": [name.endswith(INDICATOR) for name in scores.index],
            "percentile_90": scores.quantile(0.9, axis=1).to_numpy(),
            "maximum": scores.max(axis=1).to_numpy(),
            "windows": scores.count(axis=1).to_numpy(),
        }
    ).sort_values("percentile_90", ascending=False, kind="stable")
    table.insert(0, "rank", range(1, len(table) + 1))
    return table
