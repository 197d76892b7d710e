"""What was written against a release keeps working. The files beside this one are frozen: add, never edit."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def run(*arguments, folder=None):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def breaks(released, today):
    """Why a call that fitted the released parameters might not fit today's."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    for place, (name, kind, default) in enumerate(released):
        if name not in now:
            yield f"{name} is gone"
        elif kind in POSITIONAL and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default != "required" and now[name][2] != default:
            yield f"the default of {name} has changed"
    known = {name for name, *_ in released}
    for name, kind, default in today:
        if name not in known and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_the_public_surface_holds_that_of_each_release():
    today = json.loads(run(HERE / "surface.py"))
    lost = []
    for release in RELEASES:
        frozen = json.loads(release.read_text())
        for part in frozen.keys() - {"signatures"}:
            lost += sorted(set(frozen[part]) - set(today[part]))
        for name, parameters in frozen["signatures"].items():
            lost += [f"{name}: {why}" for why in breaks(parameters, today["signatures"].get(name, []))]
    assert RELEASES
    assert lost == []


@pytest.mark.parametrize("name", sorted(each.name for each in (HERE / "programs").glob("*_run.*")))
def test_a_program_or_script_of_a_release_runs(name, tmp_path):
    shutil.copytree(HERE / "programs", tmp_path, dirs_exist_ok=True)
    script = tmp_path / name
    script.write_text(script.read_text().replace("PYTHON", Path(sys.executable).as_posix()))
    run(*([name] if name.endswith(".py") else ["-m", "detoolkit", "exec", name]), folder=tmp_path)


def test_a_plugin_of_a_release_passes_its_contract():
    assert "old.walk" in run("-m", "detoolkit", "plugin", "test", HERE / "programs" / "old_plugin.py")
