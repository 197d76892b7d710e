"""One run of a problem and a scheme that are objects in memory, with workers and a results folder."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from detoolkit.engine.loop import Loop
from detoolkit.engine.mutation import Mutation
from detoolkit.engine.scheme import Scheme
from detoolkit.execution.observer import Observer
from detoolkit.experiment.experiment import Experiment
from detoolkit.experiment.fingerprint import Unidentifiable, fingerprint
from detoolkit.experiment.keys import Keys
from detoolkit.experiment.runner import check_workers, run_experiment
from detoolkit.plan import Definitions, Plan, Solve, Task, default_metrics
from detoolkit.problem.definition import Problem
from detoolkit.problem.variables import Choice
from detoolkit.registry import Kind, Owner, Registry
from detoolkit.registry.options import Call
from detoolkit.results import Result
from detoolkit.store.database import Database
from detoolkit.store.errors import StoreError
from detoolkit.store.runs import Store


def run_problem(
    problem: Problem | Call,
    scheme: Scheme | Call,
    *,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    observer: Observer | None = None,
    callback: Callable[[Loop], bool] | None = None,
    **task: Any,
) -> Result:
    """Make run 1, or go on with it in the folder `out`. Its warnings are in the result, and reach the observer too.

    Args:
        problem, scheme: Objects, or calls to installed plugins.
        callback: Called after each batch. If it gives true, the run ends there.
        task: The other fields of a `Task`: `settings`, `start`, `known`, `record` and so on.
    """
    check_workers(workers)
    registry, observer = Registry.installed(), observer or Observer()
    given: dict[Kind, Any] = {"problem": problem, "scheme": scheme}
    calls = {kind: _registered(registry, kind, each) for kind, each in given.items()}
    objects = {(kind, calls[kind].name): each for kind, each in given.items() if not isinstance(each, Call)}
    if out is not None:  # For `detool report`.
        metrics = default_metrics(registry.problem(calls["problem"]))
        task.setdefault("metrics", tuple(registry.resolve("metric", Call(name)) for name in metrics))
    step = Solve((Task(calls["problem"], calls["scheme"], **task),))
    plan = Plan((step,), registry, output=None if out is None else Path(out))
    with Database.writing(plan.output) as database:
        identities = {name: _identity(database, each, observer) for name, each in objects.items()}
        experiment = Experiment(plan, Store(database), force, Keys(registry, Definitions(), identities))
        if not isinstance(scheme, Call):  # Runs go on only from those of a scheme with the same options.
            for key, each in experiment.configurations.items():
                experiment.configurations[key] = dataclasses.replace(each, options=_options_of(scheme))
        try:
            (run,) = run_experiment(experiment, workers, None, observer, callback).runs
        finally:
            for name, each in objects.items():
                _keep_alias(database, each, identities[name])
    return dataclasses.replace(run.load(), calls=run.calls, metrics={}, reference=None, pooled=False)


def _registered(registry: Registry, kind: Kind, plugin: Any) -> Call:
    if isinstance(plugin, Call):
        return registry.resolve(kind, plugin)
    named = plugin.function if isinstance(plugin, Problem) else plugin
    name = getattr(named, "__name__", type(named).__name__)
    name = name if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) else kind
    name = f"{name}_" if registry.find(kind, name) else name
    registry.add(kind, name, lambda: plugin, Owner("the caller", local=True))
    return Call(name)


def _identity(database: Database, plugin: Problem | Scheme, observer: Observer) -> str:
    if database.folder:
        try:
            key = _fingerprint(plugin)
        except Unidentifiable as cause:
            kind = "problem" if isinstance(plugin, Problem) else "scheme"
            observer.warning(
                f"no later call can go on from this run: the {kind} holds {cause}, so a change in it cannot be "
                "seen. Make that object inside the function"
            )
        else:
            alias = database.row("aliases", "key = ?", key)
            return str(alias["stands_for"]) if alias else key
    return os.urandom(16).hex()


def _keep_alias(database: Database, plugin: Problem | Scheme, identity: str) -> None:
    """A function may count its calls or fill a cache. What its own run has made of it is still the same function."""
    if database.folder:
        with contextlib.suppress(Unidentifiable, StoreError), database.transaction():
            if (key := _fingerprint(plugin)) != identity:
                database.put("aliases", key=key, stands_for=identity)


def _fingerprint(plugin: Problem | Scheme) -> str:
    """Of a problem, only what its answers depend on: with other bounds it goes on from the same ones."""
    if not isinstance(plugin, Problem):
        return fingerprint(plugin)
    schema = plugin.schema
    words = [each.values if isinstance(each, Choice) and each.unordered else None for each in schema.column_variables]
    return fingerprint(plugin.function, plugin.named, schema.columns, words, schema.outputs, len(schema.objectives))


def _options_of(scheme: Scheme) -> dict[str, Any]:
    """Its public attributes that a script could have set. A mutation goes by its name."""
    names = [each.name for each in dataclasses.fields(scheme)] if dataclasses.is_dataclass(scheme) else vars(scheme)
    values = {name: getattr(scheme, name) for name in names if not name.startswith("_")}
    named = {name: value.name if isinstance(value, Mutation) else value for name, value in values.items()}
    return {name: value for name, value in named.items() if isinstance(value, int | float | str | tuple | None)}
