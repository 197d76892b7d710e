"""The one generation loop: budget, decoding, constraints, failures, archive, history and checkpoints."""

import time
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from detoolkit.engine import stall
from detoolkit.engine.packing import pack, unpack
from detoolkit.engine.population import Population, Trials
from detoolkit.engine.repair import equalities
from detoolkit.engine.scheme import Scheme, Search
from detoolkit.engine.settings import Settings
from detoolkit.errors import OptionError, PluginError
from detoolkit.kernels import all_finite, clip, non_dominated, thin, update_archive
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluator import Evaluator, Failure, Outcome
from detoolkit.results import Result, Snapshot, Status
from detoolkit.results.target import signs_of


def check_run(problem: Problem, scheme: Scheme, settings: Settings, start: Array | None = None) -> None:
    """Raise `OptionError` or `ProblemError` for a run that cannot work. Evaluates nothing."""
    settings.check(problem.variables)
    if settings.evals is not None and settings.evals < (least := scheme.least_evaluations(settings.pop)):
        raise OptionError(
            f"evals={settings.evals} does not cover the first population of {least}",
            "evals",
            f"raise evals to at least {least}, or lower pop",
        )
    scheme.check(settings.pop, problem.objectives)
    if start is not None and len(problem.space.encode(start)) > settings.pop:
        raise OptionError(f"there are {len(start)} start points, more than pop={settings.pop}", "start")


@dataclass
class _Books:
    """The engine's own record of a run."""

    marks: Population
    trials: int = 0  # Points taken from the scheme. `evaluations` also counts second tries.
    failures: int = 0
    first_failure: str = ""
    careful: bool = False  # The last batch had a point that raised, so the next goes point by point.
    stalled: int = 0
    next_snapshot: int = 0
    unarchived: list[Population] = field(default_factory=list)
    history: list[tuple[int, Array]] = field(default_factory=list)
    done: bool = False


