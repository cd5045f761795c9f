"""What the ICU rules need when a run is planned: where the data is, and each step's arguments."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from competitors import registry
from workflow.errors import ConfigError
from workflow.fingerprint import code_digest, digest, file_digest
from workflow.plugins import ROOT

# For each study: its config key, its names under RHF_DATA_DIR, and its page.
_SOURCES = {
    "mimic": ("mimic_dir", ["mimic-iv-demo"], "docs/mimic.md"),
    "physionet2019": (
        "physionet2019_path",
        ["physionet2019_setA.parquet", "physionet2019"],
        "docs/icu-example.md",
    ),
    "physionet2012": (
        "physionet2012_path",
        ["physionet2012.parquet", "physionet2012"],
        "docs/icu-example.md",
    ),
}
_SEPSIS = "results/physionet2019"
_OWN_METHODS = ("rhf", "rhf_tuned", "lightgbm")


def source(config: Mapping[str, Any], study: str) -> Path:
    key, names, page = _SOURCES[study]
    if config[key] is not None:
        return _existing(config[key], key)
    if folder := os.environ.get("RHF_DATA_DIR"):
        for name in names:
            if (Path(folder) / name).exists():
                return (Path(folder) / name).resolve()
    raise ConfigError(
        f"Say where the data is with --config {key}=PATH, or put {names[0]} in the folder that "
        f"RHF_DATA_DIR names. {page} says where to get it."
    )


def _existing(given: str, key: str) -> Path:
    path = Path(given).expanduser()
    if not path.exists():
        raise ConfigError(f"Config key {key!r}: {given} does not exist.")
    return path.resolve()


def records_arguments(config: Mapping[str, Any], study: str) -> str:
    return json.dumps(_records(config, study))


def _records(config: Mapping[str, Any], study: str) -> dict[str, Any]:
    arguments: dict[str, Any] = {"source": str(source(config, study)), "folder": f"results/{study}"}
    if study != "physionet2012":
        arguments["split_seed"] = config["icu"]["split_seed"]
    if study == "mimic":
        arguments["memory_limit"] = config["icu"]["memory_limit"]
        for name in ("items", "predictors"):
            given = config[f"mimic_{name}"] or str(ROOT / "studies" / "mimic" / f"{name}.csv")
            arguments[name] = str(_existing(given, f"mimic_{name}"))
    return arguments


def records_digest(config: Mapping[str, Any], study: str) -> str:
    """Changes with the code, the mapping, and the size or date of any file of the data."""
    arguments = _records(config, study)
    path = Path(arguments["source"])
    if study == "mimic":
        files = [*path.glob("hosp/*"), *path.glob("icu/*")]
    else:
        files = [path] if path.is_file() else [*path.rglob("*.psv"), *path.rglob("*.txt")]
    stamps = sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files)
    mapping = [file_digest(Path(arguments[n])) for n in ("items", "predictors") if n in arguments]
    code = ROOT / "studies" / ("mimic/records.py" if study == "mimic" else f"{study}.py")
    return digest([stamps, mapping, code_digest(code)])


def analysis_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    forest = {key: config["icu"][key] for key in ("trees", "leaf_hazard")}
    return {**forest, **config["grid"], "seed": config["seed"]}


def analysis_arguments(config: Mapping[str, Any], study: str, analysis: str) -> str:
    folders = {"folder": f"results/{study}", "figures": f"figures/{study}"}
    return json.dumps(folders | analysis_settings(config) | {"indicators": analysis != "primary"})


def leakage_arguments(config: Mapping[str, Any]) -> str:
    return json.dumps({"source": str(source(config, "physionet2019")), "folder": _SEPSIS})


def method_files(config: Mapping[str, Any]) -> list[str]:
    return [f"{_SEPSIS}/methods/{method}.parquet" for method in _methods(config)]


def comparison_arguments(config: Mapping[str, Any]) -> str:
    figure = "figures/physionet2019/comparison.png"
    return json.dumps({"folder": _SEPSIS, "figure": figure, "methods": _methods(config)})


def _methods(config: Mapping[str, Any]) -> list[str]:
    names = list(dict.fromkeys(["rhf", *config["icu"]["methods"]]))
    for name in names:
        if name not in _OWN_METHODS:
            registry.check_settings(name, _settings(config, name), config["method_paths"])
    return names


def _settings(config: Mapping[str, Any], method: str) -> dict[str, Any]:
    return (config["method_settings"] or {}).get(method) or {}


def method_arguments(config: Mapping[str, Any], method: str) -> str:
    return json.dumps(
        {
            "folder": _SEPSIS,
            "method": method,
            "settings": analysis_settings(config),
            "method_settings": _settings(config, method),
            "method_paths": config["method_paths"],
        }
    )


def method_digest(config: Mapping[str, Any], method: str) -> str:
    if method == "lightgbm":
        return file_digest(ROOT / "workflow" / "icu_lightgbm.py")
    return digest([file_digest(f) for f in registry.source_files(method, config["method_paths"])])
