"""From the config to runs and their batches. Imports no NumPy, so that a dry run is quick."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from competitors._settings import MethodError
from workflow import plugins, registry
from workflow.batch import KEY_COLUMNS, Batch, Block, Scenario
from workflow.config import unknown
from workflow.errors import ConfigError
from workflow.fingerprint import digest
from workflow.icu_plan import Studies
from workflow.registry import TRUE_HAZARD

SECTIONS = ("paper", "quick", "prospective", "real")

_REPLICATES_TO_STAND_ALONE = 20
_PAPER_SIMULATIONS = ("sim1", "sim2", "sim3")
_OVERRIDES = ("methods", "simulations", "sample_sizes", "records", "replicates", "datasets")
# The name of a simulation or a study is also a target and a folder; a score's name is a column.
_TAKEN_BY_TARGETS = {
    *SECTIONS,
    *("all", "collect", "plan", "publish", "published", "redraw", "report", "score", "verify"),
}
_TAKEN_BY_COLUMNS = {*KEY_COLUMNS, "seconds", "status", "error"}


@dataclass(frozen=True)
class Run:
    """A target's batches by output file, and the part of the config that made them."""

    name: str
    config: dict[str, Any]
    batches: dict[str, Batch]

    @property
    def marker(self) -> str:
        """A file whose name changes with the plan, so that the score table is then made anew."""
        return f"results/{self.name}/batches/plan-{digest([self.config, list(self.batches)])}"


class Planner:
    """Checks the names in the config at once, and plans each run when it is first asked for."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.runs: dict[str, Run] = {}
        self._planned: dict[str, Batch] = {}
        self.methods, self.simulations, self.scores, self.datasets = (
            plugins.find(kind, config[f"{kind}_paths"])
            for kind in ("method", "simulation", "score", "dataset")
        )
        self.studies = Studies(config)
        for found, taken in (
            (self.methods, {TRUE_HAZARD}),
            (self.simulations, _TAKEN_BY_TARGETS | set(self.studies.sources)),
            (self.studies.sources, _TAKEN_BY_TARGETS),
            (self.scores, _TAKEN_BY_COLUMNS),
        ):
            for name in taken & set(found):
                raise ConfigError(f"Rename {plugins.file_of(found[name])}: {name} is taken.")
        for source in self.scores.values():
            plugins.protocols_of(source)
        for source in self.datasets.values():
            plugins.require_function(source, "load()")
        self.names = [*SECTIONS, *self.simulations]
        self._check_names()

    def run(self, name: str) -> Run:
        if name not in self.runs:
            self.runs[name] = self._plan(name)
        return self.runs[name]

    def batch(self, run: str, method: str, name: str) -> Batch:
        """The batch behind a file. A cluster's job plans anew, and asks for this alone."""
        path = _path(run, method, name)
        if path not in self._planned:
            self.run(run)
        if path not in self._planned:
            raise ConfigError(f"The code or config changed after {path} was planned. Run again.")
        return self._planned[path]

    def _check_names(self) -> None:
        config = self.config
        methods = [*self.methods, TRUE_HAZARD]
        known = {
            "methods": (methods, "method"),
            "exclude": (methods, "method"),
            "simulations": (list(self.simulations), "simulation"),
            "paper_protocol": (list(self.simulations), "simulation"),
            "datasets": ([*self.datasets, *(config["real"]["files"] or {})], "data set"),
        }
        sections = {"": config} | {f"{name}.": config[name] for name in SECTIONS}
        for (prefix, section), (key, (choices, what)) in product(sections.items(), known.items()):
            for word in section.get(key) or ():
                if word not in choices:
                    raise unknown(prefix + key, word, choices, what)
        for name, settings in (config["method_settings"] or {}).items():
            if name not in self.methods:
                raise unknown("method_settings", name, self.methods, "method")
            try:
                registry.check_settings(name, settings or {}, config["method_paths"])
            except MethodError as error:
                raise ConfigError(f"Config key 'method_settings.{name}': {error}") from None
        for name in config["verify"]["tolerances"]:
            if name not in methods:
                raise unknown("verify.tolerances", name, methods, "method")

    def _settings(self, name: str) -> dict[str, Any]:
        """The run's own section, under the overrides at the top of the config."""
        config = self.config
        section = {"grid": config["grid"], **config[name if name in SECTIONS else "quick"]}
        section |= {
            key: config[key] for key in _OVERRIDES if key in section and config[key] is not None
        }
        if name not in SECTIONS:
            section["simulations"] = [name]
        exclude = section.pop("exclude") or ()
        usual = [one for one, source in self.methods.items() if not plugins.is_optional(source)]
        everyone = [one for one in [*usual, TRUE_HAZARD] if one not in exclude]
        methods = section["methods"] or everyone
        section["methods"] = [one for one in methods if (name, one) != ("real", TRUE_HAZARD)]
        if name == "real" and section["datasets"] is None:
            section["datasets"] = list(self.datasets)
        if name == "real" and config["datasets"] is None:
            section["datasets"] = list(
                dict.fromkeys([*section["datasets"], *(section["files"] or {})])
            )
        if name != "real" and section["simulations"] is None:
            section["simulations"] = list(self.simulations)
        given = config["method_settings"] or {}
        settings = {one: given[one] for one in section["methods"] if given.get(one)}
        return {"seed": config["seed"], **section, "method_settings": settings}

    def _scenarios(self, name: str, settings: dict[str, Any]) -> list[Scenario]:
        if name == "real":
            return [
                _dataset(one, self.datasets.get(one, ""), settings) for one in settings["datasets"]
            ]
        simulations = settings["simulations"]
        prospective = name not in ("paper", "quick", *_PAPER_SIMULATIONS)
        pairs = [("prospective" if prospective else "paper", one) for one in simulations]
        pairs += [
            ("paper", one) for one in settings.get("paper_protocol") or () if one in simulations
        ]
        return [
            Scenario(protocol, simulation, self.simulations[simulation], n, records)
            for (protocol, simulation), n, records in product(
                pairs, settings["sample_sizes"], settings["records"]
            )
        ]

    def _plan(self, name: str) -> Run:
        settings = self._settings(name)
        scenarios = self._scenarios(name, settings)
        if not scenarios or not settings["methods"]:
            raise ConfigError(f"The config leaves {name!r} without any data or any method.")
        groups = group(scenarios, settings["replicates"], self.config["batch_size"])
        batches = {}
        for method, blocks in product(settings["methods"], groups):
            protocols = {block.scenario.protocol for block in blocks}
            batch = Batch(
                method,
                registry.own_path(method, self.config["method_paths"]),
                settings["method_settings"].get(method, {}),
                settings["seed"],
                settings["grid"],
                self.scores_for(protocols),
                blocks,
            )
            path = _path(name, method, batch.name)
            self._planned[path] = batch
            if name == "prospective" and not Path(path).exists():
                path, batch = self._done_for_the_paper(batch) or (path, batch)
            self._planned[path] = batches[path] = batch
        return Run(name, settings, batches)

    def _done_for_the_paper(self, batch: Batch) -> tuple[str, Batch] | None:
        """The paper's batch that begins with these very replicates, if it is there and current."""
        block, *others = batch.blocks
        last = self._settings("paper")["replicates"]
        if others or block.scenario.protocol != "paper" or block.first > 1 or block.last > last:
            return None
        larger = replace(batch, blocks=[replace(block, last=last)])
        path = _path("paper", batch.method, larger.name)
        return (path, larger) if Path(path).exists() else None

    def scores_for(self, protocols: set[str]) -> list[str]:
        return [one for one in self.scores.values() if protocols & set(plugins.protocols_of(one))]


