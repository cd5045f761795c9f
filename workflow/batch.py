"""The work of one job: one method on some replicates of one or more scenarios."""

import json
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from workflow import plugins, registry
from workflow.fingerprint import code_digest, digest, file_digest

KEY_COLUMNS = ("protocol", "simulation", "dataset", "n", "records", "replicate", "fold", "method")
REAL = ("real", "forecast_real")  # the protocols that cross-validate on a data set


@dataclass(frozen=True)
class Scenario:
    """A simulation at one size, or a real data set.

    ``source`` is a simulation's or a data set's source, or a user's data file.
    ``reading`` holds the file's options for `rhf.read_records`, or the ``path`` that a data set
    loads from. ``question`` holds a file's horizon and landmarks, and any limit on the subjects.
    """

    protocol: str
    name: str
    source: str = ""
    n: int = 0
    records: int = 0
    folds: int = 1
    reading: dict[str, Any] = field(default_factory=dict)
    question: dict[str, Any] = field(default_factory=dict)

    @property
    def is_real(self) -> bool:
        return self.protocol in REAL

    @property
    def title(self) -> str:
        size = "".join(f"-{k}{count}" for k, count in (("n", self.n), ("r", self.records)) if count)
        return f"{self.protocol}-{self.name}{size}"

    @property
    def loader(self) -> str:
        """The module that makes this scenario's samples."""
        simulated = "forecast_data" if self.protocol == "forecast" else "simulated_data"
        return "workflow.steps." + ("real_data" if self.is_real else simulated)

    @property
    def is_file(self) -> bool:
        return Path(self.source).is_absolute() and not self.source.endswith(".py")

    def fingerprint(self) -> list[Any]:
        code, data = [plugins.file_of(self.loader)], None
        if self.is_file:
            data = file_digest(Path(self.source))
        else:
            code.append(plugins.file_of(self.source))
        if path := self.reading.get("path"):
            data = _stamps(Path(path).expanduser())
        return [self.title, self.folds, self.reading, self.question, data, code_digest(*code)]


@dataclass(frozen=True)
class Block:
    """The replicates from ``first`` to ``last`` of a scenario, numbered from 1."""

    scenario: Scenario
    first: int
    last: int

    @property
    def fits(self) -> int:
        return (self.last - self.first + 1) * self.scenario.folds


@dataclass(frozen=True)
class Batch:
    """All that a job needs. ``method_paths`` holds the method's own file, if it is a user's."""

    method: str
    method_paths: list[str]
    settings: dict[str, Any]
    seed: int
    grid: dict[str, int]
    scores: list[str]
    blocks: list[Block]

    @cached_property
    def name(self) -> str:
        """A title for people, and a digest of everything that the scores depend on."""
        block = self.blocks[0]
        title = f"{block.scenario.title}-{block.first}-{block.last}"
        inputs = [
            _method_digest(self.method, *self.method_paths),
            code_digest(*map(plugins.file_of, ["workflow.steps.score", *self.scores])),
            [self.method, self.settings, self.seed, self.grid],
            [[one.scenario.fingerprint(), one.first, one.last] for one in self.blocks],
        ]
        return f"{title if len(self.blocks) == 1 else 'several'}-{digest(inputs)}"

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True, separators=(",", ":"))

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        blocks = [
            Block(Scenario(**block["scenario"]), block["first"], block["last"])
            for block in fields["blocks"]
        ]
        return replace(cls(**fields), blocks=blocks)


@cache
def _method_digest(method: str, *paths: str) -> str:
    return code_digest(*registry.source_files(method, paths))


@cache
def _stamps(path: Path) -> str:
    """Changes with the size or date of a file, or of any file in a folder."""
    files = [path] if path.is_file() else sorted(path.rglob("*"))
    return digest([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files])
