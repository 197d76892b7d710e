"""The notebook of lab work: each point that was asked for or told, by name. Rows are only ever added."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from detoolkit.store.database import Database


class Measurement(NamedTuple):
    """The state of one point.

    Attributes:
        trial: Its id in the sheets.
        asked: False for an extra point.
        design: Each variable's column as the user wrote it, by name.
        answers: By name; empty unless it is `measured`.
        time: When it got this state, in seconds since 1970.
    """

    trial: int
    asked: bool
    status: Literal["pending", "measured", "failed"]
    design: Mapping[str, Any]
    answers: Mapping[str, float]
    time: float = 0.0


def entries(database: Database) -> dict[str, list[Measurement]]:
    """For each problem's name, all that was written down, oldest first."""
    found: dict[str, list[Measurement]] = {}
    for row in database.rows("measurements", "1 ORDER BY id"):
        found.setdefault(row["problem"], []).append(Measurement(*(row[name] for name in Measurement._fields)))
    return found


def name_with(problems: Mapping[str, list[Measurement]], variables: Iterable[str]) -> str | None:
    """The name of the one problem that has these variables, if there is just one."""
    wanted = set(variables)
    same = [name for name, written in problems.items() if set(written[-1].design) == wanted]
    return same[0] if len(same) == 1 else None


def newest(written: Iterable[Measurement]) -> dict[int, Measurement]:
    """The state of each trial now, by its id."""
    return {each.trial: each for each in written}


def add(database: Database, problem: str, measurements: Iterable[Measurement]) -> None:
    """Write down new states, all or none."""
    with database.transaction():
        for id, each in enumerate(measurements, database.next_id("measurements")):
            database.put("measurements", id=id, problem=problem, **each._replace(time=time.time())._asdict())
