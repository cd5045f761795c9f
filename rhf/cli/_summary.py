"""What ``rhf fit`` prints about the data and the model."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rhf.data.reading.dataset import Dataset

_LISTED_COVARIATES = 80


def summary(forest: Any, data: "Dataset", output: str) -> str:
    """How the file was understood, so that a misreading shows at once."""
    layout, records = data.layout, data.records
    roles = ", ".join(f"{role} = {name}" for role, name in layout.roles().items())
    if layout.event_value:
        roles += f"; an event is {' or '.join(layout.event_value)}"
    follow_up = f"{records.start.min():.6g} to {records.stop.max():.6g} {layout.time_unit or ''}"
    numeric = [name for name in forest.feature_names_in_ if name not in forest.categories_]
    levels = [f"{name} ({len(found)})" for name, found in forest.categories_.items()]
    facts = {
        "Data": f"{len(records):,} records, {records.n_subjects:,} subjects, "
        f"{forest.n_events_:,} events",
        "Causes": ", ".join(
            f"{c} ({(records.cause == k).sum():,})" for k, c in enumerate(layout.causes, 1)
        ),
        "Columns": roles,
        "Time": follow_up.strip() + (f" since {layout.origin}" if layout.origin else ""),
        "Numeric": _shortened(numeric),
        "Categorical": _shortened(levels),
        "Tuned mostly": ", ".join(
            f"{k}={v}" for k, v in getattr(forest, "best_params_", {}).items()
        ),
        **_model_facts(forest),
        "OOB loss": f"{forest.oob_risk_:.4f} (lower is better)",
        "Saved": output,
    }
    return "\n".join(
        textwrap.fill(
            text,
            100,
            initial_indent=f"{label:<13}",
            subsequent_indent=" " * 13,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in facts.items()
        if text
    )


def _model_facts(model: Any) -> dict[str, str]:
    from rhf.paths import Forecaster

    trees = f"{model.n_trees_:,} trees"
    if not isinstance(model, Forecaster):
        cells = len(model.time_grid_)
        return {"Forest": f"{trees}, {cells:,} grid cell{'s' * (cells > 1)}"}
    first, last = model.landmarks_[[0, -1]]
    return {
        "Forest": trees,
        "Forecasts": f"up to {model.horizon:g} ahead, learned from times {first:.4g} to {last:.4g}",
    }


def _shortened(names: Sequence[str]) -> str:
    more = len(names) - _LISTED_COVARIATES
    return ", ".join(names[:_LISTED_COVARIATES]) + (f" and {more:,} more" if more > 0 else "")
