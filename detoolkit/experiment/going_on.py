"""Which paid evaluations each run of a costly problem goes on from, and which it sets aside."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from detoolkit.execution.observer import Notifier
from detoolkit.experiment.experiment import Experiment, Place
from detoolkit.io.prose import counted
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.schema import Schema
from detoolkit.problem.variables import Choice
from detoolkit.registry.digests import plain
from detoolkit.results import Configuration
from detoolkit.store.answers import PaidAnswers
from detoolkit.store.chains import Chain, Link, chains_of
from detoolkit.store.fronts import no_evaluations

_BUDGET = ("evals", "generations", "time", "stall")
_RECOMPUTED = ("x", "outputs", "answers", "failed", "reasons")

# Why paid evaluations are set aside.
_FORCED = "--force starts anew"
_CHANGED = "the program, its files, its inputs or what is read have changed"
_CHANGED_CODE = "the problem's code or files have changed"
_NO_ANSWERS = "the problem has changed, and format 1 kept no raw answers to compute it from"
_OUTSIDE = "they lie outside the bounds"
_OVER_BUDGET = "they come after the end of the budget"
_COMPARED = "runs that one script compares never feed each other"
_OTHER_SCHEME = "they were made with another scheme or seed"
_OTHER_OPTIONS = "they were made with other options of the scheme, and would leave these no budget"
# These the user may not have meant, so they are warned of.
_LOSSES = (_CHANGED, _CHANGED_CODE, _NO_ANSWERS, _OUTSIDE)


@dataclass
class Inheritance:
    """What a run takes over from a chain of earlier runs.

    Attributes:
        origin: That of the chain, or None if the run begins one.
        since: Only answers of this script and later ones serve the run.
        set_aside: How many of the chain's evaluations it does not take, by reason.
    """

    paid: Evaluations
    origin: int | None = None
    since: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)


def scope_of(experiment: Experiment, key: str) -> str:
    """Where a configuration's answers are kept. The key of a call to a program names the program itself."""
    simulator = experiment.problem(key).simulator
    return "" if simulator and simulator.external else experiment.function_key(key)


