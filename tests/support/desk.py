"""The fixture `desk`: a script in a folder of its own, and the command as a user types it there."""

import csv
import io
import json

import pytest
from click.testing import CliRunner

from detoolkit.cli import main

# Logs its call, does what the file `../on-N` says at call N, and fails while `../down` exists.
# It looks for its own line, since another worker's may follow at once.
SIMULATOR = """\
echo "$@" >> ../calls
n=$(awk -v own="$*" '$0 == own { n = NR } END { print n }' ../calls)
if [ -e ../on-$n ]; then . ../on-$n; fi
if [ -e ../down ]; then echo "no licence" >&2; exit 1; fi
echo "$1" "$2"
"""
SCRIPT = """\
problem wall
    var a in [0, 1]
    var b in [0, 2]
    run "sh sim.sh {a} {b}" gives p, q
    minimize first = p
    minimize second = 1 - p + q
end
solve wall with de.nsga pop=6 evals=12
"""


class Desk:
    def __init__(self, home):
        self.home, self.folder = home, home / "work"
        self.script, self.out = self.folder / "study.dex", self.folder / "out"
        self.write("sim.sh", SIMULATOR)
        self.write("study.dex", SCRIPT)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def edit(self, old, new, name="study.dex"):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    def at_call(self, number, command):
        (self.home / f"on-{number}").write_text(command)

    def calls(self):
        """The arguments of each call since this was last asked."""
        log = self.home / "calls"
        lines = log.read_text().splitlines() if log.exists() else []
        for each in (log, *self.home.glob("on-*")):
            each.unlink(missing_ok=True)
        return lines

    def detool(self, command, *words, status=0):
        words = [command, self.script, *words, "--out", self.out]
        done = CliRunner().invoke(main, [*map(str, words), *([] if status else ["--debug"])])
        assert done.exit_code in (status if isinstance(status, tuple) else (status,)), (done.output, done.exception)
        self.said = done.stderr
        return done.stdout

    def run(self, *flags, status=0):
        """The one run of `detool exec`, as JSON has it."""
        printed = self.detool("exec", "--format", "json", *flags, status=status)
        return json.loads(printed)["runs"][0] if printed else None

    def ask(self, count, *flags):
        return list(csv.DictReader(io.StringIO(self.detool("ask", "--count", count, *flags))))

    def tell(self, rows, *flags, status=0):
        with (self.folder / "sheet.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        return self.detool("tell", self.folder / "sheet.csv", *flags, status=status)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)
