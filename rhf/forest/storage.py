"""Model files: a zip archive of ``model.json`` and NumPy arrays. See docs/model-files.md.

Nothing in a file is executed, and every index is checked before a kernel may follow it.
"""

import json
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rhf._files import atomic_path
from rhf._version import __version__
from rhf.errors import DataError, ModelFileError
from rhf.forest.binning import MISSING, N_BINS, Binner, Feature
from rhf.forest.ensemble import Ensemble
from rhf.forest.leaves import LEAF_HAZARDS, LeafRule
from rhf.forest.trees import Trees
from rhf.forest.tuned.mixture import Blend, Mixture

FORMAT = "random-hazard-forests model"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Stored:
    """All that a model file holds."""

    estimator: str
    params: dict[str, Any]
    binner: Binner
    ensemble: Ensemble
    facts: dict[str, Any]
    metadata: dict[str, Any]


def write_model(path: str | os.PathLike[str], stored: Stored) -> None:
    ensemble = stored.ensemble
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "estimator": stored.estimator,
        "params": {name: _setting(value) for name, value in stored.params.items()},
        "named": stored.binner.named,
        "features": [
            {"name": f.name, "edges": f.edges.tolist(), "levels": f.levels}
            for f in stored.binner.features
        ],
        "rule": asdict(ensemble.rule),
        # As text, because JSON has neither infinity nor NaN.
        "facts": {**stored.facts, "oob_risk": repr(float(stored.facts["oob_risk"]))},
        "metadata": stored.metadata,
    }
    try:
        text = json.dumps(header, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"metadata must be plain JSON data: {error}") from None
    arrays = {
        "grid": ensemble.grid,
        "n_splits": ensemble.trees.n_splits,
        "splits": ensemble.trees.splits,
        "gain": ensemble.trees.gain,
        "goes_right": np.packbits(ensemble.trees.goes_right, axis=-1),
        "events": ensemble.events,
        "exposure": ensemble.exposure,
        "in_bag": ensemble.in_bag,
        "scale": ensemble.scale,
    }
    if isinstance(ensemble, Mixture):
        arrays |= {f"blend_{name}": array for name, array in vars(ensemble.blend).items()}
    with (
        atomic_path(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open("model.json", "w") as member:
            member.write(text.encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _setting(value: Any) -> Any:
    """An estimator's setting as JSON. A random generator's state is not kept."""
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        value = value.to_dict()
    if isinstance(value, dict):  # as pairs, since JSON would turn positions into text
        return {"pairs": [[_setting(key), _setting(item)] for key, item in value.items()]}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | set | range):
        return [_setting(item) for item in value]
    return value


def read_model(path: str | os.PathLike[str]) -> Stored:
    foreign = ModelFileError(f"{path} is not a model file. Make one with `rhf fit` or save().")
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                if "model.json" not in archive.namelist():
                    raise foreign
                header = json.loads(archive.read("model.json"))
                if not isinstance(header, dict) or header.get("format") != FORMAT:
                    raise foreign
                if header["format_version"] > FORMAT_VERSION:
                    raise ModelFileError(
                        f"{path} has format version {header['format_version']}, from a newer "
                        f"release; this one reads up to {FORMAT_VERSION}. Upgrade "
                        "random-hazard-forests."
                    )
                return _read_version_1(header, _Arrays(archive))
        except ModelFileError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            AttributeError,
            EOFError,
            KeyError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            raise ModelFileError(
                f"{path} is truncated or damaged ({error}). Copy it again or refit the model."
            ) from None


@dataclass(frozen=True)
class _Arrays:
    archive: zipfile.ZipFile

    def read(self, name: str, kind: type, *shape: int | None) -> np.ndarray:
        """One array, with its type and shape checked. None allows any length."""
        with self.archive.open(f"{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            _require(not member.read(1), name)  # reaching the end checks the checksum
        _require(array.dtype.type is kind and array.ndim == len(shape), name)
        _require(all(n in (None, m) for n, m in zip(shape, array.shape, strict=True)), name)
        _require(kind is not np.float64 or np.isfinite(array).all(), name)
        return np.ascontiguousarray(array, dtype=kind)


def _require(holds: Any, name: str) -> None:
    if not holds:
        raise ValueError(f"bad {name}")


def _read_version_1(header: dict[str, Any], arrays: _Arrays) -> Stored:
    binner = Binner(tuple(map(_read_feature, header["features"])), bool(header["named"]))
    grid = arrays.read("grid", np.float64, None)
    _require(len(grid) and np.all(np.diff(grid, prepend=0) > 0), "grid")
    trees = _read_trees(arrays, len(binner.features))
    shape = (len(trees), trees.max_splits + 1, len(grid))
    events = arrays.read("events", np.float64, *shape)
    exposure = arrays.read("exposure", np.float64, *shape)
    _require(events.min() >= 0 and exposure.min() >= 0, "leaf totals")
    in_bag = arrays.read("in_bag", np.uint8, -(-len(trees) // 8), None)
    scale = arrays.read("scale", np.float64, shape[1])
    _require(scale.min() > 0, "scale")
    rule = LeafRule(**header["rule"])
    _require(rule.kind in (*LEAF_HAZARDS, Mixture.KIND) and 0 <= rule.fraction <= 0.5, "rule")
    _require(rule.shrinkage > 0 and rule.smoothing >= 0, "rule")
    facts = {**header["facts"], "oob_risk": float(header["facts"]["oob_risk"])}
    _require(facts["n_events"] > 0 and facts["digest"], "facts")
    params = {
        name: dict(value["pairs"]) if isinstance(value, dict) else value
        for name, value in header["params"].items()
    }
    ensemble = Ensemble(grid, trees, events, exposure, in_bag, rule, scale)
    if rule.kind == Mixture.KIND:
        blend = _read_blend(arrays, len(trees), len(binner.features))
        ensemble = Mixture(grid, trees, events, exposure, in_bag, rule, scale, blend)
    return Stored(header["estimator"], params, binner, ensemble, facts, dict(header["metadata"]))


def _read_feature(entry: dict[str, Any]) -> Feature:
    edges, levels = np.array(entry["edges"], dtype=np.float64), entry["levels"]
    _require(edges.ndim == 1 and len(edges) < MISSING and np.all(np.diff(edges) > 0), "bin edges")
    _require(all(code in range(MISSING) for code in (levels or {}).values()), "levels")
    return Feature(str(entry["name"]), edges, levels)


def _read_trees(arrays: _Arrays, n_features: int) -> Trees:
    splits = arrays.read("splits", np.int32, None, None, 3)
    n_trees, size, _ = splits.shape
    n_splits = arrays.read("n_splits", np.int32, n_trees)
    _require(n_trees and size < 2**16 - 2 and np.all((n_splits >= 0) & (n_splits <= size)), "size")
    leaf, feature, cut = np.moveaxis(splits, -1, 0)
    _require(np.all((leaf >= 0) & (leaf <= np.arange(size))), "splits")
    _require(np.all((feature >= 0) & (feature < n_features) & (cut < MISSING)), "splits")
    gain = arrays.read("gain", np.float64, n_trees, size)
    packed = arrays.read("goes_right", np.uint8, n_trees, size, N_BINS // 8)
    return Trees(n_splits, splits, gain, np.unpackbits(packed, axis=-1))


def _read_blend(arrays: _Arrays, n_trees: int, n_features: int) -> Blend:
    weights = arrays.read("blend_weights", np.float64, None, None, None, None)
    n_families, n_bandwidths, n_pulls, n_sizes = weights.shape
    features = arrays.read("blend_features", np.int64, None)
    blend = Blend(
        family=arrays.read("blend_family", np.int64, n_trees),
        start=arrays.read("blend_start", np.int64, n_trees),
        starts=arrays.read("blend_starts", np.float64, None, len(features), N_BINS),
        features=features,
        bandwidths=arrays.read("blend_bandwidths", np.float64, n_bandwidths),
        pulls=arrays.read("blend_pulls", np.float64, n_pulls, 2),
        sizes=arrays.read("blend_sizes", np.int64, n_sizes),
        weights=weights,
    )
    _require(np.all((blend.family >= 0) & (blend.family < n_families)), "families")
    _require(np.all((blend.start >= -1) & (blend.start < len(blend.starts))), "starts")
    _require(np.all((features >= 0) & (features < n_features)), "starts")
    _require(
        min(a.min() for a in (weights, blend.bandwidths, blend.pulls, blend.sizes)) >= 0, "blend"
    )
    return blend
