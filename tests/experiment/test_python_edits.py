"""Edits of a Python problem between two calls of `solve`. Each call imports the user's modules afresh."""

import importlib
import runpy
import sys

import numpy as np
import pytest

import detoolkit
from detoolkit.registry.fingerprint import Fingerprint

MAIN = """
import detoolkit, importlib, os
from pathlib import Path
{head}
def f(a, wood):
    {body}
    return a, k + len(wood) - a
variables = {{"a": (0, 1), "wood": detoolkit.Choice(["oak", "elm"])}}
problem = detoolkit.Problem(f, variables, 2, named=True, remember=True)
result = detoolkit.solve(problem, "de.nsga", pop=4, evals=8, out=Path(__file__).parent / "out")
"""
HELPER = "def h():\n    return 5\n"
VIA = {"lib.py": "from deep import h\n", "deep.py": HELPER}


@pytest.fixture
def solved(desk, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def solved():
        before = dict(sys.modules)
        with monkeypatch.context() as patch:
            patch.syspath_prepend(desk.folder)
            patch.delitem(sys.modules, "wave", raising=False)
            importlib.invalidate_caches()
            try:
                return runpy.run_path(str(desk.folder / "main.py"), run_name="__main__")["result"]
            finally:
                own = {path.stem for path in desk.folder.iterdir()}
                for name in [each for each in sys.modules.keys() - before.keys() if each.partition(".")[0] in own]:
                    del sys.modules[name]

    return solved


def offset(result):
    (value,) = set(np.round(result.f.sum(axis=1) - 3, 9))
    return value


@pytest.mark.parametrize(
    ("head", "body", "files"),
    [
        ("import lib\nMODELS = {'lib': lib}", "k = MODELS['lib'].h()", VIA),
        ("import lib\nNAME = 'H'", "k = getattr(lib, NAME.lower())()", VIA),
        ("", "k = importlib.import_module('lib').h()", VIA),
        ("NAME = 'lib'", "k = importlib.import_module(NAME).h()", VIA),
        ("", "from plain import deep; k = deep.h()", {"plain/deep.py": HELPER}),
        (
            "from pack.outer import g",
            "k = g()",
            {
                "pack/__init__.py": "",
                "pack/outer.py": "def g():\n from .deep import h\n return h()",
                "pack/deep.py": HELPER,
            },
        ),
        ("import wave", "k = wave.h()", {"wave.py": HELPER}),
        ("from wave import h", "k = h()", {"wave.py": HELPER}),
    ],
)
def test_an_edited_helper_is_seen_and_named_and_a_comment_in_it_is_not(desk, solved, head, body, files):
    for name, text in (files | {"main.py": MAIN.format(head=head, body=body)}).items():
        desk.write(name, text)
    helper = list(files)[-1]
    assert offset(solved()) == 5
    desk.edit("def h():", '# why\ndef h():\n    """More."""', helper)
    desk.edit("evals=8", "evals=7", "main.py")
    assert solved().calls == 0
    desk.edit("5", "7", helper)
    with pytest.warns(detoolkit.DetoolkitWarning, match=f"excluded: .*{helper.rpartition('/')[2]}.* changed"):
        assert offset(solved()) == 7


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('["oak", "elm"]', '["ash", "elm", "oak"]'),
        (
            '{"a": (0, 1), "wood": detoolkit.Choice(["oak", "elm"])}',
            '{"wood": detoolkit.Choice(["oak", "elm"]), "a": (0, 1)}',
        ),
        ("HERE =", "HERE  ="),
    ],
)
def test_a_moved_folder_and_other_variables_around_the_same_function_cost_nothing(desk, solved, old, new):
    head = "HERE = Path(__file__).parent\nTEXT = os.path.dirname(__file__)"
    desk.write("main.py", MAIN.format(head=head, body="k = float((HERE / 'k').read_text()) + 0 * len(TEXT + __file__)"))
    desk.write("k", "5")
    first = solved()
    desk.folder = desk.folder.rename(desk.home / "moved")
    desk.edit(old, new, "main.py")
    again = solved()
    assert (again.calls, again.f.tolist()) == (0, first.f.tolist())


@pytest.mark.filterwarnings("ignore:.*stored evaluations excluded")
def test_two_copies_of_a_folder_that_share_one_results_folder_are_two_problems(desk, solved):
    main = MAIN.format(head="HERE = Path(__file__).parent", body="k = float((HERE / 'k').read_text())")
    for name, k in [("one", 5), ("two", 7)]:
        desk.folder = desk.home / name
        desk.write("main.py", main.replace('.parent / "out"', '.parent.parent / "out"'))
        desk.write("k", str(k))
        assert offset(solved()) == k


@pytest.mark.filterwarnings("ignore:.*stored evaluations excluded")
def test_a_helper_that_is_edited_but_not_reloaded_is_not_taken_for_the_new_one(desk, solved):
    main = MAIN.format(head="import lib", body="k = getattr(lib, 'H'.lower())()")
    edit = "Path(lib.__file__).write_text('def h():\\n    return 7\\n')\n" + main.splitlines()[-1]
    desk.write("lib.py", HELPER)
    desk.write("main.py", main + edit)
    assert offset(solved()) == 5
    desk.write("main.py", main)
    assert offset(solved()) == 7


@pytest.mark.parametrize("remember", [True, False])
def test_a_data_file_that_changes_in_mid_run_stops_it_and_nothing_is_stored_under_the_old_key(tmp_path, remember):
    data, order = tmp_path / "k", tmp_path / "edit"
    data.write_text("5")
    order.write_text("....")

    def function(x):
        if order.exists() and not order.write_text(order.read_text()[1:]):
            order.unlink()
            data.write_text("7.0")
        return x[0], 3 + float(data.read_text()) - x[0]

    problem = detoolkit.Problem(function, [(0, 1)], 2, vectorized=False, remember=remember, files=data)
    with pytest.raises(detoolkit.DetoolkitError, match="k has changed during the run"):
        detoolkit.solve(problem, "de.nsga", pop=6, evals=12, out=tmp_path / "out")
    data.write_text("5")
    assert offset(detoolkit.solve(problem, "de.nsga", pop=6, evals=12, out=tmp_path / "out")) == 5


CLASSES = """
import dataclasses, enum, typing
K = 2
class Wood(enum.Enum):
    OAK = 11
class Size(typing.NamedTuple):
    depth: int = 12
@dataclasses.dataclass
class Model:
    shift: int = 13
    loads: list = dataclasses.field(default_factory=lambda: [14])
    def __post_init__(self):
        self.scale = 15
def f(x):
    return [K * y * Model().scale + Wood.OAK.value + Size().depth for y in x], f"{x!r:>9}"
"""


def fingerprint(desk, text):
    desk.write(name := f"m{abs(hash(text))}.py", text)
    return Fingerprint().of(runpy.run_path(str(desk.folder / name))["f"])


def test_a_fingerprint_is_the_same_under_every_version_of_python(desk):
    """The workflow runs this under each. If the value must change, cached responses need a way over."""
    assert fingerprint(desk, CLASSES) == "2261e4c58bbce6d2a3b7c118f6abff47"


@pytest.mark.parametrize("number", range(11, 16))
def test_every_value_that_a_class_declares_is_in_the_fingerprint(desk, number):
    assert fingerprint(desk, CLASSES) != fingerprint(desk, CLASSES.replace(str(number), "0"))
