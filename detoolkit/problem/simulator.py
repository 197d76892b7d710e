"""Where the answers of a costly problem come from, and how paid answers serve again."""

import hashlib
import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TypeAlias

import numpy as np

from detoolkit.errors import ProblemError, explain
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations

# Raw answers by key. A key stands for a call and its inputs, never for the names and formulas around it.
Paid: TypeAlias = Mapping[str, Array]
# From (n, variables) points and their (n, answers) to (n, objectives + constraints + equalities).
Formulas: TypeAlias = Callable[[Array, Array], Array]

NOTHING_PAID: Paid = MappingProxyType({})


class Simulator(ABC):
    """Gives the answers for one point at a time. Any number of threads may share it.

    Attributes:
        external: The work is done by other processes, so threads suffice to spread it. Its keys then name the
            program too; the keys of other simulators stand for the point alone.
        manual: A person gives the answers.
    """

    external = False
    manual = False

    def __init__(self, formulas: Formulas, answers: int) -> None:
        self._formulas, self._answer_count = formulas, answers

    @abstractmethod
    def evaluate(self, x: Array, paid: Paid = NOTHING_PAID, keep: Path | None = None) -> Evaluations:
        """Evaluate the point x, (variables,), with no call that `paid` can answer. A failure is not raised.

        If the evaluation has a folder, it is kept inside the folder `keep`.
        """

    def recall(self, x: Array, paid: Paid) -> Evaluations | None:
        """The evaluation of x from paid answers alone, or None if one is lacking."""
        key = point_key(x)
        answers = paid.get(key)
        if answers is None or len(answers) != self._answer_count:
            return None
        return self._evaluation(x, answers, {key: answers})

    def outputs(self, x: Array, answers: Array) -> Array:
        """The objectives, constraints and equalities of (n, variables) points with these (n, answers)."""
        with np.errstate(all="ignore"):
            return self._formulas(x, answers)

    def stop(self) -> None:  # noqa: B027
        """End the programs that are running. Evaluations in hand, and all later ones, raise `KeyboardInterrupt`."""

    def _evaluation(
        self, x: Array, answers: Array, calls: Paid, began: float | None = None, reason: str | None = None
    ) -> Evaluations:
        """A batch of one. `began` is by `time.perf_counter`, or None if nothing had to be run."""
        points, rows = np.array([x], dtype=float), np.array([answers], dtype=float)
        outputs = self.outputs(points, rows)
        if reason is not None:
            outputs = np.full_like(outputs, np.nan)
        if not np.isfinite(outputs).all():
            # An answer that failed the point may have been a mishap, so it is not kept for later runs.
            calls = {key: values for key, values in calls.items() if np.isfinite(values).all()}
        return Evaluations.of(
            points,
            outputs,
            rows,
            seconds=0.0 if began is None else time.perf_counter() - began,
            ended=time.time(),
            reused=began is None,
            reasons={} if reason is None else {0: reason},
            calls={0: calls} if calls else {},
        )


class FunctionSimulator(Simulator):
    """A Python function with `remember=True`. Its answers are its outputs.

    Args:
        call: From (variables,) to (outputs,). An exception fails the point, but a `ProblemError` is raised on.
    """

    def __init__(self, call: Callable[[Array], Array], outputs: int) -> None:
        super().__init__(_answers_themselves, outputs)
        self._call = call

    def evaluate(self, x: Array, paid: Paid = NOTHING_PAID, keep: Path | None = None) -> Evaluations:
        if (known := self.recall(x, paid)) is not None:
            return known
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                answers = self._call(np.array(x, dtype=float))
        except ProblemError:
            raise
        except (Exception, SystemExit) as error:
            return self._evaluation(x, np.full(self._answer_count, np.nan), {}, began, explain(error))
        return self._evaluation(x, answers, {point_key(x): answers}, began)


class ManualSimulator(Simulator):
    """A block with `measure`."""

    manual = True

    def evaluate(self, x: Array, paid: Paid = NOTHING_PAID, keep: Path | None = None) -> Evaluations:
        if (known := self.recall(x, paid)) is None:
            raise ProblemError("this problem's answers are measured by a person: use `detool ask` and `detool tell`")
        return known


def point_key(x: Array) -> str:
    """The key of a point's answers, for a simulator that is not external."""
    # Adding zero turns -0.0 into 0.0.
    return hashlib.sha256((np.asarray(x, dtype=float) + 0.0).astype("<f8").tobytes()).hexdigest()[:32]


def key_of(*parts: object) -> str:
    """128 bits that stand for these plain values."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def _answers_themselves(x: Array, answers: Array) -> Array:
    return answers.copy()
