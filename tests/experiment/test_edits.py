"""Edits of a script with `run` that must cost no evaluation, or only the ones that they must."""

import numpy as np
import pytest

pytestmark = pytest.mark.posix


def test_swapped_lines_and_then_a_rename_cost_nothing(desk):
    first = desk.run()
    desk.calls()
    desk.edit("var a in [0, 1]\n    var b in [0, 2]", "var b in [0, 2]\n    var a in [0, 1]")
    desk.run()
    desk.edit("var a", "var depth")
    desk.edit("{a}", "{depth}")
    run = desk.run()
    assert (desk.calls(), run["f"], run["variable_names"]) == ([], first["f"], ["b", "depth"])


def test_stated_renames_hold_for_later_commands_and_may_be_given_again(desk):
    desk.edit("[0, 2]", "[0, 1]")
    first = desk.run()
    desk.edit("var a in [0, 1]\n    var b", "var v in [0, 1]\n    var u")
    desk.edit("{a} {b}", "{u} {v}")
    desk.calls()
    flags = ["--rename", "a=u", "--rename", "b=v"]
    assert desk.run(*flags)["f"] == first["f"]
    desk.edit("first", "renamed")
    assert desk.run()["f"] == desk.run(*flags)["f"] == first["f"]
    assert desk.calls() == []


@pytest.mark.parametrize("tried_without", [False, True])
def test_an_assumed_value_brings_earlier_trials_to_a_new_variable(desk, tried_without):
    first = desk.run()
    desk.edit('    run "sh sim.sh {a} {b}', '    var fins in 1..9\n    run "sh sim.sh {a} {b} {fins}')
    if tried_without:
        desk.run()
        assert "--assume fins=VALUE" in desk.said
    desk.calls()
    run = desk.run("--assume", "fins=4")
    assert (desk.calls(), run["f"], {each[2] for each in run["x"]}) == ([], first["f"], {4})
    desk.edit("evals=12", "evals=14")
    assert (desk.run()["evaluations"], len(desk.calls()) <= 2) == (14, True)
    desk.edit('echo "$1" "$2"', 'echo "$1" 50', "sim.sh")
    assert np.allclose(np.sum(desk.run("--assume", "fins=4")["f"], axis=1), 51)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--rename", "a=nope"], "no problem, variable or response called nope"),
        (["--assume", "nope=1"], "has a variable called nope"),
        (["--assume", "a=thick"], "a takes a number"),
        (["--rename", "a"], "write it as OLD=NEW"),
    ],
)
def test_a_flag_that_fits_nothing_is_refused_before_any_call(desk, flags, message):
    desk.run(*flags, status=2)
    assert (message in desk.said, desk.calls()) == (True, [])


def test_one_more_read_is_served_from_the_kept_files(desk):
    desk.edit('echo "$1" "$2"', 'echo "mass = $2" > $3/out; echo "heat = $1"; echo "$1" "$2"', "sim.sh")
    desk.edit('{b}"', '{b} {dir}"')
    desk.edit("evals=12", "evals=12 keep_files=all")
    desk.run()
    desk.calls()
    desk.edit(
        "    minimize first = p", 'read mass from "out" after "mass ="\nread heat after "heat ="\nminimize mass + heat'
    )
    run = desk.run()
    assert desk.calls() == []
    assert np.allclose(np.array(run["f"])[:, 0], np.sum(run["x"], axis=1))


def test_kept_files_of_an_earlier_program_serve_no_read(desk):
    desk.edit('echo "$1" "$2"', 'echo "mass = 1"; echo "$1" "$2"', "sim.sh")
    desk.edit("evals=12", "evals=12 keep_files=all")
    desk.run()
    desk.edit("mass = 1", "mass = 2", "sim.sh")
    desk.edit("    minimize first = p", 'read mass after "mass ="\nminimize mass')
    assert {each[0] for each in desk.run()["f"]} == {2}


@pytest.mark.parametrize("keep", ["front", "all"])
def test_keep_files_on_a_finished_run_says_that_it_comes_too_late(desk, keep):
    desk.run()
    desk.run("--set", f"keep_files={keep}")
    assert f"keep_files={keep} cannot bring back" in desk.said
    desk.run("--set", f"keep_files={keep}", "--force")
    desk.run("--set", f"keep_files={keep}")
    assert "warning" not in desk.said


def test_known_rows_that_the_front_cannot_use_are_named_and_the_others_serve(desk):
    desk.edit("[0, 2]", "[0, 2] step 0.5")
    desk.write("old.csv", "a,b,p,q\n0.5,1,0.5,-3\n7,1,0,-9\n0.5,1.2,0,-9\n0.25,1,0,\n")
    desk.edit("evals=12", 'evals=12 known="old.csv"')
    run = desk.run()
    assert min(each[1] for each in run["f"]) == 1 - 0.5 - 3
    assert "lines 3 and 4 excluded: they lie outside the bounds, or between two steps" in desk.said
    assert "line 5 excluded: they lack the response q" in desk.said


def test_a_doubtful_response_is_warned_of_once_and_again_when_the_run_is_reused(desk):
    desk.edit('echo "$1" "$2"', 'echo "p = $1"; echo "q = $2"; echo 0.52 0.3', "sim.sh")
    desk.run()
    first = desk.said
    desk.run()
    assert 0 < first.count("warning:") == desk.said.count("warning:") <= 2
