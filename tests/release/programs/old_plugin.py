"""A plugin written against 0.1.0. Some of its names have since become run options and words of the language."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import detoolkit
from detoolkit import Population, Range, Scheme
from detoolkit.toolbox import Differential, duel, non_dominated, thin
from detoolkit.toolbox.subsets import extent, margins, scaled, thin_by_hypervolume


def segment(known: Annotated[int, Range(1, 9)] = 2, project: str = "none") -> detoolkit.Problem:
    """A straight front.

    Args:
        known: How many variables.
        project: Must be none or bridge.
    """
    if project not in ("none", "bridge"):
        raise detoolkit.OptionError("no such project", "project")

    def evaluate(x):
        return np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1:].sum(axis=1)])

    front = np.column_stack([np.linspace(0, 1, 101), np.linspace(1, 0, 101)])
    return detoolkit.Problem(evaluate, [(0, 1)] * known, 2, front=front)


@detoolkit.mutation(donors=2)
def towards(x, F, share: float = 0.3):
    """Towards one of the best."""
    return x.current + F * (x.top(share) - x.current) + F * (x.r[0] - x.r[1])


@dataclass(frozen=True, kw_only=True)
class Demo(Differential):
    """DEMO, with a last choice by hypervolume."""

    record: int = 0

    def ask(self, search):
        return self.trials(search, search.population, np.arange(search.pop))

    def tell(self, search, trials):
        search.population = duel(search.population, trials, keep=search.pop)

    def front(self, search):
        return search.population

    def choose(self, search, front):
        return front[thin_by_hypervolume(scaled(front.f, extent(front.f), tilt=0.0), search.keep)]


@dataclass(frozen=True)
class Walk(Scheme):
    """Random steps from the front so far."""

    asynchronous: float = 0.1

    def start(self, search):
        search.state.asked = None

    def ask(self, search):
        parents = search.population.x[search.rng.integers(len(search.population), size=7)]
        search.state.asked = len(parents)
        return parents + self.asynchronous * (search.upper - search.lower) * search.rng.normal(size=parents.shape)

    def tell(self, search, trials):
        assert isinstance(trials, Population)
        assert len(trials) == search.state.asked
        pool = search.population.join(trials)
        pool = pool[non_dominated(pool.f, pool.violation)]
        search.population = pool[thin(pool.f, search.pop)]


@detoolkit.metric(better="lower", note=lambda target: "pooled" if target.pooled else None)
def shortfall(f, target):
    """The largest additive epsilon."""
    return margins(target.front, f).max()


@detoolkit.hookimpl
def register_problems(register):
    register("segment", segment)


@detoolkit.hookimpl
def register_mutations(register):
    register("towards", towards)


@detoolkit.hookimpl
def register_schemes(register):
    register("old.demo", Demo)
    register("old.walk", Walk)


@detoolkit.hookimpl
def register_metrics(register):
    register("shortfall", shortfall)
