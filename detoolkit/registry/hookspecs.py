"""The hooks that a plugin implements. Each is given `register(name, thing)`."""

from collections.abc import Callable
from typing import Any, TypeAlias

import pluggy

hookspec = pluggy.HookspecMarker("detoolkit")
hookimpl = pluggy.HookimplMarker("detoolkit")

Register: TypeAlias = Callable[[str, Any], None]


@hookspec
def register_problems(register: Register) -> None:
    """Register functions that take options and return a `Problem`."""


@hookspec
def register_mutations(register: Register) -> None:
    """Register functions decorated with `mutation`."""


@hookspec
def register_schemes(register: Register) -> None:
    """Register subclasses of `Scheme`, or functions that take options and return one."""


@hookspec
def register_metrics(register: Register) -> None:
    """Register functions decorated with `metric`."""
