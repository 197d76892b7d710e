"""Evaluators that keep what they learn, time themselves, or spread a population over a pool."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

import numpy as np

from detoolkit.execution.jobs import Halt, PoolError, WorkerLost, evaluate_rows
from detoolkit.execution.pools import Pool
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluator import Evaluator, Failure, Outcome
from detoolkit.registry.options import Call


class Memory(dict[bytes, Outcome]):
    """What a problem has answered, shared by its runs. `keep` hears of each new answer, but of no failure.

    Attributes:
        under_way: The evaluations that some run is waiting for, so that another need not start them too.
    """

    def __init__(self, known: Mapping[bytes, Outcome], keep: Callable[[bytes, Array], None]) -> None:
        super().__init__(known)
        self._keep = keep
        self.under_way: dict[bytes, Future[Any]] = {}
        self.lock = threading.Lock()

    def __setitem__(self, x: bytes, outcome: Outcome) -> None:
        with self.lock:
            new = x not in self
            super().__setitem__(x, outcome)
            self.under_way.pop(x, None)
        if new and not isinstance(outcome, Failure) and np.isfinite(outcome).all():
            self._keep(x, outcome)


class _Metered(Evaluator):
    """Adds up the time that evaluations take, since one step of a run may call it several times."""

    _seconds, _points = 0.0, 0

    def lap(self) -> float:
        """The seconds of evaluation since the last lap that workers could share: none for a single point."""
        seconds = self._seconds if self._points > 1 else 0.0
        self._seconds, self._points = 0.0, 0
        return seconds

    def _add(self, seconds: float, points: int) -> None:
        self._seconds += seconds
        self._points += points


class Timed(_Metered):
    """Evaluates in this process."""

    def batch(self, x: Array) -> Outcome:
        began = time.perf_counter()
        outcome = super().batch(x)
        self._add(time.perf_counter() - began, len(x))
        return outcome

    def points(self, x: Array) -> list[Outcome]:
        began = time.perf_counter()
        outcomes = super().points(x)
        self._add(time.perf_counter() - began, len(x))
        return outcomes


class Spread(_Metered):
    """Has a pool evaluate, and gives the outcomes and counts that one process would."""

    def __init__(
        self, problem: Problem, memory: Memory | None, call: Call, pool: Pool, halted: threading.Event
    ) -> None:
        super().__init__(problem, memory)
        self._shared, self._name, self._pool, self._halted = memory, call, pool, halted
        self.width = max(1, pool.size)
        self._cheap = True  # So the first batch is timed whole, and a cheap function is never given parts.

    def proved_cheap(self) -> bool:
        """Whether the last step's evaluations took too little time to be worth spreading. Ask after each step."""
        self._cheap = self.lap() <= self._pool.overhead
        return self._cheap

    def batch(self, x: Array) -> Outcome:
        size = len(x) if self._cheap else math.ceil(len(x) / self._pool.size)
        # BLAS takes rows four at a time, and may round the ones left over differently.
        size += -size % 4 if size > 2 else 0
        parts = [x[start : start + size] for start in range(0, len(x), size)]
        outcomes = [each[0] for _, each in sorted(self._gather(parts, together=True), key=lambda pair: pair[0])]
        failures = [each for each in outcomes if isinstance(each, Failure)]
        return failures[0] if failures else np.concatenate(outcomes)

    def each(self, x: Array) -> Iterator[tuple[int, Outcome]]:
        # Several parts for each worker even out points of unequal cost.
        size = 1 if self._shared is not None else max(1, len(x) // (4 * self._pool.size))
        parts = [x[start : start + size] for start in range(0, len(x), size)]
        for part, outcomes in self._gather(parts, together=False):
            yield from enumerate(outcomes, part * size)

    def _gather(self, parts: Sequence[Array], together: bool) -> Iterator[tuple[int, list[Outcome]]]:
        """Each part's index and outcomes, as they come. A part whose worker dies is given out again."""
        ended: queue.SimpleQueue[tuple[int, int, Future[Any]]] = queue.SimpleQueue()

        def start(i: int, attempt: int) -> None:
            self._submit(parts[i], together).add_done_callback(lambda future: ended.put((i, attempt, future)))

        try:
            self._check_halt()
            for i in range(len(parts)):
                start(i, 1)
            left = len(parts)
            while left:
                i, attempt, future = self._next(ended)
                try:
                    outcomes, took = future.result()
                except WorkerLost as lost:
                    if attempt >= self._pool.tries:
                        raise WorkerLost(f"an evaluation was given out {attempt} times, and {lost}") from None
                    start(i, attempt + 1)
                    continue
                left -= 1
                self._add(took, len(parts[i]))
                yield i, outcomes
        except (PoolError, CancelledError) as error:
            raise Halt(error) from None

    def _next(self, ended: "queue.SimpleQueue[tuple[int, int, Future[Any]]]") -> tuple[int, int, "Future[Any]"]:
        while True:
            try:
                item = ended.get(timeout=0.2)
            except queue.Empty:
                item = None
            self._check_halt()  # After the wait: a program that we killed must not pass for one that failed.
            if item:
                return item

    def _check_halt(self) -> None:
        if self._halted.is_set():
            raise CancelledError

    def _submit(self, x: Array, together: bool) -> "Future[Any]":
        memory = self._shared
        if memory is None:
            return self._pool.submit(evaluate_rows, self._name, x, together)
        key = (x[0] + 0.0).tobytes()
        with memory.lock:
            future = memory.under_way.get(key)
            if key in memory:
                future = Future()
                future.set_result(([memory[key]], 0.0))
            elif future is None or (future.done() and future.exception()):
                future = memory.under_way[key] = self._pool.submit(evaluate_rows, self._name, x, together)
        return future
