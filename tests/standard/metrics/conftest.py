import numpy as np
import pytest

from detoolkit import Target, TrueFront
from detoolkit.registry import Registry
from detoolkit.registry.options import Call

REGISTRY = Registry.installed()
BUILT_IN = [entry.name for entry in REGISTRY.entries("metric") if entry.owner.module == "detoolkit_standard"]


@pytest.fixture(scope="session", params=BUILT_IN)
def every_name(request):
    return request.param


@pytest.fixture(scope="session")
def named():
    return lambda name: REGISTRY.metric(Call(name))


@pytest.fixture(scope="session")
def target_of():
    """Makes the target of a built-in problem, or of a front given as points in the user's signs."""

    def make(front, reference=None, maximize=None):
        if isinstance(front, str):
            problem = REGISTRY.problem(Call(front))
            return Target(problem.front, problem.maximize, reference)
        points = np.array(front, dtype=float)
        return Target(TrueFront.of(points), maximize or [False] * points.shape[1], reference)

    return make


@pytest.fixture(scope="session")
def score(named, target_of):
    """Scores points, in the user's signs, against a front; by default, against themselves."""

    def value(name, points, front=None, **options):
        target = target_of(points if front is None else front, **options)
        return named(name)(np.array(points) * target.signs, target)

    return value
