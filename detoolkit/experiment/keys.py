"""The keys under which work is stored: whatever could change its bits, and nothing else."""

import dataclasses
import hashlib
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.plan import Definitions, Task
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.registry import Entry, Kind, Owner, Registry
from detoolkit.registry.digests import digest, engine_digest, file_digest, owner_digest, package_digest, plain
from detoolkit.registry.imports import siblings
from detoolkit.registry.options import Call
from detoolkit.registry.version import __version__


def without_defaults(registry: Registry, kind: Kind, call: Call) -> Call:
    """The shortest call that means the same. A default need not pickle, but what a script gives does."""
    entry = registry.get(kind, call.name)
    options = registry.resolve(kind, call).options
    return Call(entry.name, {k: v for k, v in options.items() if plain(v) != plain(entry.options[k].default)})


class Keys:
    """Makes the keys for one plan, reading each file once.

    Args:
        identities: For a plugin that is an object in memory, what stands for its code.

    Attributes:
        needs: The owners of the plugins behind the keys made so far.
    """

    def __init__(
        self, registry: Registry, definitions: Definitions, identities: Mapping[tuple[Kind, str], str] | None = None
    ) -> None:
        self._registry, self._definitions, self._identities = registry, definitions, identities or {}
        self._blocks = {block.name: block for block in definitions.blocks}
        self._code: dict[tuple[Kind, str], str] = dict(self._identities)
        self._files: dict[Path, str] = {}
        self._engine = engine_digest()
        self.needs: dict[tuple[Kind, str], Owner] = {}

    def function(self, call: Call, problem: Problem) -> str:
        """The key of a problem's code and data. A store of format 1 keeps its answers under the same one."""
        key = self._plugin("problem", call)
        files = () if call.name in self._blocks else problem.files
        return digest(key, [self._file(path) for path in files]) if files else key

    def problem(self, call: Call, problem: Problem) -> str:
        """The key of the whole problem. Only an object in memory has bounds and directions apart from its code."""
        key = self.function(call, problem)
        if ("problem", call.name) not in self._identities:
            return key
        front = problem.front and problem.front.sample(100)
        return digest(key, problem.schema.to_json(), problem.vectorized, problem.remember, front)

    def configuration(self, task: Task, problem: Problem, seeded: bool = True) -> str:
        """With a run's number, the key of that run."""
        settings = dataclasses.asdict(task.settings) | ({} if seeded else {"seed": None})
        compiler = task.problem.name in self._blocks and package_digest("detoolkit.language")
        given = task.start, _known_digest(task.known), task.record and not problem.costly
        scheme = self._plugin("scheme", task.scheme)
        return digest(self.problem(task.problem, problem), scheme, settings, given, self._engine, compiler)

    def metric(self, call: Call) -> str:
        """The key of a metric with its options."""
        return digest(self._plugin("metric", call), self._engine, package_digest("detoolkit.results"))

    def versions(self) -> dict[str, str]:
        """The version of each package that the runs depend on."""
        from importlib.metadata import version

        base = {"detoolkit": __version__, "python": platform.python_version(), "numpy": np.__version__}
        plugins = sorted((each.name, each.version) for each in self.needs.values() if not each.local)
        return base | {"moocore": version("moocore")} | dict(plugins)

    def _plugin(self, kind: Kind, call: Call) -> str:
        entry = self._registry.get(kind, call.name)
        self.needs[kind, entry.name] = entry.owner
        if (kind, entry.name) not in self._code:
            self._code[kind, entry.name] = digest(*self._behind(entry))
        inner = [
            self._plugin(inner_kind, Call(value) if isinstance(value, str) else value)
            for inner_kind, value in _named_plugins(entry, call)
        ]
        return digest(entry.name, call.options, self._code[kind, entry.name], inner)

    def _behind(self, entry: Entry) -> list[Any]:
        owner, block = entry.owner, self._blocks.get(entry.name)
        if not owner.local:
            return [owner_digest(owner)]
        if block and entry.kind == "problem":
            return [block.definition, [self._file(path) for path in _with_imports(block.files)]]
        sources = [each for each in self._definitions.sources if each.path.name == owner.name]
        found = [[each.text, [self._file(path) for path in each.imported_files()]] for each in sources]
        return found or [os.urandom(16).hex()]  # Code that cannot be seen is never taken to be unchanged.

    def _file(self, path: Path) -> str:
        if path not in self._files:
            self._files[path] = file_digest(path)
        return self._files[path]


def _with_imports(files: Iterable[Path]) -> list[Path]:
    """Each file, followed by all that it imports. Paid answers of format 1 are found only by this order."""
    found: list[Path] = []
    seen: set[Path] = set()
    for path in files:
        if path not in seen:
            found += (group := [path, *siblings(path)])
            seen.update(group)
    return found


def _known_digest(known: Evaluations | None) -> str | None:
    if known is None:
        return None
    return hashlib.sha256(np.hstack([known.x, known.outputs, known.answers]).astype("<f8").tobytes()).hexdigest()


def _named_plugins(entry: Entry, call: Call) -> Iterator[tuple[Any, str | Call]]:
    for name, option in entry.options.items():
        value = call.options.get(name, option.default)
        if option.plugin_kind and isinstance(value, str | Call):
            yield option.plugin_kind, value
