"""The runs of costly problems that went on from one another, and what each such chain has paid for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from detoolkit.problem.evaluations import Evaluations
from detoolkit.results import Configuration
from detoolkit.store import format1, log
from detoolkit.store.database import Database
from detoolkit.store.runs import configuration_of


class Link(NamedTuple):
    """One run of a chain. `paid` reads the evaluations that it added, in the order in which they were asked for."""

    id: int
    configuration: Configuration
    problem_key: str
    paid: Callable[[], Evaluations | None]


@dataclass(eq=False)
class Chain:
    """Runs with one number, of which each went on from those before it.

    Attributes:
        origin: The id of the first. It is negative for a run of format 1, which has no log.
        since: The script that last started it anew by force, or 0. Older answers do not serve it.
    """

    origin: int
    number: int
    since: int = 0
    links: list[Link] = field(default_factory=list)


def chains_of(database: Database) -> list[Chain]:
    """Every chain in a store, with its oldest run first."""
    chains: dict[int, Chain] = {}
    for origin, (configuration, number, key, paid) in enumerate(format1.paid_runs(database), 1):
        chains[-origin] = Chain(-origin, number, links=[Link(-origin, configuration, key, paid)])
    runs = {row["id"]: row for row in database.rows("runs", "id IN (SELECT id FROM logs)")}
    where = "key IN (SELECT configuration FROM runs JOIN logs USING (id))"
    stored = {row["key"]: (configuration_of(row), row["problem_key"]) for row in database.rows("configurations", where)}
    for row in database.rows("logs", "1 ORDER BY id"):
        run = runs.get(row["id"])
        if run and run["configuration"] in stored:
            chain = chains.setdefault(row["origin"], Chain(row["origin"], run["run"], row["since"]))
            paid = partial(_added, database, row["id"], row["copied"])
            chain.links.append(Link(row["id"], *stored[run["configuration"]], paid))
    return list(chains.values())


def _added(database: Database, id: int, copied: int) -> Evaluations | None:
    found = log.by_trial(database, id, copied)
    return found[1] if found else None
