"""The keys under which work is stored: whatever could change its bits, and nothing else."""

import dataclasses
import hashlib
import json
import math
import os
import platform
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from detoolkit.plan import Definitions, Task
from detoolkit.registry import Entry, Kind, Owner, Registry
from detoolkit.registry.digests import file_digest, package_digest, siblings
from detoolkit.registry.options import Call
from detoolkit.registry.version import __version__

_ENGINE = ("detoolkit.problem", "detoolkit.engine", "detoolkit.kernels", "detoolkit.toolbox")
_SCORING = ("detoolkit.results",)


def plain(value: Any) -> Any:
    """The value as strict JSON holds it. An object that no script can write goes by its type's name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, Call) else f"<{type(value).__name__}>"


def digest(*parts: Any) -> str:
    """128 bits that stand for these values."""
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:32]


def without_defaults(registry: Registry, kind: Kind, call: Call) -> Call:
    """The shortest call that means the same. A default need not pickle, but what a script gives does."""
    entry = registry.get(kind, call.name)
    options = registry.resolve(kind, call).options
    return Call(entry.name, {k: v for k, v in options.items() if plain(v) != plain(entry.options[k].default)})


def engine_digest() -> str:
    """The version and source of the code that every run goes through."""
    return digest(__version__, [package_digest(name) for name in _ENGINE])


def owner_digest(owner: Owner) -> str:
    """The version and source of an installed plugin. The source counts, as an editable install keeps its version."""
    return digest(owner.name, owner.version, owner.module and package_digest(owner.module.partition(".")[0]))


class Keys:
    """Makes the keys for one plan, reading each file once."""

    def __init__(self, registry: Registry, definitions: Definitions) -> None:
        self._registry, self._definitions = registry, definitions
        self._blocks = {block.name: block for block in definitions.blocks}
        self._code: dict[tuple[str, str], str] = {}
        self._engine = engine_digest()
        self.needs: dict[tuple[Kind, str], Owner] = {}  # The plugins behind the keys made so far.

    def problem(self, call: Call) -> str:
        """The key of a problem's function, under which its evaluations are kept."""
        return self._plugin("problem", call)

    def configuration(self, task: Task, seeded: bool = True) -> str:
        """With a run's number, the key of that run."""
        settings = dataclasses.asdict(task.settings) | ({} if seeded else {"seed": None})
        compiler = task.problem.name in self._blocks and package_digest("detoolkit.language")
        scheme = self._plugin("scheme", task.scheme)
        return digest(self.problem(task.problem), scheme, settings, task.start, self._engine, compiler)

    def metric(self, call: Call) -> str:
        """The key of a metric with its options."""
        return digest(self._plugin("metric", call), self._engine, [package_digest(name) for name in _SCORING])

    def versions(self) -> dict[str, str]:
        """The version of each package that the runs depend on."""
        from importlib.metadata import version

        base = {"detoolkit": __version__, "python": platform.python_version(), "numpy": np.__version__}
        plugins = sorted((each.name, each.version) for each in self.needs.values() if not each.local)
        return base | {"moocore": version("moocore")} | dict(plugins)

    def _plugin(self, kind: Kind, call: Call) -> str:
        entry = self._registry.get(kind, call.name)
        if (kind, entry.name) not in self._code:
            self.needs[kind, entry.name] = entry.owner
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
            return [block.definition, [file_digest(each) for path in block.files for each in (path, *siblings(path))]]
        sources = [each for each in self._definitions.sources if each.path.name == owner.name]
        found = [[each.text, [file_digest(path) for path in siblings(each.path, each.text)]] for each in sources]
        return found or [os.urandom(16).hex()]  # Code that cannot be seen is never taken to be unchanged.


def _named_plugins(entry: Entry, call: Call) -> Iterator[tuple[Any, str | Call]]:
    for name, option in entry.options.items():
        value = call.options.get(name, option.default)
        if option.plugin_kind and isinstance(value, str | Call):
            yield option.plugin_kind, value
