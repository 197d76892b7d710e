"""Trials with ids, from a scheme's batch to the outputs that come back in any order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

from detoolkit.kernels.arrays import Array

# An evaluated trial uses budget. A known one came with its outputs, and a skipped one broke a constraint
# that needs no evaluation. An open one has no outputs yet.
TrialStatus: TypeAlias = Literal["open", "evaluated", "known", "skipped"]


class Batch(NamedTuple):
    """Points to evaluate.

    Attributes:
        ids: What to tell them by.
        x: (n, variables), their values, in a new array.
        together: Whether they are for one call of a vectorized function.
    """

    ids: Sequence[int]
    x: Array
    together: bool


@dataclass(slots=True)
class Trial:
    """One point of the search box. `outputs` are its objectives, constraints and equalities."""

    id: int
    x: Array
    status: TrialStatus = "open"
    outputs: Array | None = None
    reason: str = ""


@dataclass
class TrialQueue:
    """The trials that the scheme has not been told of. Each is unsent, pending or finished.

    A batch that goes out whole is a *block*. It stays one array, with no object for each trial,
    unless a part of it is told.

    Attributes:
        batch: The points that the scheme last asked for, until it is told of them.
        any_order: Whether the scheme takes any trials in answer, or one for each row.
        block: How many points are out as a block.
        rows: For each id of the batch, its row. A finished trial that is not among them is *spare*:
            it came late, or was never asked for.
        waiting: How many of `rows` are pending.
        charged: How many pending and finished trials will use budget.
        retries: How many second tries the budget has not been charged with.
        careful: Whether a point of the last batch raised, so that the next goes point by point.
        empty_batches: How many batches in a row held nothing to evaluate.
    """

    unsent: dict[int, Trial] = field(default_factory=dict)
    pending: dict[int, Trial] = field(default_factory=dict)
    finished: dict[int, Trial] = field(default_factory=dict)
    batch: Array | None = None
    any_order: bool = False
    block: int = 0
    rows: dict[int, int] = field(default_factory=dict)
    waiting: int = 0
    charged: int = 0
    retries: int = 0
    careful: bool = False
    empty_batches: int = 0
    next_id: int = 0

    @property
    def idle(self) -> bool:
        """Whether it holds no trial."""
        return self.batch is None and not self.pending and not self.finished

    @property
    def block_ids(self) -> range:
        """The ids of the block."""
        return range(self.next_id - self.block, self.next_id)

    def new_ids(self, count: int) -> range:
        """Ids that no trial of the run has had."""
        self.next_id += count
        return range(self.next_id - count, self.next_id)

    def send_block(self) -> range:
        """Hand out the whole batch."""
        assert self.batch is not None
        self.block = len(self.batch)
        self.next_id += self.block
        return range(self.next_id - self.block, self.next_id)

    def close_block(self) -> Array:
        """The points of the block, which have all been evaluated."""
        assert self.batch is not None
        x, self.batch, self.block = self.batch, None, 0
        return x

    def split_block(self) -> None:
        """Make a pending trial of each point of the block, if there is one."""
        if count := self.block:
            self.next_id, self.block = self.next_id - count, 0
            self.open_batch()
            self.send(count)

    def open_batch(self) -> None:
        """Make an unsent trial of each point of the batch."""
        assert self.batch is not None
        self.rows = {id: row for row, id in enumerate(self.extend(self.batch))}

    def extend(self, x: Array) -> range:
        """Add unsent trials."""
        ids = self.new_ids(len(x))
        self.unsent.update((id, Trial(id, point)) for id, point in zip(ids, x, strict=True))
        return ids

    def reserve(self, x: Array) -> range:
        """Add pending trials."""
        self.split_block()
        ids = self.new_ids(len(x))
        self.pending.update((id, Trial(id, point)) for id, point in zip(ids, x, strict=True))
        self.charged += len(x)
        return ids

    def send(self, count: int) -> list[Trial]:
        """Make the first `count` unsent trials pending."""
        trials = list(islice(self.unsent.values(), count))
        for trial in trials:
            self.pending[trial.id] = self.unsent.pop(trial.id)
            self.waiting += trial.id in self.rows
        self.charged += len(trials)
        return trials

    def withdraw(self, id: int) -> Trial:
        """Take a pending trial out of the queue."""
        self.waiting -= id in self.rows
        self.charged -= 1
        return self.pending.pop(id)

    def finish(self, trial: Trial, status: TrialStatus, outputs: Array, reason: str = "") -> None:
        """Give outputs to a trial that is unsent, withdrawn or new."""
        trial.status, trial.outputs, trial.reason = status, outputs, reason
        self.unsent.pop(trial.id, None)
        self.finished[trial.id] = trial
        self.charged += status == "evaluated"

    def spares(self) -> Iterator[Trial]:
        """The finished trials that have no row, oldest first."""
        return (trial for trial in self.finished.values() if trial.id not in self.rows)

    def substitute(self, unsent: Trial, spare: Trial, same: bool) -> None:
        """Give a spare trial the row of an unsent one. If they are the `same` point, the scheme's own numbers stay."""
        self.rows[spare.id] = self.rows.pop(self.unsent.pop(unsent.id).id)
        if same:
            spare.x = unsent.x

    def close_batch(self) -> list[Trial]:
        """Take out what the scheme is to be told.

        For `any_order` that is every finished trial, by id, so that the order of the tells leaves no
        trace. Otherwise each row has its own trial if that is finished, else a spare, else an open one.
        """
        if self.any_order or self.batch is None:
            trials = [self.finished[id] for id in sorted(self.finished)]
        else:
            own = {row: self.finished[id] for id, row in self.rows.items() if id in self.finished}
            spares = self.spares()
            trials = [own.get(row) or next(spares, None) or Trial(-1, x) for row, x in enumerate(self.batch)]
        for trial in trials:
            self.finished.pop(trial.id, None)
            self.charged -= trial.status == "evaluated"
        self.unsent, self.rows, self.waiting, self.batch = {}, {}, 0, None
        return trials
