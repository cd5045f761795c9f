"""What the ICU rules need when a run is planned: where the data is, and each step's arguments."""

import json
import os
from pathlib import Path
from typing import Any

from workflow import plugins, registry
from workflow.config import unknown
from workflow.errors import ConfigError
from workflow.fingerprint import code_digest, digest, file_digest

FOREST = "rhf"  # in a comparison, the forest that the study's primary analysis saved
HISTORY = "+history"  # after a method's name: it also gets summaries of each patient's past


class Studies:
    """The studies' files by name. Only a study that is asked for needs its data."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.sources = plugins.find("study", config["study_paths"])
        self.asked: set[str] = set()
        for source in self.sources.values():
            plugins.require_function(source, "prepare(source, folder, settings)")
        keys = [self._key(study) for study in self.sources]
        for key in config:
            if key.endswith("_path") and key not in keys:
                raise unknown(key, key, {*config, *keys} - {key}, "key")

    def having(self, stage: str) -> list[str]:
        return [name for name in self.sources if stage in self._constant(name, "STAGES")]

    def methods(self) -> list[str]:
        names = list(dict.fromkeys([FOREST, *self.config["icu"]["methods"]]))
        for name in names:
            # This refuses an unknown name.
            registry.label(name.removesuffix(HISTORY), self.config["method_paths"])
        return names

    def records(self, study: str) -> str:
        """Changes with the code, the study's own files, and the size or date of a data file."""
        config, path = self.config, self._data(study)
        own = {
            name: _existing(config[f"{study}_{name}"] or default, f"{study}_{name}")
            for name, default in self._own_files(study).items()
        }
        patterns = self._constant(study, "PATTERNS")
        files = [path] if path.is_file() else [f for one in patterns for f in path.glob(one)]
        stamps = sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files)
        settings = {key: config["icu"][key] for key in ("split_seed", "memory_limit")} | own
        inputs = [stamps, [*map(file_digest, own.values())], self._code(study)]
        return _step(study, inputs, code=self.sources[study], source=path, settings=settings)

    def leakage(self, study: str) -> str:
        return _step(study, self._code(study), code=self.sources[study], source=self._data(study))

    def analysis(self, study: str, analysis: str) -> str:
        code = code_digest(plugins.file_of("studies.icu.analysis"))
        options = {"figures": f"figures/{study}", "indicators": analysis != "primary"}
        return _step(study, code, **options, **self._analysis_settings())

    def method(self, study: str, method: str) -> str:
        name = method.removesuffix(HISTORY)
        paths = registry.own_path(name, self.config["method_paths"])
        harness = plugins.file_of("workflow.steps.icu_comparison")
        return _step(
            study,
            code_digest(harness, *registry.source_files(name, paths)),
            method=method,
            settings=self._analysis_settings(),
            method_settings=(self.config["method_settings"] or {}).get(name) or {},
            method_paths=paths,
        )

    def comparison(self, study: str) -> str:
        return _step(study, "", figure=f"figures/{study}/comparison.png", methods=self.methods())

    def _constant(self, study: str, name: str) -> Any:
        defaults = {"STAGES": ("analysis", "comparison"), "PATTERNS": ("**/*",), "NAMES": (study,)}
        return plugins.constant(self.sources[study], name, defaults.get(name))

    def _key(self, study: str) -> str:
        return self._constant(study, "KEY") or f"{study}_path"

    def _own_files(self, study: str) -> dict[str, Path]:
        given = self._constant(study, "EDITABLE") or {}
        return {name: plugins.ROOT / file for name, file in given.items()}

    def _code(self, study: str) -> str:
        return code_digest(plugins.file_of(self.sources[study]))

    def _data(self, study: str) -> Path:
        key, names = self._key(study), self._constant(study, "NAMES")
        if self.config.get(key) is not None:
            return _existing(self.config[key], key)
        if folder := os.environ.get("RHF_DATA_DIR"):
            for name in names:
                if (Path(folder) / name).exists():
                    return (Path(folder) / name).resolve()
        page = self._constant(study, "PAGE")
        raise ConfigError(
            f"Say where the data is with --config {key}=PATH, or put {names[0]} in the folder that "
            "RHF_DATA_DIR names." + (f" {page} says where to get it." if page else "")
        )

    def _analysis_settings(self) -> dict[str, Any]:
        forest = {key: self.config["icu"][key] for key in ("trees", "leaf_hazard")}
        return {**forest, **self.config["grid"], "seed": self.config["seed"]}


def _step(study: str, inputs: Any, **arguments: Any) -> str:
    """Snakemake reruns a step whose arguments change, so they include a digest of its inputs."""
    arguments |= {"folder": f"results/{study}", "digest": digest(inputs)}
    return json.dumps(arguments, default=str)


def _existing(given: str | Path, key: str) -> Path:
    path = Path(given).expanduser()
    if not path.exists():
        raise ConfigError(f"Config key {key!r}: {given} does not exist.")
    return path.resolve()
