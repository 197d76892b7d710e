"""The contract of a differential mutation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from detoolkit.kernels.arrays import Array

Base = Literal["donor", "best", "current"]


class Parents:
    """The points that a mutation may combine. Each is (n, variables), a row for each trial.

    Attributes:
        current: The individuals that the trials are made for.
        r: The donors `r[0]`, `r[1]`, ..., which differ from each other and from `current`.
        rng: The run's source of randomness.
    """

    def __init__(
        self,
        current: Array,
        r: Array,
        rng: "np.random.Generator",
        best: Callable[[], Array],
        top: Callable[[float], Array],
    ) -> None:
        self.current, self.rng = current, rng
        self.r: Sequence[Array] = r  # type: ignore[assignment]  # Its rows are arrays.
        self._find_best, self._top = best, top
        self._best: Array | None = None

    @property
    def best(self) -> Array:
        """The best point for each trial, as the scheme understands "best"."""
        if self._best is None:
            self._best = self._find_best()
        return self._best

    def top(self, share: float) -> Array:
        """For each trial, a random one of the best `share` of the population."""
        return self._top(share)


@dataclass(frozen=True)
class Mutation:
    """A mutation's function, with the number of donors that it needs. Made by `mutation`."""

    plugin_kind: ClassVar[str] = "mutation"

    function: Callable[..., Array]
    donors: int
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    base: Base | None = None

    def __call__(self, x: Parents, F: float | Array) -> Array:
        """The mutants, (n, variables). F is a number or an (n, 1) array."""
        return self.function(x, F, **self.options)


def mutation(donors: int, base: Base | None = None) -> Callable[[Callable[..., Array]], Mutation]:
    """Declare a function `(x: Parents, F, **options) -> mutants` to be a mutation.

    `base` promises that it gives `x.r[0]`, `x.best` or `x.current`, plus F times the difference of the
    last two donors. A scheme may then leave it uncalled, and use a faster kernel.
    """
    if not isinstance(donors, int) or donors < 0:
        raise ValueError(f"write @mutation(donors=N) with a whole number N, not {donors!r}")
    if base is not None and (base, donors) not in (("donor", 3), ("best", 2), ("current", 2)):
        raise ValueError(f"base is 'donor' with 3 donors, or 'best' or 'current' with 2, not {base!r} with {donors}")
    return lambda function: Mutation(function, donors, function.__name__, base=base)
