"""What the genetic algorithms with real coding share."""

from dataclasses import dataclass
from typing import Annotated

from detoolkit import Range, Scheme, Search
from detoolkit.toolbox import Array, polynomial_mutation, simulated_binary_crossover


@dataclass(frozen=True, kw_only=True)
class RealCoded(Scheme):
    """The base of genetic algorithms that breed by simulated binary crossover and polynomial mutation.

    Args:
        pc: The probability that a pair of parents is crossed.
        pm: The probability that a coordinate mutates; by default 1 / variables.
        eta_c: The distribution index of crossover. Larger keeps children nearer their parents.
        eta_m: The distribution index of mutation. Larger gives smaller moves.
    """

    pc: Annotated[float, Range(0, 1)] = 0.9
    pm: Annotated[float, Range(0, 1)] | None = None
    eta_c: Annotated[float, Range(0, 1000)] = 20.0
    eta_m: Annotated[float, Range(0, 1000)] = 20.0

    def breed(self, search: Search, parents: Array) -> Array:
        """`search.pop` children of `mates(search)` parents."""
        children = simulated_binary_crossover(search, parents[::2], parents[1::2], self.pc, self.eta_c)
        rate = 1 / parents.shape[1] if self.pm is None else self.pm
        return polynomial_mutation(search, children[: search.pop], rate, self.eta_m)


def mates(search: Search) -> int:
    """How many parents a generation takes: the population size, made even."""
    return search.pop + search.pop % 2
