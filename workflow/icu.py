"""The steps of the ICU studies: ``python -m workflow.icu STEP JSON_ARGUMENTS [THREADS]``."""

import json
import sys
from pathlib import Path
from typing import Any

from rhf.errors import DataError
from workflow.errors import plain_errors

# Each step imports what it needs: reading MIMIC-IV should not wait for matplotlib.


def mimic(
    source: str, folder: str, split_seed: int, items: str, predictors: str, memory_limit: str
) -> None:
    from studies.mimic.records import prepare

    prepare(Path(source), Path(folder), split_seed, Path(items), Path(predictors), memory_limit)


def physionet2019(source: str, folder: str, split_seed: int) -> None:
    from studies.physionet2019 import prepare

    prepare(Path(source), Path(folder), split_seed)


def physionet2012(source: str, folder: str) -> None:
    from studies.physionet2012 import prepare

    prepare(Path(source), Path(folder))


def analyse(folder: str, figures: str, indicators: bool, threads: int, **settings: Any) -> None:
    from studies.icu_analysis import Settings, analyse
    from studies.icu_records import Study

    analyse(Study(Path(folder)), Path(figures), Settings(**settings), indicators, threads)


def leakage(source: str, folder: str) -> None:
    from studies.icu_records import Study, write_csv
    from studies.physionet2019 import read_hours
    from studies.physionet2019_leakage import CONTROL, check_future_is_unused, single_feature_auc

    hours = read_hours(Path(source))
    check_future_is_unused(hours, cut=24)
    table = single_feature_auc(Study(Path(folder)), hours)
    leaks = table[table["reveals_outcome"] & (table["feature"] != CONTROL)]
    if len(leaks):
        raise DataError(f"These features reveal the outcome:\n{leaks.to_string(index=False)}")
    write_csv(table, Path(folder) / "leakage.csv")


def predict(folder: str, **arguments: Any) -> None:
    from workflow.icu_comparison import predict

    predict(Path(folder), **arguments)


def compare(folder: str, figure: str, methods: list[str]) -> None:
    from workflow.icu_comparison import compare

    compare(Path(folder), Path(figure), methods)


STEPS: dict[str, Any] = {
    step.__name__: step
    for step in (mimic, physionet2019, physionet2012, analyse, leakage, predict, compare)
}

if __name__ == "__main__":
    step, arguments, *threads = sys.argv[1:]
    options = json.loads(arguments) | ({"threads": int(threads[0])} if threads else {})
    with plain_errors():
        STEPS[step](**options)
