"""What a model is, and whether it has seen the data before."""

from typing import Any

from rhf.data.records import Records, as_records


def resolve(model: Any, X: Any, y: Any) -> tuple[Any, Any, Records, bool]:
    """The model and `X` out of any search or Pipeline, the records, and if it trained on them."""
    records = as_records(y)
    model = getattr(model, "best_estimator_", model)
    while hasattr(model, "steps"):
        X, model = model[:-1].transform(X) if len(model.steps) > 1 else X, model[-1]
    trained_on = hasattr(model, "is_training_data") and bool(model.is_training_data(X, records))
    return model, X, records, trained_on
