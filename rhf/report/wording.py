"""The former home of `rhf.evaluation.wording`."""

from rhf.evaluation.wording import SCORES, amount, interval, number

__all__ = ["SCORES", "amount", "interval", "number", "predictions_used"]


def predictions_used(oob: bool) -> str:
    return "Out-of-bag predictions." if oob else "Held-out predictions from all trees."
