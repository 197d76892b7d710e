"""A failure of the machine is no property of a design."""

import errno
import json
import tempfile

import numpy as np
import pytest
from click.testing import CliRunner

import detoolkit
from detoolkit.cli import main

pytestmark = pytest.mark.posix


@pytest.mark.parametrize("flags", [[], ["--workers", 3], ["--workers", 3, "--set", "asynchronous=true"]])
def test_an_outage_stops_the_run_uses_no_budget_and_the_same_command_resumes(desk, flags):
    desk.edit("evals=12", "evals=40")
    desk.at_call(7, "touch ../down")
    desk.run(*flags, status=1)
    assert "outage" in desk.said
    assert "no licence" in desk.said
    assert 6 + 8 + 1 <= len(desk.calls()) <= (6 + 8 + 1 if not flags else 26)
    desk.run(*flags, status=1)
    (desk.home / "down").unlink()
    run = desk.run(*flags)
    assert (run["evaluations"], run["failed_evaluations"]) == (40, 0)
    if "--set" not in flags:
        assert run["x"] == desk.run("--force")["x"]


def test_designs_that_fail_by_themselves_are_probed_ever_more_rarely(desk):
    desk.edit('echo "$1" "$2"', '[ "$1" = "$(head -1 ../calls | cut -d" " -f1)" ] && echo "$1" "$2"', "sim.sh")
    desk.edit("pop=6 evals=12", "pop=60 evals=60")
    run, calls = desk.run(), desk.calls()
    assert [i for i, call in enumerate(calls) if call == calls[0]] == [0, 1 + 8, 2 + 8 + 16, 3 + 8 + 16 + 32]
    assert (run["evaluations"], run["failed_evaluations"]) == (60, 59)


def test_without_a_folder_an_outage_still_shows_the_front_so_far(desk):
    desk.edit("evals=12", "evals=40")
    desk.at_call(7, "touch ../down")
    done = CliRunner().invoke(main, ["exec", str(desk.script), "--format", "json"])
    (run,) = json.loads(done.stdout)["runs"]
    assert (done.exit_code, run["finished"], run["status"]) == (1, False, "ok")


def test_an_outage_of_a_python_function_raises_and_the_same_call_resumes(tmp_path):
    def function(x):
        with (tmp_path / "calls").open("a") as log:
            log.write(".")
        if (tmp_path / "calls").stat().st_size > 6 and not (tmp_path / "up").exists():
            raise ConnectionError("no licence")
        return x[0], x[1] - x[0]

    problem = detoolkit.Problem(function, [(0, 1)] * 2, 2, vectorized=False, remember=True)
    with pytest.raises(detoolkit.DetoolkitError, match="outage") as raised:
        detoolkit.solve(problem, "de.nsga", pop=10, evals=40, out=tmp_path / "out")
    assert len(raised.value.result.x)
    (tmp_path / "up").touch()
    result = detoolkit.solve(problem, "de.nsga", pop=10, evals=40, out=tmp_path / "out")
    assert (result.evaluations, result.failed_evaluations) == (40, 0)


def test_a_full_temporary_folder_stops_the_run_at_once(desk, monkeypatch):
    def failing(*arguments, **options):
        if (desk.home / "full").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        return working(*arguments, **options)

    working = tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", failing)
    desk.at_call(5, "touch ../full")
    desk.run(status=1)
    assert "No space left on device" in desk.said
    assert len(desk.calls()) == 5
    (desk.home / "full").unlink()
    assert (desk.run()["failed_evaluations"], len(desk.calls())) == (0, 8)


def test_a_missing_program_stops_the_run_at_once(desk):
    desk.edit("sh sim.sh", "no-such-solver")
    desk.run(status=1)
    assert "error: cannot start no-such-solver" in desk.said


def test_retry_evaluates_the_failed_trials_again_and_no_others(desk):
    for call in (3, 8, 9):
        desk.at_call(call, "exit 1")
    assert desk.run()["failed_evaluations"] == 3
    assert "--retry" in desk.said
    first = desk.calls()
    assert (desk.run()["failed_evaluations"], desk.calls()) == (3, [])
    desk.at_call(2, "exit 1")
    assert desk.run("--retry")["failed_evaluations"] == 1
    assert desk.calls() == [first[2], first[7], first[8]]
    assert (desk.run()["failed_evaluations"], desk.calls()) == (1, [])
    run = desk.run("--retry")
    assert (run["evaluations"], run["failed_evaluations"], desk.calls()) == (12, 0, [first[7]])
    assert (desk.run("--retry")["reused"], desk.calls()) == (True, [])


def test_a_raised_timeout_tries_again_those_that_timed_out(desk):
    desk.edit("gives p, q", "gives p, q timeout=1")
    desk.at_call(2, "sleep 60")
    desk.at_call(4, "exit 1")
    failed, first = desk.run()["failed_evaluations"], desk.calls()
    assert failed >= 2
    desk.edit("timeout=1", "timeout=30")
    assert desk.run()["failed_evaluations"] == 1
    again = desk.calls()
    assert first[1] in again
    assert (first[3] in again, len(again)) == (False, failed - 1)


@pytest.mark.parametrize(("retries", "failed"), [(1, 1), (2, 0)])
def test_retries_makes_further_tries_of_the_call_that_failed_and_of_no_earlier_one(desk, retries, failed):
    desk.write("mesh.sh", "echo >> ../meshes; echo 1")
    desk.edit('    run "', '    run "sh mesh.sh {a} {b}" gives cells\n    run "')
    desk.edit("gives p, q", f"gives p, q retries={retries}")
    desk.edit("evals=12", "evals=6")
    desk.at_call(2, "exit 1")
    desk.at_call(3, "echo nonsense; exit 0")
    run = desk.run()
    assert (run["evaluations"], run["failed_evaluations"], len(desk.calls())) == (6, failed, 6 + retries)
    assert (desk.home / "meshes").read_text() == "\n" * 6
    assert np.allclose(run["f"], [[a, 1 - a + b] for a, b in run["x"]])
