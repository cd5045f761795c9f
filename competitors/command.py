"""A method in another language: a command that reads and writes CSV files.

The command runs as ``COMMAND STEP FOLDER``. docs/extending.md describes the files.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competitors._engines.design import Design
from competitors._settings import require
from competitors.contract import Cohort, Method, MethodError, NotApplicable, Question

__all__ = ["CommandError", "CommandForecaster", "CommandMethod"]

_NOT_APPLICABLE = 3
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class CommandError(RuntimeError):
    """The command failed, ran out of time, or did not write what it should."""


class CommandMethod(Method):
    """Subclass this, set `command`, and list ``time_limit`` (seconds per step) in `defaults`."""

    #: The program and its arguments. A word that names a file beside the method's is that file.
    command: ClassVar[list[str]]
    defaults: ClassVar[dict[str, Any]] = {"time_limit": 600.0}
    #: How to get the program, shown if it is missing.
    install: ClassVar[str] = ""
    #: Whether the command gets complete numbers, or the columns as they are.
    numeric: ClassVar[bool] = True
    #: Whether the command has a ``markers`` step.
    markers: ClassVar[bool] = False

    def validate(self) -> None:
        name = self.label or type(self).__name__
        if not isinstance(getattr(self, "command", None), list | tuple) or not self.command:
            raise MethodError(f'{name} needs a list such as command = ["Rscript", "model.R"].')
        self._time_limit = self.settings.get("time_limit", CommandMethod.defaults["time_limit"])
        require(name, {"time_limit": self._time_limit}, time_limit=0.001)
        home = Path(str(sys.modules[type(self).__module__].__file__)).parent
        self._words = [str(home / w) if (home / w).is_file() else w for w in self.command]
        if not shutil.which(self._words[0]):
            remedy = f" Install it with: {self.install}" if self.install else ""
            raise MethodError(f"{name} needs the program {self.command[0]}, not found.{remedy}")

    def _begin(self, train: Cohort, **further: Any) -> None:
        """Make the folder, with the columns and the settings."""
        self._folder = Path(tempfile.mkdtemp(prefix="rhf-method-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._design = Design(train.X) if self.numeric else None
        names = self._design.names if self._design else list(train.X.columns)
        sources = self._design.sources if self._design else names
        self._columns = [f"x{j + 1}" for j in range(len(names))]
        static = [int(source in train.static) for source in sources]
        self._write("columns", {"column": self._columns, "name": names, "static": static})
        run = {"seed": self.seed, "threads": self.threads, "measured_at": train.measured_at}
        self._write_test = lru_cache(maxsize=1)(lambda test: self._write_records("test", test))
        settings = self.settings | run | further
        self._write("settings", {key: [_as_text(value)] for key, value in settings.items()})

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        self._begin(train)
        self._write("grid", {"time": grid})
        self._write_records("train", train, event=np.asarray(train.event, int))
        self._run("fit")
        own = (self._folder / "breaks.csv").exists()
        self._breaks = self._read("breaks", "time") if own else grid
        self._markers = lru_cache(maxsize=1)(self._run_markers)

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        self._ask("hazard", test, subject, time)
        return self._read("hazard", "hazard", len(time))

    def breaks(self) -> np.ndarray:
        return self._breaks

    def cumulative_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray | None:
        return self._markers(test, tuple(grid))[0] if self.markers else None

    def instantaneous_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray | None:
        return self._markers(test, tuple(grid))[1] if self.markers else None

    def _run_markers(self, test: Cohort, grid: tuple[float, ...]) -> list[np.ndarray]:
        n = test.n_subjects
        self._ask("markers", test, np.repeat(np.arange(n), len(grid)), np.tile(grid, n))
        columns = ("cumulative", "instantaneous")
        return [self._read("markers", name, n * len(grid)).reshape(n, -1) for name in columns]

    def _ask(self, step: str, test: Cohort, subject: np.ndarray, time: np.ndarray) -> None:
        self._write_test(test)
        record = test.last if step == "forecast" else test.active(subject, time)
        self._write("queries", {"subject": subject + 1, "time": time, "record": record + 1})
        (self._folder / f"{step}.csv").unlink(missing_ok=True)  # never read an earlier answer
        self._run(step)

    def _write_records(self, name: str, cohort: Cohort, **outcome: Any) -> None:
        table = {"subject": cohort.subject + 1, "start": cohort.start, "stop": cohort.stop}
        X = cohort.X
        values = self._design.columns(X) if self._design else (X[c].to_numpy() for c in X.columns)
        self._write(name, table | outcome | dict(zip(self._columns, values, strict=True)))

    def _write(self, name: str, columns: Mapping[str, Any]) -> None:
        pd.DataFrame(columns).to_csv(self._folder / f"{name}.csv", index=False, na_rep="NA")

    def _read(self, name: str, column: str, rows: int | None = None) -> np.ndarray:
        try:
            table = pd.read_csv(self._folder / f"{name}.csv", float_precision="round_trip")
            values = table[column].to_numpy(float)
        except (OSError, KeyError, ValueError) as error:
            raise CommandError(
                f"The command must write {name}.csv with a column of numbers headed {column}."
            ) from error
        # pandas takes a surplus field for a row name, and would read 0,5 as 5.
        if not table.index.equals(pd.RangeIndex(len(table))):
            raise CommandError(
                f"{name}.csv has more fields than headings. Use decimal points and no row names."
            )
        if rows is not None and len(values) != rows:
            raise CommandError(f"{name}.csv has {len(values)} rows, but queries.csv has {rows}.")
        return values

    def _run(self, step: str) -> None:
        what = f"The {step} step of {' '.join(self.command)}"
        with tempfile.TemporaryFile() as log:
            process = subprocess.Popen(
                [*self._words, step, str(self._folder)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self.threads)),
                process_group=0,
            )
            try:
                status = process.wait(self._time_limit)
            except subprocess.TimeoutExpired:
                message = f"{what} exceeded its time_limit of {self._time_limit:g} s."
                raise CommandError(message) from None
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)  # with any workers it started
                    process.wait()
            log.seek(0)
            output = log.read().decode(errors="replace").strip()
        if output:
            print(output, file=sys.stderr)
        if status == _NOT_APPLICABLE:
            raise NotApplicable(output.rpartition("\n")[2] or "the command gave no reason")
        if status:
            raise CommandError(f"{what} ended with status {status}: {output[-1000:]}")


class CommandForecaster(CommandMethod):
    """A command that also has the steps ``fit_forecast`` and ``forecast``."""

    #: Set this if the command has no ``fit`` and ``hazard`` steps.
    forecast_only: ClassVar[bool] = False

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        if self.forecast_only:
            raise NotApplicable("it forecasts, and gives no hazard")
        super().fit(train, grid)

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        self._causes = question.causes
        self._begin(train, horizon=question.horizon, causes=question.causes)
        self._write("landmarks", {"time": question.landmarks})
        self._write_records("train", train, event=np.asarray(train.event, int), cause=train.cause)
        self._run("fit_forecast")

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        n = test.n_subjects
        self._ask("forecast", test, np.arange(n), np.full(n, now))
        columns = [f"risk{cause + 1}" for cause in range(self._causes)]
        return np.column_stack([self._read("forecast", name, n) for name in columns])


def _as_text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)
