"""One run, as trials that are asked for and told in any order."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice

import numpy as np

from detoolkit.engine import stepping
from detoolkit.engine.driver import Driver
from detoolkit.engine.packing import pack, unpack
from detoolkit.engine.population import Population
from detoolkit.engine.result import result_of
from detoolkit.engine.scheme import Scheme
from detoolkit.engine.screening import Screen
from detoolkit.engine.settings import Settings
from detoolkit.engine.start import check_run, distinct_start
from detoolkit.engine.trials import Batch, Trial, TrialQueue, TrialStatus
from detoolkit.errors import DetoolkitError
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations, row_keys
from detoolkit.problem.evaluator import Evaluator
from detoolkit.results import Result

# A run ends after this many batches in a row that hold nothing to evaluate.
_MOST_EMPTY_BATCHES = 500


class Loop:
    """Hands out points and takes their outputs: `ask`, evaluate, `tell`, until `done`.

    A scheme that is not `any_order` is told each batch row for row. So that no caller need wait for
    that, a point that comes late, or was never asked for, takes a vacant row of a later batch.

    Args:
        known: Points whose outputs cost nothing. Those outside the bounds are left out.
        paid: The same, but they use budget. Where the scheme proposes them again, in their order,
            the run goes as it went when they were made.
    """

    def __init__(
        self,
        problem: Problem,
        scheme: Scheme,
        settings: Settings,
        run: int = 1,
        start: Array | None = None,
        known: Evaluations | None = None,
        paid: Evaluations | None = None,
    ) -> None:
        check_run(problem, scheme, settings, start)
        self.problem = problem
        self._driver = Driver(problem, scheme, settings, run, distinct_start(problem, start))
        self._budget, self._queue = self._driver.budget, TrialQueue()
        self._screen = Screen(problem, self._driver.ranking, settings, known, paid)
        if known:
            self._add_within_bounds(known, "known", len(known))
        if paid:
            self._add_within_bounds(paid, "evaluated", self._room())
        self._settle()

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._budget.stopped and (self._budget.room <= 0 or not self.pending)

    @property
    def progress(self) -> float:
        """The share of the run that is behind, from 0 to 1."""
        return 1.0 if self.done else self._driver.search.progress

    @property
    def evaluations(self) -> int:
        """How many have been told."""
        queue = self._queue
        return self._budget.evaluations + queue.retries + queue.charged - len(queue.pending)

    @property
    def pending(self) -> int:
        """How many points were handed out and are not told yet."""
        return len(self._queue.pending) + self._queue.block

    @property
    def seconds_left(self) -> float:
        """What the option `time` still allows. When that is spent, `withdraw` the points not yet begun."""
        return self._budget.seconds_left

    def step(self, evaluator: Evaluator, after_point: Callable[[], None] | None = None) -> None:
        """Ask for one batch, evaluate it in this thread and tell it.

        `after_point` is called after each call for a single point. If an error or an interrupt ends the step,
        the points that were finished have been told.
        """
        stepping.step(self, evaluator, after_point)

    def ask(self, count: int | None = None, *, capped: bool = True) -> Batch:
        """More points to evaluate.

        Without `count`, the rest of the scheme's batch, or none while it waits for that batch. The run's
        bits then do not depend on the order of the tells. With `count`, that many whatever is pending,
        and fewer only at the run's end; unless `capped`, the budget does not cut them short.
        """
        queue = self._queue
        if count is None and queue.idle and not self._screen.active and not self._budget.stopped:
            x = self._propose(None)
            if self._budget.room >= len(x):
                return Batch(queue.send_block(), self.problem.space.decode(x), self._together)
            queue.open_batch()
        queue.split_block()
        sent: list[Trial] = []
        while not self._budget.stopped and (self._room() > 0 or not capped):
            wanted = len(queue.unsent) if count is None else count - len(sent)
            sent += queue.send(int(min(wanted, self._room())) if capped else wanted)
            enough = sent or queue.waiting if count is None else len(sent) == count
            if enough or (capped and self._room() <= 0) or not self._refill(count and count - len(sent)):
                break
        self._settle()
        return self._batch(sent)

    def tell(self, ids: Sequence[int], outputs: Array, reasons: Mapping[int, str] | None = None) -> None:
        """Take a row for each id: objectives, constraints, equalities. The table is kept.

        NaN marks a failed point, and `reasons` says by row why one failed.
        """
        queue = self._queue
        if queue.block and not reasons and isinstance(ids, range) and ids == queue.block_ids:
            self._driver.tell(queue.close_block(), outputs)
            queue.careful = False
            return
        for row, (trial, values) in enumerate(zip(self._withdrawn(ids), outputs, strict=True)):
            queue.finish(trial, "evaluated", values, reasons.get(row, "") if reasons else "")
        self._settle()

    def retry(self, ids: Sequence[int], reason: str) -> Batch:
        """One call for all these points raised. Gives those to try again one by one, as far as `evals` allows.

        They stay pending, and both tries count. The others have failed.
        """
        queue = self._queue
        queue.split_block()
        room = self._budget.evaluations_left - queue.charged - queue.retries
        count = int(max(0, min(len(ids), room))) if len(ids) > 1 else 0
        queue.retries += count
        again = self._batch([queue.pending[id] for id in ids[:count]])._replace(together=False)
        if failed := ids[count:]:
            nothing = np.full((len(failed), self._driver.ranking.width), np.nan)
            self.tell(failed, nothing, dict.fromkeys(range(len(failed)), reason))
        return again

    def withdraw(self, ids: Sequence[int]) -> None:
        """Give back pending points that will not be evaluated. They use no budget."""
        self._withdrawn(ids)
        self._settle()

    def add(self, x: Array, outputs: Array) -> None:
        """Take points that were not asked for. They use budget."""
        self._add(x, outputs, {}, "evaluated")
        self._settle()

    def reserve(self, x: Array) -> Sequence[int]:
        """Make points pending that were handed out by an earlier loop. They are not asked for again."""
        box = self.problem.space.encode(x, what="pending point")
        self._screen.exclude(x)
        return self._queue.reserve(box)

    def pending_batch(self) -> Batch:
        """The pending points, in the order asked."""
        queue = self._queue
        if queue.block and queue.batch is not None:
            return Batch(queue.block_ids, self.problem.space.decode(queue.batch), self._together)
        return self._batch(list(queue.pending.values()))

    def result(self, quick: bool = False) -> Result:
        """The front of all that has been told. Asking changes nothing, so the run can go on.

        If `quick`, a large front is pruned by crowding, and not by the scheme's own last choice.
        """
        return self._result(self._driver.front(), quick)

    def rescued(self) -> Result:
        """The result of a run that an exception ended, perhaps in the middle of the scheme's own code."""
        try:
            return self.result()
        except Exception:
            search = self._driver.search
            return self._result(search.population.join(search.archive), quick=True)

    def checkpoint(self) -> bytes:
        """The run's whole state, with its pending points. Raises `TypeError` if the scheme's cannot be saved."""
        return pack({"driver": self._driver.saved(), "queue": self._queue})

    def restore(self, checkpoint: bytes) -> None:
        """Go on from the `checkpoint` of a loop with the same arguments. Raises `ValueError` for other bytes."""
        saved = unpack(checkpoint)
        if not isinstance(saved, dict) or set(saved) != {"driver", "queue"}:
            raise ValueError("the checkpoint is not one of this version")
        self._driver.restore(saved["driver"])
        self._queue = saved["queue"]

    def _result(self, front: Population, quick: bool) -> Result:
        return result_of(self._driver, front, list(self._queue.finished.values()), self.evaluations, self.done, quick)

    @property
    def _together(self) -> bool:
        return self.problem.vectorized and not self._queue.careful

    def _batch(self, trials: Sequence[Trial]) -> Batch:
        return Batch([trial.id for trial in trials], self.problem.space.decode(self._box(trials)), self._together)

    def _box(self, trials: Sequence[Trial]) -> Array:
        return np.array([trial.x for trial in trials]).reshape(len(trials), len(self.problem.space.lower))

    def _room(self) -> float:
        budget, queue = self._budget, self._queue
        return min(budget.room, budget.evaluations_left - queue.retries) - queue.charged

    def _withdrawn(self, ids: Sequence[int]) -> list[Trial]:
        self._queue.split_block()
        if len(set(ids)) < len(ids) or any(id not in self._queue.pending for id in ids):
            raise DetoolkitError("a trial was told twice, or was never asked for")
        return [self._queue.withdraw(id) for id in ids]

    def _add_within_bounds(self, points: Evaluations, status: TrialStatus, most: float) -> None:
        inside = points[np.flatnonzero(self.problem.space.contains(points.x))[: int(min(most, len(points)))]]
        self._add(inside.x, inside.outputs, inside.reasons, status)

    def _add(self, x: Array, outputs: Array, reasons: Mapping[int, str], status: TrialStatus) -> None:
        box, queue = self.problem.space.encode(x, what="point"), self._queue
        queue.split_block()
        for row, id in enumerate(queue.new_ids(len(x))):
            queue.finish(Trial(id, box[row]), status, outputs[row], reasons.get(row, ""))

    def _propose(self, wanted: int | None) -> Array:
        driver, queue = self._driver, self._queue
        search = driver.search
        if queue.pending or search.pending.size:
            search.pending = self._box(list(queue.pending.values()))
        search.wanted = wanted
        queue.any_order = search.lower.size > 0 and driver.scheme.any_order(search)
        queue.batch = driver.ask()
        return queue.batch

    def _refill(self, wanted: int | None) -> bool:
        """Move towards having unsent trials. False if the scheme must wait for pending ones."""
        queue, driver = self._queue, self._driver
        if self._may_close():
            self._close()
            return True
        if queue.batch is None:
            self._open(wanted)
        elif wanted is None:
            return False
        else:  # The first population is not back yet, so there is nothing to breed from.
            queue.extend(driver.search.project(driver.search.uniform(wanted)))
            self._screen.skip_infeasible(queue)
            self._screen.skip_repeats(queue)
            self._count_empty(not queue.unsent)
        return True

    def _may_close(self) -> bool:
        queue, driver = self._queue, self._driver
        if queue.batch is None:
            return bool(queue.finished) and driver.state.started and driver.scheme.any_order(driver.search)
        needed = 1 if queue.any_order else len(queue.batch)
        return driver.state.started or not queue.pending or len(queue.finished) >= needed

    def _open(self, wanted: int | None) -> None:
        """Queue the scheme's next batch, less what need not be evaluated, and with spare trials in its rows."""
        queue = self._queue
        self._propose(wanted)
        queue.open_batch()
        self._screen.skip_infeasible(queue)
        placed = self._place_spares()
        self._screen.skip_repeats(queue)
        self._count_empty(not queue.unsent and not placed)

    def _place_spares(self) -> bool:
        queue, driver, decode = self._queue, self._driver, self.problem.space.decode
        spares = list(islice(queue.spares(), len(queue.unsent)))
        if not spares:
            return False
        rows = list(queue.unsent.values())
        proposed: dict[bytes, list[Trial]] = {}
        for key, row in zip(row_keys(decode(self._box(rows))), rows, strict=True):
            proposed.setdefault(key, []).append(row)
        others = []
        for key, spare in zip(row_keys(decode(self._box(spares))), spares, strict=True):
            if proposed.get(key):
                queue.substitute(proposed[key].pop(0), spare, same=True)
            else:
                others.append(spare)
        # The last rows give way first, and the user's start points not at all unless the run is over.
        kept = 0 if driver.state.started or self._ending() else len(driver.start)
        vacant = [row for row in queue.unsent.values() if queue.rows[row.id] >= kept]
        for row, spare in zip(vacant[max(0, len(vacant) - len(others)) :], others, strict=False):
            queue.substitute(row, spare, same=False)
        return True

    def _count_empty(self, empty: bool) -> None:
        self._queue.empty_batches = self._queue.empty_batches + 1 if empty else 0
        self._budget.stopped |= self._queue.empty_batches >= _MOST_EMPTY_BATCHES

    def _close(self) -> None:
        """Tell the scheme of its batch."""
        queue = self._queue
        trials, retries, queue.retries = queue.close_batch(), queue.retries, 0
        queue.careful = any(trial.reason for trial in trials)
        if trials:
            self._driver.tell_trials(trials, retries)

    def _ending(self) -> bool:
        return self._budget.stopped or self._room() <= 0

    def _settle(self) -> None:
        """Tell the scheme of a batch that is complete, and at the run's end of all that is left."""
        queue, budget = self._queue, self._budget
        if queue.block:
            return
        if self.evaluations and budget.seconds_left <= 0:
            budget.stopped = True
        if queue.batch is not None and not (queue.waiting or queue.unsent) and self._may_close():
            self._close()
        spent = self._room() + len(queue.pending) <= 0
        if spent or (budget.stopped and not queue.pending):
            while queue.finished:
                if queue.batch is None and not self._may_close():
                    self._open(None)
                self._close()
            self._driver.finish()
