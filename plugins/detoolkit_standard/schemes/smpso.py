"""Speed-constrained multi-objective particle swarm optimisation."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from detoolkit import Population, Range, Scheme, Search
from detoolkit.toolbox import Array, compare, crowding, polynomial_mutation, tournament

MUTATED_EVERY = 6  # Particles.


@dataclass(frozen=True, kw_only=True)
class Smpso(Scheme):
    """SMPSO (Nebro, Durillo, García-Nieto, Coello Coello, Luna and Alba 2009).

    Each particle flies towards its own best place and a leader, which wins a tournament on crowding distance in
    the archive. Velocities are constricted, and held to half the box. The archive is the result.

    Args:
        inertia: The share of its velocity that a particle keeps.
        pm: The probability that a coordinate of every sixth particle mutates; by default 1 / variables.
        eta_m: The distribution index of mutation. Larger gives smaller moves.
    """

    inertia: Annotated[float, Range(0, 1)] = 0.1
    pm: Annotated[float, Range(0, 1)] | None = None
    eta_m: Annotated[float, Range(0, 1000)] = 20.0

    def start(self, search: Search) -> None:
        search.state.velocity = np.zeros_like(search.population.x)
        search.state.memory = search.population

    def ask(self, search: Search) -> Array:
        state, rng, x = search.state, search.rng, search.population.x
        pulls = rng.uniform(1.5, 2.5, (2, len(x), 1))
        own, social = pulls * rng.random(pulls.shape)
        velocity = self.inertia * state.velocity + own * (state.memory.x - x) + social * (_leaders(search) - x)
        limit = (search.upper - search.lower) / 2
        velocity = np.clip(_constriction(pulls.sum(axis=0)) * velocity, -limit, limit)
        inside = np.clip(x + velocity, search.lower, search.upper)
        state.velocity = np.where(inside == x + velocity, velocity, -velocity)  # A particle rebounds from a bound.
        rate = 1 / x.shape[1] if self.pm is None else self.pm
        inside[::MUTATED_EVERY] = polynomial_mutation(search, inside[::MUTATED_EVERY], rate, self.eta_m)
        return np.asarray(inside)

    def tell(self, search: Search, trials: Population) -> None:
        memory, n = search.state.memory, len(trials)
        replaced = compare(trials.f, trials.violation, memory.f, memory.violation) >= 0
        search.state.memory = memory.merge(trials, np.arange(n) + n * replaced)
        search.population = trials


def _leaders(search: Search) -> Array:
    archive, count = search.archive, len(search.population)
    return archive.x[tournament(search, count, -crowding(archive.f))] if len(archive) else search.uniform(count)


def _constriction(phi: Array) -> Array:
    """The coefficient as SMPSO defines it, which is negative past 4."""
    return np.where(phi > 4, 2 / (2 - phi - np.sqrt(np.abs(phi * (phi - 4)))), 1)
