import numpy as np
import pytest

from detoolkit.registry import Registry
from detoolkit.registry.options import Call

REGISTRY = Registry.installed()
BUILT_IN = [entry.name for entry in REGISTRY.entries("problem") if entry.owner.module == "detoolkit_standard"]


@pytest.fixture(params=BUILT_IN)
def every_name(request):
    return request.param


@pytest.fixture(scope="session")
def make():
    """Makes a problem by name, with its options checked as a script's are."""
    return lambda name, **options: REGISTRY.problem(Call(name, options))


@pytest.fixture(scope="session")
def points():
    """Seeded points of a problem. Some of their values lie on a bound, where a repair puts them."""

    def draw(problem, n=60):
        low, high = problem.space.lower, problem.space.upper
        shares = np.random.default_rng(1).uniform(-0.05, 1.05, (n, len(low))).clip(0, 1)
        return problem.space.decode(np.vstack([low + shares * (high - low), low, high]).clip(low, high))

    return draw
