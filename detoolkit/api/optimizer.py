"""A run whose points the caller evaluates."""

import contextlib
import dataclasses
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detoolkit.api import optimizer_file
from detoolkit.engine.scheme import Scheme
from detoolkit.errors import DetoolkitError
from detoolkit.kernels.arrays import Array
from detoolkit.plan.request import Request, installed_registry, make_request, points_of
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations, row_keys
from detoolkit.problem.returns import as_outputs
from detoolkit.problem.schema import Schema
from detoolkit.results import Result


class Optimizer:
    """A run whose points you evaluate yourself: `ask`, evaluate, `tell`, until `done`.

    It takes the problem, scheme, start points, known points and options of `solve`. The problem needs no function.
    """

    def __init__(
        self,
        problem: Any,
        scheme: str | type[Scheme] | Scheme | None = None,
        *,
        start: ArrayLike | None = None,
        known: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self._begin(make_request(installed_registry(), problem, scheme, start, options, {"known": known}))

    @property
    def done(self) -> bool:
        """Whether the budget is used up."""
        return self._loop.done

    @property
    def pending(self) -> Array:
        """The points that were asked for and are not told yet, (n, variables), in the order asked."""
        return self._loop.pending_batch().x

    def ask(self, count: int | None = None) -> Array:
        """Points to evaluate, (n, variables).

        With `count`, exactly that many new ones, whatever is pending and however little budget is left.
        Without it, the pending points, or else the scheme's next batch.
        """
        if count is not None and (isinstance(count, bool) or not isinstance(count, numbers.Integral) or count < 0):
            raise DetoolkitError(f"ask takes a whole number of points, not {count!r}")
        if self.done:
            raise DetoolkitError("the run is over: check `done` before `ask`, and call `result`")
        if count is None:
            return self.pending if self._loop.pending else self._loop.ask().x
        return self._loop.ask(int(count), capped=False).x

    def tell(
        self,
        f: ArrayLike,
        constraints: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
        *,
        x: ArrayLike | None = None,
    ) -> None:
        """Give the values of the points `x`, row for row. NaN marks a point that failed.

        `x` may be any points, in any order, asked for or not. Left out, it is all that are pending.
        """
        loop, schema = self._loop, self._loop.problem.schema
        if x is None:
            if not loop.pending:
                raise DetoolkitError("nothing was asked: call `ask` before each `tell`, or give the points as x=")
            ids, points, _ = loop.pending_batch()
            try:
                outputs = _outputs(schema, f, constraints, equalities, (len(ids),), points)
            except DetoolkitError as error:
                error.add_note(f"{len(ids)} points are pending. To tell only some of them, give those as x=.")
                raise
            loop.tell(ids, outputs.copy())
        else:
            points = points_of(x, loop.problem, "x")
            if not points.size:
                return
            rows = () if _is_one_point(x) else (len(points),)
            outputs = _outputs(schema, f, constraints, equalities, rows).reshape(len(points), -1)
            self._tell_points(points, outputs.copy())
        self._told.append((points, outputs))

    def designs(self, x: ArrayLike) -> list[dict[str, Any]]:
        """Each row of `x` by name, with words as words and a permutation as a list."""
        return [self._loop.problem.schema.design(row) for row in np.array(x, dtype=float, ndmin=2)]

    def result(self) -> Result:
        """The front so far. It can be read at any time."""
        return self._loop.result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a file, with its pending points. The file holds data only, and no code."""
        request, problem = self._request, self._request.problem
        calls = [call for call in (request.problem_call, request.scheme_call) if call]
        options = dataclasses.asdict(request.settings) | {k: v for call in calls for k, v in call.options.items()}
        checkpoint = b""
        with contextlib.suppress(TypeError):  # A scheme whose state cannot be saved goes on from the told points.
            checkpoint = self._loop.checkpoint()
        x, outputs = (np.concatenate(parts) for parts in zip(*self._told, strict=True))
        saved = optimizer_file.SavedOptimizer(
            schema=problem.schema.to_json(),
            problem=request.problem_call.name if request.problem_call else None,
            scheme=request.scheme_call.name if request.scheme_call else None,
            options={name: value for name, value in options.items() if _is_plain(value)},
            lacking=[name for name, value in options.items() if not _is_plain(value)],
            start=request.start,
            known=(request.known.x, request.known.outputs) if request.known else None,
            told=(x, outputs),
            pending=self.pending,
            code=_code_digest(request),
            checkpoint=checkpoint,
        )
        optimizer_file.write(Path(path), saved)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        problem: Any = None,
        scheme: str | type[Scheme] | Scheme | None = None,
        **options: Any,
    ) -> "Optimizer":
        """Go on with a saved run, exactly as it would have gone on.

        A scheme of your own, which no file can hold, must be given again. Other arguments replace the saved
        ones, as `evals=200` raises the budget. The run then goes on from the told points, as it also does
        under a later release.
        """
        saved = optimizer_file.read(Path(path))
        lacking = [name for name in saved.lacking if name not in options]
        lacking += ["scheme"] if scheme is None and saved.scheme is None else []
        if lacking:
            raise DetoolkitError(f"{path} cannot hold your own {' and '.join(lacking)}: give `load` the same again")
        schema = Schema.from_json(saved.schema)
        problem = problem if problem is not None else saved.problem or _problem_of(schema)
        merged = saved.options | options
        request = make_request(installed_registry(), problem, scheme or saved.scheme, saved.start, merged, {})
        if (request.problem.schema.columns, request.problem.schema.outputs) != (schema.columns, schema.outputs):
            raise DetoolkitError(f"{path} was saved for a problem with other variables, objectives or constraints")
        request = dataclasses.replace(request, known=Evaluations.of(*saved.known) if saved.known else None)
        optimizer = cls.__new__(cls)
        same = options.keys() <= {*saved.lacking} and request.problem.schema == schema
        if same and saved.checkpoint and saved.code == _code_digest(request):
            optimizer._begin(request)
            optimizer._loop.restore(saved.checkpoint)
        else:
            optimizer._begin(request, Evaluations.of(*saved.told))
            optimizer._loop.reserve(saved.pending[request.problem.space.contains(saved.pending)])
        optimizer._told.append(saved.told)
        return optimizer

    def _begin(self, request: Request, paid: Evaluations | None = None) -> None:
        self._request, self._loop, problem = request, request.loop(paid), request.problem
        self._told = [(np.empty((0, problem.variables)), np.empty((0, len(problem.schema.outputs))))]

    def _tell_points(self, points: Array, outputs: Array) -> None:
        loop = self._loop
        loop.problem.space.encode(points, what="point")  # Refused before anything is taken.
        waiting: dict[bytes, list[int]] = {}
        pending = loop.pending_batch()
        for id, key in zip(pending.ids, row_keys(pending.x), strict=True):
            waiting.setdefault(key, []).append(id)
        asked = {row: waiting[key].pop(0) for row, key in enumerate(row_keys(points)) if waiting.get(key)}
        extra = [row for row in range(len(points)) if row not in asked]
        if asked:
            loop.tell(list(asked.values()), outputs[list(asked)])
        if extra:
            loop.add(points[extra], outputs[extra])


def _outputs(
    schema: Schema, f: Any, constraints: Any, equalities: Any, rows: tuple[int, ...], asked: Array | None = None
) -> Array:
    # By itself, `f` may hold the constraints too, by name. A tuple of rows is no tuple of parts.
    alone = constraints is None and equalities is None and not (rows and isinstance(f, tuple))
    return as_outputs(schema, f if alone else (f, constraints, equalities), rows, asked)


def _is_one_point(x: Any) -> bool:
    return isinstance(x, Mapping) or (np.ndim(x) == 1 and not isinstance(x[0], Mapping))


def _is_plain(value: Any) -> bool:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, int | float | str)


def _code_digest(request: Request) -> str:
    from detoolkit.registry.digests import digest, engine_digest, package_digest

    kind = type(request.scheme)
    return digest(engine_digest(), kind.__qualname__, package_digest(kind.__module__.partition(".")[0]))


def _problem_of(schema: Schema) -> Problem:
    return Problem(
        None,
        schema.variables,
        schema.objectives,
        schema.constraints,
        equalities=schema.equalities,
        maximize=[name for name, more in zip(schema.objectives, schema.maximize, strict=True) if more],
    )
