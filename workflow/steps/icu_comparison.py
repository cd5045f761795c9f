"""Other methods beside an ICU study's forest, on its one split, compared patient by patient."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import rhf
from competitors._engines.hazard_forest import SavedForest
from competitors.contract import NotApplicable
from metrics.test_risk import record_losses
from rhf import evaluation
from rhf._files import atomic_path
from studies.icu.analysis import Settings, study_grid
from studies.icu.records import INDICATOR, Study, write_csv
from workflow import registry
from workflow.errors import ConfigError
from workflow.icu_plan import FOREST, HISTORY
from workflow.steps.prediction import Watched, predict
from workflow.steps.trial import Data, Trial

_SPLITS = ("train", "test")


def with_history(study: Study) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The training and the test records, with summaries of each patient's past.

    Only measured values are summarised: those carried forward or imputed are left out.
    """
    step = rhf.HistorySummaries()
    for split in _SPLITS:
        X, y = study.frames(split, indicators=True)
        flags = {name: X.pop(name + INDICATOR) for name in [*X] if name + INDICATOR in X}
        measured = X.assign(**{name: X[name].where(flag == 0) for name, flag in flags.items()})
        if split == "train":
            step.fit(measured, y)
        yield step.transform(measured, y).assign(**X), y


def score(
    folder: Path,
    method: str,
    settings: dict[str, Any],
    method_settings: dict[str, Any],
    method_paths: list[str],
    threads: int,
) -> None:
    """Fit one method to the training patients; write its loss on each test record, and scores."""
    study, chosen = Study(folder), Settings(**settings)
    plugin, history = method.removesuffix(HISTORY), method.endswith(HISTORY)
    (X, y), (X_test, y_test) = with_history(study) if history else map(study.frames, _SPLITS)
    train = Data.of(X, y)
    trial = Trial({}, train, Data.of(X_test, y_test, train.static), chosen.seed)
    if method == FOREST:
        watched = Watched(SavedForest(rhf.load(folder / "primary" / "forest.rhf"), threads))
    else:
        watched = Watched(registry.load(plugin, method_paths)(method_settings, trial.seed, threads))
    try:
        prediction = predict(watched, trial, study_grid(y, chosen))
    except NotApplicable as reason:
        raise ConfigError(f"Remove {method} from icu.methods: {reason}.") from None
    paths, test = prediction.paths, prediction.test
    expected = paths.integral(np.arange(len(test)), test.start, test.stop)
    table = y_test.sort_values(["id", "start"])[["id", "start", "stop"]]
    table = table.assign(hazard=expected / (test.stop - test.start), loss=record_losses(prediction))
    scores: dict[str, float] = {}
    for name, estimate in (
        ("auc_incident", evaluation.incident_auc(paths).integrated),
        ("observed_over_expected", evaluation.calibration(paths).ratio),
    ):
        ends = asdict(estimate)
        scores |= {name: estimate.value} | {
            f"{name}_{end}": ends[end] for end in ("lower", "upper")
        }
    facts = {
        "label": registry.label(plugin, method_paths) + " with history" * history,
        "seconds": None if method == FOREST else watched.seconds,
        "scores": scores,
    }
    (folder / "methods").mkdir(exist_ok=True)
    with atomic_path(folder / "methods" / f"{method}.parquet") as temporary:
        table.to_parquet(temporary)
    with atomic_path(folder / "methods" / f"{method}.json") as temporary:
        chose = getattr(watched.method, "chosen", {})
        temporary.write_text(json.dumps(facts | chose, indent=1, default=str) + "\n")


def paired_losses(loss: pd.DataFrame) -> pd.DataFrame:
    """From patients x methods, each method's mean loss and its differences from the forests'."""
    table = pd.DataFrame({"test_risk": loss.mean(), "test_risk_se": loss.sem()})
    for reference in loss.columns.intersection([FOREST, "rhf_tuned"]):
        difference = loss.sub(loss[reference], axis=0)
        table[f"risk_minus_{reference}"] = difference.mean()
        table[f"risk_minus_{reference}_se"] = difference.sem()
    return table.rename_axis("method")


def compare(folder: Path, figure: str, methods: list[str]) -> None:
    """Write comparison.csv and its figure from what `score` saved."""
    saved = {method: folder / "methods" / method for method in methods}
    loss = {
        method: pd.read_parquet(stem.with_suffix(".parquet")).groupby("id")["loss"].sum()
        for method, stem in saved.items()
    }
    facts = pd.DataFrame(
        [json.loads(stem.with_suffix(".json").read_text()) for stem in saved.values()], methods
    )
    table, scores = paired_losses(pd.DataFrame(loss)), pd.DataFrame([*facts["scores"]], methods)
    parts = [facts["label"], table.iloc[:, :2], scores, table.iloc[:, 2:], facts["seconds"]]
    table = pd.concat(parts, axis=1).rename_axis("method")
    write_csv(table.reset_index(), folder / "comparison.csv")

    table = table.sort_values("test_risk", ascending=False)
    drawing = Figure(figsize=(7, 1.2 + 0.35 * len(table)), layout="constrained")
    ax = drawing.subplots()
    place = np.arange(len(table))
    difference = f"risk_minus_{FOREST}"
    ax.errorbar(table[difference], place, xerr=1.96 * table[f"{difference}_se"], fmt="o")
    ax.axvline(0, color="0.5", linewidth=0.8, linestyle="--")
    ax.set_yticks(place, table["label"], parse_math=False)
    ax.set_xlabel("Test loss minus RHF's, with 95% interval (lower is better)")
    ax.spines[["top", "right"]].set_visible(False)
    Path(figure).parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(figure) as temporary:
        drawing.savefig(temporary, dpi=110)
