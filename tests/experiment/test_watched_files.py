"""Cached responses serve only while the files that made them are unchanged."""

import sys

import numpy as np
import pytest

pytestmark = pytest.mark.posix
PYTHON = f"'{sys.executable}' -B -S"
MODEL = "import sys, helper\nprint(sys.argv[1], helper.K)\n"
SMALL = ("pop=6 evals=12", "pop=4 evals=4")


def offset(run):
    """What the program gave as q, which is the same for every design."""
    (value,) = set(np.round(np.sum(run["f"], axis=1) - 1, 9))
    return value


def test_an_edit_in_mid_run_stops_it_and_nothing_is_stored_under_the_old_key(desk):
    original = (desk.folder / "sim.sh").read_text()
    desk.at_call(5, """sed 's/^echo "$1" "$2"/echo "$1" 99/' sim.sh > new; mv new sim.sh""")
    desk.run(status=1)
    assert "sim.sh has changed during the run" in desk.said
    assert len(desk.calls()) == 5
    desk.write("sim.sh", original)
    run = desk.run()
    assert len(desk.calls()) == 8
    assert np.allclose(run["f"], [[a, 1 - a + b] for a, b in run["x"]])


@pytest.mark.parametrize(
    ("command", "files", "edited"),
    [
        (f'{PYTHON} -m model {{a}}"', {"model.py": MODEL, "helper.py": "K = 5"}, "helper.py"),
        (f'{PYTHON} -m pack.model {{a}}"', {"pack/model.py": "import sys; print(sys.argv[1], 5)"}, "pack/model.py"),
        (f"{PYTHON} -c 'import model' {{a}}\"", {"model.py": MODEL, "helper.py": "K = 5"}, "helper.py"),
        (f'{PYTHON} model {{a}}"', {"model": MODEL, "helper.py": "K = 5"}, "helper.py"),
        ('sh p.sh {a} case/"', {"p.sh": "echo $1 $(cat $2/deep/k)", "case/deep/k": "5"}, "case/deep/k"),
        ('sh p.sh {a} --in=case"', {"p.sh": "echo $1 $(cat ${2#*=}/k)", "case/k": "5"}, "case/k"),
        ('sh p.sh {a} -ik.txt"', {"p.sh": "echo $1 $(cat ${2#-i})", "k.txt": "5"}, "k.txt"),
        ('sh p.sh {a}"', {"p.sh": "sh inner.sh $1", "inner.sh": "echo $1 5"}, "inner.sh"),
        ('sh p.sh {a}" USES ["k.txt"]', {"p.sh": "echo $1 $(cat k.txt)", "k.txt": "5"}, "k.txt"),
        ('sh p.sh {a}" USES "case"', {"p.sh": "echo $1 $(cat case/k)", "case/k": "5"}, "case/k"),
    ],
)
def test_an_edit_of_what_a_command_leads_to_is_seen_named_and_can_be_undone(desk, command, files, edited):
    for name, text in files.items():
        desk.write(name, text)
    command, _, uses = command.partition(" USES ")
    desk.edit('sh sim.sh {a} {b}" gives p, q', f"{command} gives p, q {uses and 'uses=' + uses}")
    desk.edit(*SMALL)
    assert offset(desk.run()) == 5
    assert edited in desk.detool("check").splitlines()[1]
    desk.edit("5", "7", edited)
    assert offset(desk.run()) == 7
    assert f"4 stored evaluations excluded: {edited} has changed" in desk.said
    desk.edit("7", "5", edited)
    desk.edit("first", "renamed")
    assert offset(desk.run()) == 5
    assert "; 0 new evaluations" in desk.said


def test_a_new_file_in_a_watched_folder_is_an_edit(desk):
    desk.write("case/k", "5\n")
    desk.write("sim.sh", "echo $1 $(cat $3/* | wc -l)")
    desk.edit('{b}"', '{b} case"')
    assert offset(desk.run()) == 1
    desk.write("case/more", "5\n")
    assert offset(desk.run()) == 2


def test_what_the_program_writes_into_a_folder_that_it_is_given_costs_nothing(desk):
    desk.write("case/k", "5")
    desk.write("case/log", "")
    desk.edit('echo "$1" "$2"', "echo $1 >> case/log; echo > case/out-$1; echo $1 $(cat case/k)", "sim.sh")
    desk.edit('{b}"', '{b} case"')
    for evals, new in [(12, 12), (12, 0), (15, 3), (15, 0)]:
        desk.script.write_text(desk.script.read_text().rpartition("=")[0] + f"={evals}")
        assert offset(desk.run()) == 5
        assert len(desk.calls()) <= new
    desk.write("case/k", "6")
    assert offset(desk.run()) == 6


def test_adding_uses_keeps_what_is_cached_and_watches_from_then_on(desk):
    desk.write("k.txt", "5")
    desk.edit('echo "$1" "$2"', "echo $1 $(cat k.txt)", "sim.sh")
    desk.run()
    desk.calls()
    desk.edit("gives p, q", 'gives p, q uses=["k.txt"]')
    assert (offset(desk.run()), desk.calls()) == (5, [])
    desk.write("k.txt", "6")
    assert offset(desk.run()) == 6


def test_a_log_that_the_command_names_is_named_as_the_cause(desk):
    desk.edit('echo "$1" "$2"', 'echo "$1" >> $4; echo "$1" "$2"', "sim.sh")
    desk.edit('{b}"', '{b} --log sim.log"')
    desk.run()
    desk.run()
    assert "excluded: sim.log has changed" in desk.said
    assert "Let it write to {dir}/sim.log" in desk.said


def test_check_says_what_would_be_reused_and_what_has_changed_and_writes_nothing(desk):
    assert desk.detool("check").splitlines()[1:] == ["wall watches sim.sh"]
    assert not desk.out.exists()
    desk.run()
    desk.calls()
    before = {path: path.read_bytes() for path in desk.out.iterdir()}
    assert "with 12 stored evaluations reused" in desk.detool("check")
    desk.edit("evals=12", "evals=20")
    assert "12 stored evaluations reused, which count towards the budget" in desk.detool("check")
    desk.edit('{b}"', '{b} --fine"')
    assert "12 stored evaluations excluded: line 4 has changed" in desk.detool("check")
    assert ({path: path.read_bytes() for path in desk.out.iterdir()}, desk.calls()) == (before, [])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('uses=["nope.txt"]', "cannot find the file 'nope.txt'"),
        ('uses=["."]', "this folder holds the script"),
        ("uses=[3]", "uses takes files and folders in quotes"),
        ("retries=-1", "retries must be a whole number from 0 to 100"),
    ],
)
def test_a_wrong_setting_is_pointed_at(desk, setting, message):
    desk.edit("gives p, q", f"gives p, q {setting}")
    desk.detool("check", status=2)
    assert "study.dex:4:" in desk.said
    assert message in desk.said
