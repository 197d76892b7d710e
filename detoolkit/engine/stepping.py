"""Evaluates a run's batches in the caller's thread."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from detoolkit.engine.trials import Batch
from detoolkit.problem.evaluator import Evaluator, Failure

if TYPE_CHECKING:
    from detoolkit.engine.loop import Loop


def step(loop: "Loop", evaluator: Evaluator, after_point: Callable[[], None] | None) -> None:
    """See `Loop.step`."""
    batch = loop.ask()
    if batch.ids and batch.together:
        outcome = evaluator.batch(batch.x)
        if not isinstance(outcome, Failure):
            loop.tell(batch.ids, outcome)
            return
        batch = loop.retry(batch.ids, outcome.reason)
    if batch.ids:
        _step_by_point(loop, evaluator, batch, after_point)


def _step_by_point(loop: "Loop", evaluator: Evaluator, batch: Batch, after_point: Callable[[], None] | None) -> None:
    outputs = np.full((len(batch.ids), len(loop.problem.schema.outputs)), np.nan)
    reasons: dict[int, str] = {}
    done, timed = 0, loop.seconds_left < math.inf
    try:
        for outcome in map(evaluator.point, batch.x):
            if isinstance(outcome, Failure):
                reasons[done] = outcome.reason
            else:
                outputs[done] = outcome
            done += 1
            if after_point:
                after_point()
            if timed and loop.seconds_left <= 0:  # A slow batch can outlast `time` many times.
                break
    finally:
        loop.tell(batch.ids[:done], outputs[:done], reasons)
    if done < len(batch.ids):
        loop.withdraw(batch.ids[done:])