class Loop:
    """One run. Call `step` until `done`, or `ask` and `tell` to evaluate elsewhere."""

    def __init__(
        self, problem: Problem, scheme: Scheme, settings: Settings, run: int = 1, start: Array | None = None
    ) -> None:
        check_run(problem, scheme, settings, start)
        self.problem, self._scheme, self._settings = problem, scheme, settings
        space = problem.space
        self._start = None if start is None else space.encode(start)
        self._signs = signs_of(problem.maximize)
        self._flips = any(problem.maximize)
        self._width = problem.objectives + problem.constraints + problem.equalities
        self._most_trials = (settings.trials or np.inf) if len(space.lower) else 1
        self._most_evaluations = settings.evals or np.inf
        nobody = Population(np.empty((0, len(space.lower))), np.empty((0, problem.objectives)), np.empty(0))
        self._search = Search(
            rng=np.random.Generator(np.random.SFC64(np.random.SeedSequence(settings.seed, spawn_key=(run,)))),
            lower=space.lower.copy(),
            upper=space.upper.copy(),
            discrete=space.discrete.copy(),
            objectives=problem.objectives,
            pop=settings.pop,
            keep=settings.archive,
            budget=settings.budget,
            population=nobody,
            archive=nobody,
            archive_size=settings.archive,
            costly=problem.remember,
            constraints=problem.constraints,
            equalities=problem.equalities,
            tolerance=settings.tolerance,
        )
        self._books = _Books(marks=nobody)
        projected = problem.equalities and not space.discrete.all() and len(space.lower) <= equalities.MOST_VARIABLES
        self._projector = equalities.Projector(space, problem.equalities) if projected else None
        self._asked = nobody.x
        self._began = time.perf_counter()

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._books.done

    @property
    def progress(self) -> float:
        """The share of the run that is behind, from 0 to 1."""
        return 1.0 if self.done else self._search.progress

    def step(self, evaluator: Evaluator) -> None:
        """Ask for one batch, evaluate it and tell the scheme."""
        books, x = self._books, self.ask()
        count, wasted, reasons = len(x), 0, {}
        if self.problem.vectorized and not books.careful:
            outcome = evaluator.batch(x)
            if not isinstance(outcome, Failure):
                self.tell(outcome)
                return
            wasted, reasons = count, dict.fromkeys(range(count), outcome.reason)
            room = self._most_evaluations - self._search.evaluations - wasted
            x = self.problem.space.decode(self._asked[: int(min(count, room)) if count > 1 else 0])
        outcomes = self._in_time(evaluator, x) if self._settings.time and not wasted else evaluator.points(x)
        table = np.full((count if wasted else len(outcomes), self._width), np.nan)
        for i, outcome in enumerate(outcomes):
            reasons.pop(i, None)
            if isinstance(outcome, Failure):
                reasons[i] = outcome.reason
            else:
                table[i] = outcome
        books.careful = bool(reasons)
        self.tell(table, wasted + len(outcomes), reasons)

    def ask(self) -> Array:
        """The next points to evaluate, (n, variables), in a new array."""
        books, search, space = self._books, self._search, self.problem.space
        if books.trials:
            x = self._checked(self._scheme.ask(search), "ask")
            x = self._projector.project(x) if self._projector else x
        elif len(space.lower):
            x = self._checked(self._scheme.first(search), "first")
            x = x if self._start is None else np.concatenate([self._start, x[len(self._start) :]])
        else:
            x = np.empty((1, 0))
        self._asked = x
        room = min(self._most_trials - books.trials, self._most_evaluations - search.evaluations)
        return space.decode(x if room >= len(x) else x[: int(room)])

    def tell(self, table: Array, calls: int | None = None, reasons: dict[int, str] | None = None) -> None:
        """Take a row for each asked point: objectives, constraints, equalities. The table is kept."""
        books, search, pop = self._books, self._search, self._settings.pop
        trials = self._judged(table, reasons or {})
        before = books.trials
        books.trials += len(table)
        books.unarchived.append(trials)
        search.evaluations += len(table) if calls is None else calls
        spent = max(books.trials / self._most_trials, search.evaluations / self._most_evaluations)
        if self._settings.time:
            spent = max(spent, self._seconds / self._settings.time)
        search.progress = spent if spent < 1 else 1.0
        books.done = search.progress == 1 or books.failures == books.trials >= pop
        if before:
            self._scheme.tell(search, trials)
        elif len(search.lower):
            search.population = search.first_trials = trials
            self._scheme.start(search)
        if books.done or not before or books.trials // pop > before // pop:
            self._end_generation()

    def result(self) -> Result:
        """The front as it stands. Asking changes nothing, so the run can go on."""
        books, search = self._books, self._search
        front = self._front()
        if len(front) > search.keep:
            front = self._scheme.choose(search, front)
            if not 0 < len(front) <= search.keep:
                raise PluginError(f"{self._scheme_name}.choose gave {len(front)} points, not 1 to {search.keep}")
        x, f = self.problem.space.decode(front.x), front.f * self._signs
        # A noisy function can give one x two values.
        rows = np.array(list({row.tobytes(): i for i, row in enumerate(x)}.values()), dtype=np.intp)
        rows = rows[np.lexsort(f[rows].T[::-1])]
        x, f, violation = x[rows], f[rows], front.violation[rows]
        status: Status = "failed" if not len(x) else "infeasible" if violation.any() else "ok"
        error, warnings = None, []
        if status == "failed":
            error = (
                f"every evaluation failed; the first was {books.first_failure}" if books.trials else "no evaluations"
            )
        elif books.failures:
            warnings.append(
                f"{books.failures} of {books.trials} points failed to evaluate; the first was {books.first_failure}"
            )
        if status == "infeasible":
            warnings.append(f"no feasible point was found; the least violation is {violation[0]:.6g}")
        history = [Snapshot(*each) for each in books.history if each[0] < search.evaluations]
        return Result(
            x=x,
            f=f,
            violation=violation,
            status=status,
            evaluations=search.evaluations,
            failed_evaluations=books.failures,
            seconds=self._seconds,
            seed=self._settings.seed,
            history=(*history, Snapshot(search.evaluations, f[violation == 0])),
            error=error,
            warnings=tuple(warnings),
        )

    def checkpoint(self) -> bytes:
        """The run's whole state, between two batches. Raises `TypeError` if the scheme's cannot be saved."""
        search = self._search
        return pack(
            {
                "books": vars(self._books),
                "seconds": self._seconds,
                "search": {name: getattr(search, name) for name in _CHANGING},
                "state": vars(search.state),
                "rng": dict(search.rng.bit_generator.state),
                "projector": self._projector.state() if self._projector else None,
            }
        )

    def restore(self, checkpoint: bytes) -> None:
        """Go on from the `checkpoint` of a loop that was made with the same arguments."""
        saved = unpack(checkpoint)
        self._books = _Books(**saved["books"])
        for name in _CHANGING:
            setattr(self._search, name, saved["search"][name])
        self._search.state = SimpleNamespace(**saved["state"])
        self._search.rng.bit_generator.state = saved["rng"]
        if self._projector:
            self._projector.restore(saved["projector"])
        self._began = time.perf_counter() - saved["seconds"]

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def _scheme_name(self) -> str:
        return type(self._scheme).__name__

    def _in_time(self, evaluator: Evaluator, x: Array) -> list[Outcome]:
        """The outcomes of the leading points, as many as `time` allows: a slow batch can outlast it many times."""
        outcomes: list[Outcome] = []
        while len(outcomes) < len(x):
            seconds = self._seconds
            left, made = (self._settings.time or np.inf) - seconds, self._search.evaluations + len(outcomes)
            if left <= 0 and outcomes:
                break
            # Take on half of what should still fit, and no more than the pace has been measured on.
            count = int(max(evaluator.width, min(made, made * left / (2 * seconds + 1e-9))))
            outcomes += evaluator.points(x[len(outcomes) : len(outcomes) + count])
        return outcomes

    def _checked(self, proposed: Any, method: str) -> Array:
        space = self.problem.space
        x = np.ascontiguousarray(proposed, dtype=float)
        if x.ndim != 2 or not len(x) or x.shape[1] != len(space.lower):
            raise PluginError(f"{self._scheme_name}.{method} gave shape {x.shape}, not (n, {len(space.lower)})")
        inside = clip(x, space.lower, space.upper)
        if inside is None:
            raise PluginError(f"{self._scheme_name}.{method} gave a point with a NaN in it")
        return inside

    def _judged(self, table: Array, reasons: dict[int, str]) -> Trials:
        """The asked points with minimised objectives and a violation; those that failed rank last."""
        problem, x = self.problem, self._asked
        count, m = len(table), problem.objectives
        split = m + problem.constraints
        f = table[:, :m] * self._signs if self._flips or self._width > m else table
        violation = np.zeros(count)
        if self._width > m:
            with np.errstate(over="ignore"):
                excess = np.hstack([table[:, m:split], np.abs(table[:, split:]) - self._settings.tolerance])
                violation += np.maximum(excess, 0).sum(axis=1)
        if count < len(x) or not all_finite(f) or (self._width > m and not violation.max() < np.inf):
            failed = ~(np.isfinite(f).all(axis=1) & np.isfinite(violation))
            self._note_failures(failed, table, reasons)
            # Failed points take the worst values in sight, so that no scheme meets a NaN or a false ideal.
            known = np.concatenate([f[~failed], self._search.population.f, self._search.archive.f])
            whole_f = np.tile(known.max(axis=0) if len(known) else np.zeros(m), (len(x), 1))
            whole_violation = np.full(len(x), np.inf)
            good = np.flatnonzero(~failed)
            whole_f[good], whole_violation[good] = f[good], violation[good]
            f, violation = whole_f, whole_violation
        if self._projector:
            good = np.flatnonzero(violation < np.inf)
            self._projector.learn(x[good], table[good, split:])
        constraints = np.full((len(x), self._width - m), np.nan)
        constraints[:count] = table[:, m:]
        return Trials(x, f, violation, constraints, violation == np.inf)

    def _note_failures(self, failed: Any, table: Array, reasons: dict[int, str]) -> None:
        books = self._books
        if failed.any() and not books.failures:
            i = int(failed.argmax())
            values = self.problem.space.decode(self._asked[i : i + 1])[0].tolist()
            place = ", ".join(f"{name}={x!r}" for name, x in zip(self.problem.variable_names, values, strict=True))
            books.first_failure = f"at {place}: {reasons.get(i) or f'it gave {table[i].tolist()}'}"
        books.failures += int(failed.sum())

    def _end_generation(self) -> None:
        books, search, settings = self._books, self._search, self._settings
        fresh, *later = books.unarchived
        fresh, books.unarchived = fresh.join(*later) if later else fresh, []
        if search.archive_size:
            archive = search.archive
            rows = update_archive(archive.f, archive.violation, fresh.f, fresh.violation, search.archive_size)
            search.archive = archive.merge(fresh, rows)
        if self._projector:
            self._projector.fit()
        if settings.stall:
            marks = stall.advance(books.marks, fresh)
            books.marks, books.stalled = (books.marks, books.stalled + 1) if marks is None else (marks, 0)
            books.done |= books.stalled >= settings.stall
        generation = books.trials // settings.pop
        if generation >= books.next_snapshot and not books.done:
            # Ever wider steps: a million generations leave 60 snapshots.
            books.next_snapshot = generation + max(1, generation // 4)
            front = self._front()
            f = front.f[:0] if len(front) and front.violation[0] else front.f
            f = f[thin(f, search.keep)] if len(f) > search.keep else f
            books.history.append((search.evaluations, f * self._signs))

    def _front(self) -> Population:
        search = self._search
        front = self._scheme.front(search) if len(search.lower) and self._books.trials else search.archive
        if front is search.archive:
            return front
        if not (front.violation == 0).any():
            front = front.join(search.archive)
        return front[non_dominated(front.f, front.violation)]


_CHANGING = ("population", "archive", "archive_size", "evaluations", "progress")
