"""The options that every run takes, and which of a run, its problem and its scheme gets an option."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeAlias

from detoolkit.engine.ranges import Range
from detoolkit.engine.settings import Settings
from detoolkit.plan.tasks import DEFAULT_SCHEME, KeepFiles
from detoolkit.problem import limits
from detoolkit.registry.options import Option, find_option, options_of, unknown_option
from detoolkit.results.metric import Metric

Receiver: TypeAlias = Literal["problem", "scheme", "run"]
Declared: TypeAlias = Mapping[str, Option]


@dataclass(frozen=True)
class _Repetition:
    """What a script says of a run, beyond the engine's settings.

    Args:
        runs: How many independent runs.
        metrics: The measures of each run's front. Left out, those that suit the problem.
        reference: The hypervolume's reference point, in the objectives' own signs.
        start: A file of points for the first population.
        known: A file of points with their responses. They use no budget, and are not evaluated again.
        record: Log every evaluation of a problem that is not expensive, as those of an expensive one always are.
        keep_files: Whose folders to keep, of the evaluations that run a program.
    """

    runs: Annotated[int, Range(1, limits.RUNS)] = 1
    metrics: tuple[Metric, ...] | None = None
    reference: tuple[float, ...] | None = None
    start: str | None = None
    known: str | None = None
    record: bool = False
    keep_files: KeepFiles = "none"


def _declared() -> dict[str, Option]:
    own, settings = options_of(_Repetition), options_of(Settings)
    seed = settings["seed"]
    settings["seed"] = replace(
        seed, annotation=seed.annotation | Literal["random"], help=f"{seed.help} `random` draws one and records it."
    )
    return {"runs": own["runs"]} | settings | own


RUN_OPTIONS = _declared()


def draw_seed() -> int:
    """What `seed=random` stands for."""
    return int.from_bytes(os.urandom(4))


def receivers(name: str, problem: Declared, scheme: Declared, run: Declared) -> dict[Receiver, Option]:
    """Who gets an option. A plugin may be older than a run option of the same name, and then keeps it."""
    plugins: dict[Receiver, Declared] = {"problem": problem, "scheme": scheme}
    found = {who: option for who, declared in plugins.items() if (option := find_option(declared, name))}
    return found or ({"run": option} if (option := find_option(run, name)) else {})


def route(
    options: Mapping[str, Any], problem: Declared, scheme: Declared, run: Iterable[str], owner: str
) -> dict[Receiver, dict[str, Any]]:
    """The checked options of a call from Python, which takes the run options named in `run`.

    `owner` is the scheme's name. A problem may be older than the default scheme's options too.
    """
    if owner == DEFAULT_SCHEME:
        scheme = {name: option for name, option in scheme.items() if not find_option(problem, name)}
    declared = (problem, scheme, {name: RUN_OPTIONS[name] for name in run})
    routed: dict[Receiver, dict[str, Any]] = {"problem": {}, "scheme": {}, "run": {}}
    for name, value in options.items():
        if not (found := receivers(name, *declared)):
            raise unknown_option(name, owner, [known for each in declared for known in each])
        for who, option in found.items():
            routed[who][option.name] = option.convert(value)
    if routed["run"].get("seed") == "random":
        routed["run"]["seed"] = draw_seed()
    return routed
