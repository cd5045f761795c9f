"""Other methods beside the forest on PhysioNet 2019, compared patient by patient.

Every record is one whole hour, so a method's answer is one hazard per test record.
"""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import rhf
from competitors import registry
from competitors.contract import Cohort
from rhf import evaluation
from rhf._files import atomic_path
from rhf.data.records import Records, as_records
from rhf.errors import DataError
from studies.icu_analysis import Settings, study_grid
from studies.icu_records import Study, write_csv
from studies.physionet2019 import HORIZON, STATIC
from workflow.icu_lightgbm import lightgbm_hazard

FOREST = "rhf"


def predict(
    folder: Path,
    method: str,
    settings: dict[str, Any],
    method_settings: dict[str, Any],
    method_paths: list[str],
    threads: int,
) -> None:
    """Fit one method to the training patients and write its hazard for each test record."""
    study, chosen = Study(folder), Settings(**settings)
    (X, y), (X_test, y_test) = study.frames("train"), study.frames("test")
    # No method is handed the test outcomes.
    test = as_records(y_test.drop(columns="event"), need_event=False)
    facts: dict[str, Any] = {}
    began = time.process_time()
    if method == "lightgbm":
        hazard, facts = lightgbm_hazard(X, y, X_test, test.stop, chosen.seed, threads)
    elif method in (FOREST, "rhf_tuned"):
        if method == FOREST:
            forest = rhf.load(folder / "primary" / "forest.rhf").set_params(n_jobs=threads)
        else:
            forest = rhf.TunedHazardForest(random_state=chosen.seed, n_jobs=threads)
            forest.set_params(**method_settings).fit(X, y)
        paths = rhf.hazard_paths(forest, X_test, y_test.assign(event=0))
        hazard = _at_stop(paths.hazard(np.arange(len(test)), test.stop), paths.breaks, method)
    else:
        model = registry.load(method, method_paths)(method_settings, chosen.seed, threads)
        train = as_records(y)
        cohort = Cohort(X, train.subject, train.start, train.stop, train.event, tuple(STATIC))
        model.fit(cohort, study_grid(y, chosen))
        open_ended = test.stop.copy()
        open_ended[test.offsets[1:] - 1] = np.inf
        cohort = Cohort(X_test, test.subject, test.start, open_ended, None, tuple(STATIC))
        hazard = _at_stop(model.hazard(cohort, test.subject, test.stop), model.breaks(), method)
        facts = {"rounds": model.rounds} if hasattr(model, "rounds") else {}
    own = method == "lightgbm"
    facts["label"] = "LightGBM, tuned" if own else registry.label(method, method_paths)
    facts["seconds"] = None if method == FOREST else time.process_time() - began
    table = y_test[["id", "start", "stop"]].assign(hazard=hazard)
    (folder / "methods").mkdir(exist_ok=True)
    with atomic_path(folder / "methods" / f"{method}.parquet") as temporary:
        table.to_parquet(temporary)
    with atomic_path(folder / "methods" / f"{method}.json") as temporary:
        temporary.write_text(json.dumps(facts, indent=1) + "\n")


def _at_stop(hazard: np.ndarray, breaks: np.ndarray, method: str) -> np.ndarray:
    if np.any(breaks[:-1] != np.round(breaks[:-1])):
        raise DataError(f"{method} changes its hazard within an hour, so it cannot be scored here.")
    return hazard


def comparison_table(hazards: dict[str, np.ndarray], records: Records) -> pd.DataFrame:
    """Test scores, and each method's risk minus that of the forests, paired by patient."""
    rows, risks = {}, {}
    for method, hazard in hazards.items():
        paths = rhf.HazardPaths(records, [HORIZON], lambda record, _, own=hazard: own[record])  # type: ignore[misc]
        risks[method] = evaluation.subject_risk(paths)
        row = {"test_risk": risks[method].mean(), "test_risk_se": risks[method].sem()}
        for name, estimate in (
            ("auc_incident", evaluation.incident_auc(paths).integrated),
            ("observed_over_expected", evaluation.calibration(paths).ratio),
        ):
            row |= {
                name: estimate.value,
                f"{name}_lower": estimate.lower,
                f"{name}_upper": estimate.upper,
            }
        rows[method] = row
    table, risk = pd.DataFrame(rows).T, pd.DataFrame(risks)
    for reference in risk.columns.intersection([FOREST, "rhf_tuned"]):
        difference = risk.sub(risk[reference], axis=0)
        table[f"risk_minus_{reference}"] = difference.mean()
        table[f"risk_minus_{reference}_se"] = difference.sem()
    return table.rename_axis("method")


def compare(folder: Path, figure: Path, methods: list[str]) -> None:
    """Write comparison.csv and its figure from the methods' saved hazards."""
    records = as_records(Study(folder).columns("test")[1])
    saved = {method: folder / "methods" / method for method in methods}
    hazards = {
        method: pd.read_parquet(stem.with_suffix(".parquet"))["hazard"].to_numpy()[records.rows]
        for method, stem in saved.items()
    }
    table = comparison_table(hazards, records)
    facts = [json.loads(stem.with_suffix(".json").read_text()) for stem in saved.values()]
    table.insert(0, "label", [fact["label"] for fact in facts])
    table["seconds"] = [fact["seconds"] for fact in facts]
    write_csv(table.reset_index(), folder / "comparison.csv")

    table = table.sort_values("test_risk", ascending=False)
    drawing = Figure(figsize=(7, 1.2 + 0.35 * len(table)), layout="constrained")
    ax = drawing.subplots()
    place = np.arange(len(table))
    difference = f"risk_minus_{FOREST}"
    ax.errorbar(table[difference], place, xerr=1.96 * table[f"{difference}_se"], fmt="o")
    ax.axvline(0, color="0.5", linewidth=0.8, linestyle="--")
    ax.set_yticks(place, table["label"], parse_math=False)
    ax.set_xlabel("Test risk minus RHF's, with 95% interval (lower is better)")
    ax.spines[["top", "right"]].set_visible(False)
    figure.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(figure) as temporary:
        drawing.savefig(temporary, dpi=110)
