"""From the config to runs and their batches. Imports no NumPy, so that a dry run is quick."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import permutations, product
from pathlib import Path
from typing import Any

from competitors._settings import MethodError
from workflow import plugins, published, registry
from workflow.batch import KEY_COLUMNS, Batch, Block, Scenario
from workflow.config import unknown
from workflow.errors import ConfigError
from workflow.fingerprint import digest
from workflow.icu_plan import Studies
from workflow.registry import TRUE_FORECAST, TRUE_HAZARD, TRUTHS

SECTIONS = ("paper", "quick", "prospective", "real", "forecast", "forecast_quick")
FORECASTS = SECTIONS[-2:]

_REPLICATES_TO_STAND_ALONE = 20
_PAPER_SIMULATIONS = ("sim1", "sim2", "sim3")
_OVERRIDES = ("methods", "simulations", "sample_sizes", "records", "replicates", "datasets")
# The name of a simulation or a study is also a target and a folder; a score's name is a column.
_TAKEN_BY_TARGETS = {
    *SECTIONS,
    *(
        "all",
        "collect",
        "compare",
        "plan",
        "publish",
        "published",
        "redraw",
        "report",
        "score",
        "verify",
    ),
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
        self.mechanisms = plugins.find("mechanism")
        self.studies = Studies(config)
        for found, taken in (
            (self.methods, set(TRUTHS)),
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
            self.runs[name] = self._comparison() if name == "compare" else self._plan(name)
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
        methods = [*self.methods, *TRUTHS]
        files = [name for one in ("real", "forecast") for name in config[one]["files"] or {}]
        known = {
            "methods": (methods, "method"),
            "exclude": (methods, "method"),
            "include": (methods, "method"),
            "simulations": ([*self.simulations, *self.mechanisms], "simulation"),
            "paper_protocol": (list(self.simulations), "simulation"),
            "datasets": ([*self.datasets, *files], "data set"),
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
        section = {"grid": config["grid"], **(config["forecast"] if name in FORECASTS else {})}
        section |= config[name if name in SECTIONS else "quick"]
        section |= {
            key: config[key] for key in _OVERRIDES if key in section and config[key] is not None
        }
        if name not in SECTIONS:
            section["simulations"] = [name]
        if name in FORECASTS:
            section["repeats"] = min(section["repeats"], section["replicates"])
            # Who names some data at the top of the config wants no other.
            for one, other in permutations(("simulations", "datasets")):
                if config[one] and not config[other]:
                    section[other] = []
        if "datasets" in section:
            if section["datasets"] is None:
                section["datasets"] = self._usual_datasets(name)
            if config["datasets"] is None and not (name in FORECASTS and config["simulations"]):
                named = [*section["datasets"], *(section["files"] or {})]
                section["datasets"] = list(dict.fromkeys(named))
        if name != "real" and section["simulations"] is None:
            section["simulations"] = list(self._simulations(name))
        section["methods"] = self._methods(name, section)
        given = config["method_settings"] or {}
        settings = {one: given[one] for one in section["methods"] if given.get(one)}
        return {"seed": config["seed"], **section, "method_settings": settings}

    def _methods(self, name: str, section: dict[str, Any]) -> list[str]:
        exclude, include = section.pop("exclude") or (), section.pop("include", None) or ()
        truth = TRUE_FORECAST if name in FORECASTS else None if name == "real" else TRUE_HAZARD
        usual = (
            one
            for one, source in self.methods.items()
            if one in include or not plugins.is_optional(source)
            if name in FORECASTS or not registry.only_forecasts(source)
        )
        methods = section["methods"] or [one for one in [*usual, *TRUTHS] if one not in exclude]
        return [one for one in methods if one == truth or one not in TRUTHS]

    def _simulations(self, name: str) -> dict[str, str]:
        return self.mechanisms if name in FORECASTS else self.simulations

    def _usual_datasets(self, name: str) -> list[str]:
        if name == "real":
            return [one for one, source in self.datasets.items() if not plugins.is_optional(source)]
        return [
            one
            for one, source in self.datasets.items()
            if plugins.constant(source, "HORIZON")
            and self.config.get(plugins.constant(source, "PATH_KEY"), "") is not None
        ]

    def dataset(self, protocol: str, name: str, settings: dict[str, Any]) -> Scenario:
        """A user's file if the run's ``settings`` list it, and else a data set's plug-in."""
        section = protocol.removesuffix("_real")
        entry = (settings.get("files") or {}).get(name)
        reading = {"path": entry} if isinstance(entry, str) else dict(entry or {})
        question = {key: reading.pop(key) for key in ("horizon", "landmarks") if key in reading}
        if entry is not None:
            given = reading.pop("path")
            source = str(Path(given).expanduser().resolve())
            if not Path(source).is_file():
                raise ConfigError(f"Config key '{section}.files.{name}': there is no file {given}.")
        elif not (source := self.datasets.get(name, "")):
            raise ConfigError(f"To use {name} in this run, list it under {section}.files too.")
        else:
            if section != "real" and not plugins.constant(source, "HORIZON"):
                raise ConfigError(f"To forecast {name}, set HORIZON in {plugins.file_of(source)}.")
            if key := plugins.constant(source, "PATH_KEY"):
                reading = {"path": self.config.get(key)}
                if not reading["path"] or not Path(reading["path"]).expanduser().exists():
                    raise ConfigError(f"Say where {name} is with --config {key}=PATH.")
            # A user's own file is never thinned.
            if settings.get("max_subjects"):
                question["max_subjects"] = settings["max_subjects"]
        folds = settings["folds"]
        return Scenario(protocol, name, source, folds=folds, reading=reading, question=question)

    def _scenarios(self, name: str, settings: dict[str, Any]) -> list[Scenario]:
        if name == "real":
            return [self.dataset("real", one, settings) for one in settings["datasets"]]
        simulations, known = settings["simulations"], self._simulations(name)
        for one in simulations:
            if one not in known:
                raise unknown("simulations", one, known, f"simulation for the run {name} called")
        if name in FORECASTS:
            return [
                Scenario("forecast", one, known[one], n)
                for one, n in product(simulations, settings["sample_sizes"])
            ] + [self.dataset("forecast_real", one, settings) for one in settings["datasets"]]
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
        replicates, size = settings["replicates"], self.config["batch_size"]
        repeats = settings.get("repeats", replicates)
        groups = group([one for one in scenarios if not one.is_real], replicates, size)
        groups += group([one for one in scenarios if one.is_real], repeats, size)
        # The rivals that the paper lacks have no use for its protocol.
        further = {one for one in self.methods if plugins.is_optional(self.methods[one])}
        batches = {}
        for method, blocks in product(settings["methods"], groups):
            if name == "prospective" and method in further:
                blocks = [block for block in blocks if block.scenario.protocol != "paper"]
            if not blocks or (method in TRUTHS and blocks[0].scenario.is_real):
                continue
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

    def _comparison(self) -> Run:
        """One method on the published scenarios, with their seeds and grids."""
        config, asked = self.config, self.config["compare"]
        if (method := asked["method"]) is None:
            raise ConfigError("Name the method: rhf benchmark --compare my_method.py")
        paths = registry.own_path(method, config["method_paths"])
        only_forecasts = registry.only_forecasts(self.methods[method])
        settings = (config["method_settings"] or {}).get(method) or {}
        alike: dict[str, list[Scenario]] = {}
        counts, partial = [], False
        for part in (one for run in published.shipped_runs() for one in published.parts_of(run)):
            if part["method"] != "no_covariates" or not published.is_wanted(part, config):
                continue
            scenario = Scenario(**published.located(part["scenario"], config))
            if scenario.protocol.startswith("forecast") or not only_forecasts:
                most = (
                    config["replicates"] or asked["repeats" if scenario.is_real else "replicates"]
                )
                counts.append(min(part["replicates"], most or part["replicates"]))
                partial |= counts[-1] < part["replicates"]
                key = json.dumps([scenario.protocol, part["seed"], part["grid"], counts[-1]])
                alike.setdefault(key, []).append(scenario)
        if not alike:
            raise ConfigError("No published scenario matches the config.")
        batches = {}
        for key, scenarios in alike.items():
            protocol, seed, grid, count = json.loads(key)
            scores = [one for one in self.scores_for({protocol}) if not Path(one).is_absolute()]
            for blocks in group(scenarios, count, config["batch_size"]):
                batch = Batch(method, paths, settings, seed, grid, scores, blocks)
                batches[_path("compare", method, batch.name)] = batch
        self._planned |= batches
        described = {"methods": [method], "method_settings": {method: settings}}
        return Run("compare", described | {"replicates": max(counts), "partial": partial}, batches)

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