class GoingOn:
    """Gives each chain of earlier runs to at most one run of a script."""

    def __init__(self, experiment: Experiment, answers: PaidAnswers) -> None:
        self._experiment, self._answers = experiment, answers
        self._chains = chains_of(experiment.store.database)
        self._by_run = {link.id: chain for chain in self._chains for link in chain.links}
        self._taken: set[Chain] = set()
        self._mentioned: set[Chain] = set()

    def claim(self, id: int, to_resume: bool) -> bool:
        """Take the chain of a stored run. False if another run has it, or if it has grown past a run to resume."""
        chain = self._by_run.get(id)
        if chain is None:
            return not to_resume
        if chain in self._taken or (to_resume and chain.links[-1].id != id):
            return False
        self._taken.add(chain)
        return True

    def inheritances(self, places: list[Place]) -> dict[Place, Inheritance]:
        """For runs that must be made. The pairs of a run and a chain that are most alike are matched first."""
        found: dict[Place, Inheritance] = {}
        refused: dict[tuple[Place, Chain], Inheritance] = {}
        pairs = [(place, chain) for place in places for chain in self._candidates(place)]
        for place, chain in sorted(pairs, key=lambda pair: self._distance(*pair)):
            if place not in found and chain not in self._taken:
                inheritance = self._inherited(place[0], chain)
                if inheritance.paid.failed.all():  # Also if there is nothing. A mended simulator is asked again.
                    refused[place, chain] = inheritance
                else:
                    found[place] = inheritance
                    self._taken.add(chain)
        for place in places:
            if place not in found:
                nothing = no_evaluations(self._experiment.configurations[place[0]].schema)
                found[place] = Inheritance(nothing, None, self._since(place), self._left(place, refused))
        return found

    def _lineage(self, place: Place) -> Iterator[Chain]:
        """The chains with this run's number, scheme and seed."""
        new = self._experiment.configurations[place[0]]
        return (
            each for each in self._chains if each.number == place[1] and _same_search(each.links[-1].configuration, new)
        )

    def _since(self, place: Place) -> int:
        if self._experiment.force:
            return self._experiment.script
        return max((each.since for each in self._lineage(place) if self._is_named(each, place[0])), default=0)

    def _candidates(self, place: Place) -> Iterator[Chain]:
        new, since = self._experiment.configurations[place[0]], self._since(place)
        # Where the script compares options, none of its runs gets a start that another option made.
        compared = any(
            each is not new and _same_problem(each, new) and _same_search(each, new) and _differences(each, new)
            for each in self._experiment.configurations.values()
        )
        for chain in self._lineage(place):
            last = chain.links[-1].configuration
            renamed = not self._experiment.plan.registry.find("problem", last.problem)
            differs = any(_differences(link.configuration, new) for link in chain.links)
            if (renamed or self._is_named(chain, place[0])) and chain.since >= since and not (compared and differs):
                yield chain

    def _distance(self, place: Place, chain: Chain) -> tuple[Any, ...]:
        new, key = self._experiment.configurations[place[0]], self._experiment.problem_key(place[0])
        unlike = min(
            (
                not _same_problem(link.configuration, new),
                link.problem_key != key,
                _differences(link.configuration, new),
                any(link.configuration.settings[name] != new.settings[name] for name in _BUDGET),
            )
            for link in chain.links
        )
        return *unlike, -chain.links[-1].id

    def _is_named(self, chain: Chain, key: str) -> bool:
        return any(_same_problem(link.configuration, self._experiment.configurations[key]) for link in chain.links)

    def _inherited(self, key: str, chain: Chain) -> Inheritance:
        paid, aside = no_evaluations(self._experiment.configurations[key].schema), Counter[str]()
        for link in chain.links:
            if old := link.paid():
                paid = paid.join(*self._carried(key, link, old, chain.since, aside))
        budget = self._experiment.tasks[key].settings.budget
        new = self._experiment.configurations[key]
        if budget and len(paid) >= budget and all(_other_options(link.configuration, new) for link in chain.links):
            return Inheritance(paid[:0], set_aside=Counter({_OTHER_OPTIONS: len(paid)}))
        aside[_OVER_BUDGET] = len(paid) - len(paid[:budget])
        return Inheritance(paid[:budget], chain.origin, chain.since, +aside)

    def _carried(self, key: str, link: Link, old: Evaluations, since: int, aside: Counter[str]) -> list[Evaluations]:
        """A run's evaluations under the problem as it is now. Those that cannot serve are counted in `aside`."""
        problem = self._experiment.problem(key)
        if link.problem_key == self._experiment.problem_key(key):
            return [old if link.id > 0 else with_unknown_answers(old, problem.schema)]
        simulator, succeeded = problem.simulator, int((~old.failed).sum())
        assert simulator
        changed = _NO_ANSWERS if link.id < 0 else _CHANGED if simulator.external else _CHANGED_CODE
        x = _as_points_of(problem.schema, old.x, link.configuration.schema)
        if x is None:
            aside[changed] += succeeded
            return []
        inside, answers = problem.space.contains(x), self._answers.since(scope_of(self._experiment, key), since)
        recalled = {i: simulator.recall(x[i], answers) for i in np.flatnonzero(inside).tolist()}
        if not any(recalled.values()):
            aside[changed if inside.any() else _OUTSIDE] += succeeded
            return []
        carried = []
        for i, now in recalled.items():
            then = old[i]
            if now:
                carried.append(dataclasses.replace(then, **{name: getattr(now, name) for name in _RECOMPUTED}))
            elif old.failed[i]:  # The same program gave the other answers, so it would fail here again.
                nothing = np.full((1, len(problem.schema.outputs)), np.nan)
                carried.append(
                    with_unknown_answers(dataclasses.replace(then, x=x[[i]], outputs=nothing), problem.schema)
                )
        aside[_OUTSIDE] += len(old) - len(recalled)
        aside[changed] += len(recalled) - len(carried)
        return [each if problem.schema.answers else with_unknown_answers(each, problem.schema) for each in carried]

    def _left(self, place: Place, refused: Mapping[tuple[Place, Chain], Inheritance]) -> Counter[str]:
        """What a run that starts anew sets aside: the newest chain of its problem and number that no run has."""
        key, number = place
        lineage = list(self._lineage(place))
        named = [each for each in self._chains if each.number == number and self._is_named(each, key)]
        related = [each for each in named if each in lineage or each not in self._taken | self._mentioned]
        if not related:
            return Counter()
        chain = max(related, key=lambda each: (each in lineage, each.links[-1].id))
        self._mentioned.add(chain)
        if (place, chain) in refused:
            return refused[place, chain].set_aside
        reason = _OTHER_SCHEME if chain not in lineage else _FORCED if chain.since < self._since(place) else _COMPARED
        return +Counter({reason: sum(int((~old.failed).sum()) for link in chain.links if (old := link.paid()))})


