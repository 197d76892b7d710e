"""The options that every run takes, whatever its problem and scheme."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from detoolkit.engine.ranges import Range
from detoolkit.engine.settings import Settings
from detoolkit.problem import limits
from detoolkit.registry.options import Option, options_of
from detoolkit.results.metric import Metric


@dataclass(frozen=True)
class _Repetition:
    """What a script says of a run, beyond the engine's settings.

    Args:
        runs: How many independent runs.
        metrics: The measures of each run's front. Left out, those that suit the problem.
        reference: The hypervolume's reference point, in the objectives' own signs.
        start: A file of points for the first population.
    """

    runs: Annotated[int, Range(1, limits.RUNS)] = 1
    metrics: tuple[Metric, ...] | None = None
    reference: tuple[float, ...] | None = None
    start: str | None = None


def _declared() -> dict[str, Option]:
    own, settings = options_of(_Repetition), options_of(Settings)
    seed = settings["seed"]
    settings["seed"] = replace(
        seed, annotation=seed.annotation | Literal["random"], help=f"{seed.help} `random` draws one and records it."
    )
    return {"runs": own["runs"]} | settings | own


RUN_OPTIONS = _declared()