def group(scenarios: list[Scenario], replicates: int, batch_size: int) -> list[list[Block]]:
    """One method's jobs, of at most ``batch_size`` fits.

    Small scenarios share a job, which takes seconds to import its libraries. A large one stands
    alone, so that its batches are the same whether or not other scenarios run with it.
    """
    groups: list[list[Block]] = []
    for scenario in scenarios:
        size = max(1, batch_size // scenario.folds)
        for first in range(1, replicates + 1, size):
            block = Block(scenario, first, min(first + size - 1, replicates))
            shares = groups and replicates < _REPLICATES_TO_STAND_ALONE
            if shares and sum(one.fits for one in [*groups[-1], block]) <= batch_size:
                groups[-1].append(block)
            else:
                groups.append([block])
    return groups


def discard_damaged(paths: Iterable[str]) -> None:
    """Batches are written atomically, but a copy or a full disk can still cut one short."""
    for path in map(Path, paths):
        try:
            json.loads(path.read_bytes())
        except FileNotFoundError:
            pass
        except ValueError:
            path.unlink()


def _path(run: str, method: str, name: str) -> str:
    return f"results/{run}/batches/{method}/{name}.json"


def _dataset(name: str, source: str, settings: dict[str, Any]) -> Scenario:
    entry = (settings["files"] or {}).get(name)
    if entry is None:
        return Scenario("real", name, source, folds=settings["folds"])
    reading = {"path": entry} if isinstance(entry, str) else dict(entry)
    given = reading.pop("path")
    path = Path(given).expanduser().resolve()
    if not path.is_file():
        raise ConfigError(f"Config key 'real.files.{name}': there is no file {given}.")
    return Scenario("real", name, str(path), folds=settings["folds"], reading=reading)
