"""The cache of an expensive problem's responses. No other place decides whether a design needs a call."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations, row_keys
from detoolkit.problem.simulator import Simulator
from detoolkit.study.watch import Manifest, Watch


class Entry(NamedTuple):
    """The responses of one call, with the files that they were made from and the script that made them."""

    numbers: Array
    manifest: Manifest
    script: int


class Entries(Protocol):
    """Where the cache of one problem is kept. A key stands for a call and its inputs."""

    def find(self, key: str) -> list[Entry]:
        """The entries under a key, the newest first."""

    def put(self, key: str, numbers: Array, manifest: Manifest, replacing: Entry | None = None) -> None:
        """Keep the responses of a call."""


class NeededCall(NamedTuple):
    """The work that a design still needs.

    Attributes:
        key: That of its first call which is not cached. Designs with the same one can wait for each other.
        cached: The responses of the calls before that, which is all that a worker needs of the cache.
    """

    key: str
    cached: dict[str, Array]


class ResponseCache:
    """Serves the responses that today's program, with today's files, has given before.

    Args:
        outputs: What is known by design alone: release 0.1.0 kept outputs, and no responses.

    Attributes:
        worked: A design that has not failed.
    """

    def __init__(self, simulator: Simulator, entries: Entries, watch: Watch, outputs: Evaluations | None) -> None:
        self._simulator, self._entries, self._watch = simulator, entries, watch
        self._outputs = _by_design(outputs) if outputs else {}
        self._failures: dict[bytes, Evaluations] = {}
        self._warnings: dict[str, str] = {}  # By their first lines.
        self.worked: Array | None = None

    @property
    def warnings(self) -> list[str]:
        """One of each kind that the evaluations have brought."""
        return [*self._warnings.values(), *self._watch.warnings]

    def recall(self, x: Array, folder: str | None = None) -> Evaluations | None:
        """The evaluation of x, (variables,), if it needs no call. A new `read` is served from a kept `folder`."""
        return self._recall(x, _Lookups(self), folder)

    def lookup(self, x: Array) -> Evaluations | NeededCall:
        """The same, or else the call to make. A design that has failed is not tried again."""
        lookups = _Lookups(self)
        if found := self._recall(x, lookups, None) or self._failures.get(row_keys(x[None])[0]):
            return found
        self._watch.check()
        return NeededCall(lookups.missing, lookups.found)

    def add(self, evaluation: Evaluations) -> None:
        """Take the outcome of a call. Raises `OutageError`, and keeps nothing, if a watched file has changed."""
        self._watch.check(worked=not evaluation.failed[0])
        self._keep(evaluation.calls.get(0, {}))
        self._note(evaluation)
        self.add_failures(evaluation)

    def add_failures(self, evaluations: Evaluations) -> None:
        """Remember which of these have failed."""
        self._failures |= _by_design(evaluations[evaluations.failed])

    def assume(self, x: Array, responses: Array) -> None:
        """Cache responses on the user's word, as those of today's program for x."""
        self._keep(self._simulator.calls_for(x, responses))

    def get(self, key: str) -> Array | None:
        """The responses under one key."""
        entry = next((each for each in self._entries.find(key) if not self._watch.changed(each.manifest)), None)
        if entry is None:
            return None
        # A file that is watched only since the entry was made counts from now on.
        if self._watch.manifest.keys() - entry.manifest.keys():
            self._entries.put(key, entry.numbers, {**self._watch.manifest, **entry.manifest}, replacing=entry)
        return entry.numbers

    def _recall(self, x: Array, lookups: "_Lookups", folder: str | None) -> Evaluations | None:
        found = self._simulator.recall(x, lookups)
        if not found and folder:
            found = self._simulator.read_again(x, lookups, Path(folder))
        # Some may have been read just now, or found under the key of an earlier release.
        calls = found.calls.get(0, {}) if found else {}
        self._keep({key: numbers for key, numbers in calls.items() if key not in lookups.found})
        if found := found or self._outputs.get(row_keys(x[None])[0]):
            self._note(found)
        return found

    def _note(self, evaluation: Evaluations) -> None:
        self.worked = self.worked if evaluation.failed[0] else evaluation.x[0]
        for message in evaluation.warnings.get(0, ()):
            self._warnings.setdefault(message.partition("\n")[0], message)

    def _keep(self, calls: Mapping[str, Array]) -> None:
        for key, numbers in calls.items():
            if self.get(key) is None:
                self._entries.put(key, numbers, self._watch.manifest)


class _Lookups(Mapping[str, Array]):
    """The cache as a simulator sees it. It notes what was `found`, and the first key that was `missing`."""

    def __init__(self, cache: ResponseCache) -> None:
        self._cache, self.found, self.missing = cache, dict[str, Array](), ""

    def __getitem__(self, key: str) -> Array:
        if (numbers := self._cache.get(key)) is None:
            self.missing = self.missing or key
            raise KeyError(key)
        return self.found.setdefault(key, numbers)

    def __iter__(self) -> Iterator[str]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)


def _by_design(evaluations: Evaluations) -> dict[bytes, Evaluations]:
    """Each row as it is served again: reused, and at no cost."""
    x, outputs, reasons = evaluations.x, evaluations.outputs, evaluations.reasons
    again = Evaluations.of(x, outputs, np.full_like(evaluations.answers, np.nan), reused=True, reasons=reasons)
    return {key: again[row] for row, key in enumerate(row_keys(x))}
