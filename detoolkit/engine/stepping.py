"""Evaluates a run's batches in the caller's thread."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from detoolkit.engine.trials import Batch
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Evaluator, Failure

if TYPE_CHECKING:
    from detoolkit.engine.loop import Loop


def step(loop: "Loop", evaluator: Evaluator, record: Callable[[Evaluations], None] | None) -> None:
    """See `Loop.step`."""
    batch = loop.ask()
    if not batch.ids:
        return
    if batch.together:
        x, began = (batch.x.copy(), time.perf_counter()) if record else (batch.x, 0.0)
        outcome = evaluator.batch(batch.x)
        if not isinstance(outcome, Failure):
            if record:
                record(Evaluations.of(x, outcome, seconds=(time.perf_counter() - began) / len(x), ended=time.time()))
            loop.tell(batch.ids, outcome)
            return
        batch = loop.retry(batch.ids, outcome.reason)
        if record and len(batch.ids) < len(x):
            failed = x[len(batch.ids) :]
            reasons = dict.fromkeys(range(len(failed)), outcome.reason)
            record(Evaluations.of(failed, _no_outputs(loop, len(failed)), ended=time.time(), reasons=reasons))
    if batch.ids:
        _step_by_point(loop, evaluator, batch, record)


def _step_by_point(
    loop: "Loop", evaluator: Evaluator, batch: Batch, record: Callable[[Evaluations], None] | None
) -> None:
    outputs, finished = _no_outputs(loop, len(batch.ids)), np.zeros(len(batch.ids), dtype=bool)
    reasons: dict[int, str] = {}
    try:
        began, timed = time.perf_counter(), loop.seconds_left < math.inf
        for row, outcome in evaluator.each(batch.x):
            if isinstance(outcome, Failure):
                reasons[row] = outcome.reason
            else:
                outputs[row] = outcome
            finished[row] = True
            if record:
                seconds, why = time.perf_counter() - began, {0: reasons[row]} if row in reasons else None
                record(Evaluations.of(batch.x[[row]], outputs[[row]], seconds=seconds, ended=time.time(), reasons=why))
                began = time.perf_counter()
            if timed and loop.seconds_left <= 0:  # A slow batch can outlast `time` many times.
                break
    finally:
        if finished.all():
            loop.tell(batch.ids, outputs, reasons)
        else:
            ids, rows = np.array(batch.ids), np.flatnonzero(finished).tolist()
            loop.tell(ids[rows].tolist(), outputs[rows], {i: reasons[r] for i, r in enumerate(rows) if r in reasons})
    if not finished.all():
        loop.withdraw(ids[~finished].tolist())


def _no_outputs(loop: "Loop", count: int) -> Array:
    return np.full((count, len(loop.problem.schema.outputs)), np.nan)
