"""What a model is, and whether it has seen the data before."""

from typing import Any

from rhf.data.records import Records, as_records
from rhf.paths import unwrap


def resolve(model: Any, X: Any, y: Any) -> tuple[Any, Any, Records, bool]:
    """The model and `X` out of any search or Pipeline, the records, and if it trained on them."""
    records = as_records(y)
    model, X = unwrap(model, X)
    trained_on = hasattr(model, "is_training_data") and bool(model.is_training_data(X, records))
    return model, X, records, trained_on