def announce(experiment: Experiment, inheritances: Mapping[Place, Inheritance], notifier: Notifier) -> None:
    """Say, before any work, what each configuration's runs go on from and what they set aside."""
    by_key: dict[str, list[Inheritance]] = {}
    for (key, _), each in inheritances.items():
        by_key.setdefault(key, []).append(each)
    for key, runs in by_key.items():
        if counts := [len(each.paid) for each in runs if each.paid]:
            within = f" in {len(counts)} runs" if len(counts) > 1 else ""
            failed = sum(int(each.paid.failed.sum()) for each in runs)
            within += f" ({failed:,} failed)" if failed else ""
            paid = counted(sum(counts), "paid evaluation")
            spent = min(counts) == experiment.tasks[key].settings.budget
            budget = (
                "which use up the budget; raise it to search further" if spent else "which count towards the budget"
            )
            notifier.note(f"{experiment.label(key)}: going on from {paid}{within}, {budget}", (key, "going on"))
        for reason, count in sum((each.set_aside for each in runs), Counter[str]()).items():
            say = notifier.warn if reason in _LOSSES else notifier.note
            paid = counted(count, "paid evaluation")
            say(f"{experiment.label(key)}: setting aside {paid}: {reason}. They stay in the folder", (key, reason))


def with_unknown_answers(evaluations: Evaluations, schema: Schema) -> Evaluations:
    """The evaluations with NaN for each of the schema's answers."""
    return dataclasses.replace(evaluations, answers=np.full((len(evaluations), len(schema.answers)), np.nan))


def _same_problem(one: Configuration, other: Configuration) -> bool:
    return one.problem == other.problem and plain(one.problem_options) == plain(other.problem_options)


def _same_search(one: Configuration, other: Configuration) -> bool:
    return (one.scheme, one.settings["seed"]) == (other.scheme, other.settings["seed"])


def _other_options(one: Configuration, other: Configuration) -> int:
    """How many of the scheme's options differ. A later release may add some."""
    return sum(plain(one.options[name]) != plain(other.options[name]) for name in one.options.keys() & other.options)


def _differences(one: Configuration, other: Configuration) -> int:
    """How many options of the scheme and the run differ, the budget and the seed apart."""
    names = (one.settings.keys() & other.settings.keys()) - {"seed", *_BUDGET} | {"start", "known"}
    return _other_options(one, other) + sum(one.settings.get(name) != other.settings.get(name) for name in names)


def _as_points_of(schema: Schema, x: Array, old: Schema) -> Array | None:
    """Points of an earlier schema in the columns of this one: by name, or by place if variables were renamed."""
    if set(schema.columns) <= set(old.columns):
        places = {name: j for j, name in enumerate(old.columns)}
        columns = [places[name] for name in schema.columns]
    elif len(schema.columns) == len(old.columns):
        columns = list(range(len(old.columns)))
    else:
        return None
    points = x[:, columns]
    for j, now in enumerate(schema.column_variables):
        then = old.column_variables[columns[j]]
        if isinstance(then, Choice) and then.unordered:  # A word is stored as its index, which an edit may move.
            words = now.values if isinstance(now, Choice) else ()
            indexes = [words.index(word) if word in words else np.nan for word in then.values]
            points[:, j] = np.array(indexes)[points[:, j].astype(np.intp)]
    return points
