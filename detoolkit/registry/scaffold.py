"""Writes a small, installable plugin package to start from."""

import importlib.util
import keyword
import re
from pathlib import Path
from string import Template

from detoolkit.errors import DetoolkitError

_PYPROJECT = """\
[build-system]
requires = ["setuptools>=64"]
build-backend = "setuptools.build_meta"

[project]
name = "$name"
version = "0.1.0"
description = "A plugin for detoolkit"
requires-python = ">=3.11"
# detoolkit is not on a package index, so install it first, from a path or a git URL.
dependencies = ["numpy"]

[project.optional-dependencies]
test = ["pytest"]

[project.entry-points.detoolkit]
$module = "$module"
"""

_MODULE = '''\
"""A plugin for detoolkit."""

from typing import Annotated

import numpy as np

import detoolkit
from detoolkit.toolbox import Array, Register


def make_problem(variables: Annotated[int, detoolkit.Range(1, 1000)] = 3) -> detoolkit.Problem:
    """Squared distances to two points, which cannot both be reached.

    Args:
        variables: How many coordinates a point has.
    """

    def evaluate(x: Array) -> Array:  # (n, variables) in, (n, objectives) out
        return np.column_stack([(x**2).sum(axis=1), ((x - 1) ** 2).sum(axis=1)])

    return detoolkit.Problem(evaluate, bounds=[(-5, 5)] * variables, objectives=2)


@detoolkit.hookimpl
def register_problems(register: Register) -> None:  # Likewise _mutations, _schemes and _metrics.
    register("$module", make_problem)
'''

_TEST = """\
import numpy as np

import detoolkit
from detoolkit.testing import check_plugin


def test_keeps_the_contract():
    check_plugin("$name")


def test_the_best_points_lie_between_the_two_centres():
    result = detoolkit.solve("$module", variables=2, generations=100)
    # There, and only there, the two distances add up to the distance between the centres.
    assert np.allclose(np.sqrt(result.f).sum(axis=1), np.sqrt(2), atol=0.1)
"""

_README = """\
# $name

A plugin for detoolkit. In an environment that has detoolkit, from this folder:

    pip install -e ".[test]"
    detool describe $module
    detool exec -c "solve $module"
    detool plugin test $name
    pytest
"""


def write_package(folder: Path) -> str:
    """Write a package named after the new `folder`, and return the name of the problem that it registers."""
    name = folder.name
    module = name.lower().replace("-", "_")
    if not re.fullmatch(r"[A-Za-z]([\w-]*[A-Za-z0-9])?", name, re.ASCII) or keyword.iskeyword(module):
        raise DetoolkitError(f"'{name}' cannot name a package: use letters, digits, - and _, as in my-plugin")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DetoolkitError(f"{folder} exists already; choose another name or move it away")
    taken = importlib.util.find_spec(module)
    if taken and taken.origin:
        raise DetoolkitError(f"a Python module called '{module}' exists already; choose another name")
    files = {
        "pyproject.toml": _PYPROJECT,
        "README.md": _README,
        f"src/{module}/__init__.py": _MODULE,
        f"tests/test_{module}.py": _TEST,
    }
    try:
        for path, text in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(Template(text).substitute(name=name, module=module), encoding="utf-8")
    except OSError as error:
        raise DetoolkitError(f"cannot write {folder}: {error.strerror}") from error
    return module
