"""The scripts, configurations and runs of a results folder, for readers that have no script."""

from collections import Counter
from collections.abc import Iterator

from detoolkit.errors import DetoolkitError
from detoolkit.results import Run
from detoolkit.store.database import Database, Record
from detoolkit.store.errors import damage
from detoolkit.store.runs import Store, configuration_of


class Contents:
    """What a folder holds at one moment, without the points of most runs.

    Attributes:
        tasks: The rows of every script, oldest first.
        last, script: The id and the text of the last script.
        configurations, runs: By key. The runs are oldest first, and have no scores.
    """

    def __init__(self, database: Database) -> None:
        store = Store(database)
        tasks = database.rows("tasks", "1 ORDER BY script, position")
        if not tasks:
            if database.damaged:
                raise damage(database.path, "no script is whole")
            raise DetoolkitError(f"{database.folder} holds no stored runs: no script has begun there")
        rows = database.rows("configurations")
        self.last: int = tasks[-1]["script"]
        self.script: str = (database.row("scripts", "id = ?", self.last) or {"text": ""})["text"]
        self.owners = {row["key"]: row["owner"] for row in rows}
        self.configurations = {row["key"]: configuration_of(row) for row in rows}
        self.tasks = [task for task in tasks if task["configuration"] in self.configurations]
        # To read one of the newest runs later could take another copy of the whole store.
        settled = database.last_settled("points")
        self.runs = {
            key: [store.at_hand(run) if run.id > settled else run for run in store.runs(each)]
            for key, each in self.configurations.items()
        }

    def of_last_script(self) -> Iterator[tuple[Record, list[Run]]]:
        """Its tasks, each with the runs that the script made or reused, as far as they have begun."""
        for task in self.tasks:
            if task["script"] == self.last:
                runs = self.runs[task["configuration"]]
                ranked = sorted(runs, key=lambda run: (run.script == self.last, run.status != "failed"))
                newest = {run.run: run for run in ranked if run.run <= task["runs"]}
                yield task, [newest[number] for number in sorted(newest)]

    def of_all_scripts(self) -> Iterator[tuple[Record, list[Run]]]:
        """Each configuration as it was last named. Runs that were made again come apart, in no study."""
        for key, task in {task["configuration"]: task for task in self.tasks}.items():
            layers: dict[int, list[Run]] = {}
            newer: Counter[int] = Counter()
            for run in reversed(self.runs[key]):
                layers.setdefault(newer[run.run], []).append(run)
                newer[run.run] += 1
            for depth, layer in layers.items():
                yield task | {"study": None} if depth else task, sorted(layer, key=lambda run: run.run)
