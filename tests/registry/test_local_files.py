import importlib
import os
import pickle
import sys

import pytest

from detoolkit.registry.local_files import SourceFile, activate, forget_sources

HERE = "import os, sys\nHERE = os.path.dirname(__file__)\n"
# For each way to import: the `use` file, and where its module lies.
WAYS = {
    "at once": ("import model\ndef value(): return model.VALUE", "model.py"),
    "in a function": ("def value():\n    from model import VALUE\n    return VALUE", "model.py"),
    "through another": ("import middle\nvalue = middle.value", "model.py"),
    "by importlib": ("import importlib\ndef value(): return importlib.import_module('model').VALUE", "model.py"),
    "by a computed name": ("def value(end='del'): return __import__('mo' + end).VALUE", "model.py"),
    "from a plain folder": ("def value():\n    from lib import model\n    return model.VALUE", "lib/model.py"),
    "relatively": ("from lib.outer import value", "lib/model.py"),
    "by the search path": (
        HERE + "LIB = HERE + '/lib'\nsys.path.insert(0, LIB)\ndef value():\n    import model\n    return model.VALUE",
        "lib/model.py",
    ),
    "by a late search path": (
        HERE + "def value():\n    sys.path.append(os.path.join(HERE, 'lib'))\n    import model\n    return model.VALUE",
        "lib/model.py",
    ),
}


@pytest.fixture(autouse=True)
def own_search_path(monkeypatch):
    forget_sources()
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    forget_sources()


def source(folder, way, value):
    text, place = WAYS[way]
    (folder / "lib").mkdir(parents=True, exist_ok=True)
    (folder / place).write_text(f"VALUE = {value}\nclass Part: pass")
    (folder / "middle.py").write_text("def value():\n    import model\n    return model.VALUE")
    (folder / "lib/outer.py").write_text("def value():\n    from . import model\n    return model.VALUE")
    (folder / "problems.py").write_text(text)
    return SourceFile.read(folder / "problems.py")


@pytest.mark.parametrize("way", WAYS)
def test_each_folder_gets_its_own_module_and_knows_its_file(tmp_path, way):
    sources = {value: source(tmp_path / str(value), way, value) for value in (1, 2)}
    modules = {value: each.run() for value, each in sources.items()}
    for value in (1, 2, 1, 2):
        activate(str(tmp_path / str(value)))
        assert modules[value].value() == value
        assert tmp_path / str(value) / WAYS[way][1] in sources[value].imported_files()


@pytest.mark.parametrize("way", ["in a function", "through another", "relatively"])
def test_an_import_statement_works_while_another_folder_is_active(tmp_path, way):
    first, second = (source(tmp_path / str(value), way, value).run() for value in (1, 2))
    assert [each.value() for each in (second, first, second, first)] == [2, 1, 2, 1]


def test_modules_keep_their_plain_names_for_pickle(tmp_path):
    module = source(tmp_path, "at once", 1).run()
    assert (module.__name__, module.model.__name__) == ("problems", "model")
    assert pickle.loads(pickle.dumps((module.value, module.model.Part))) == (module.value, module.model.Part)


def test_the_callers_module_of_the_same_name_is_neither_used_nor_lost(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("VALUE = 0")
    monkeypatch.syspath_prepend(tmp_path)
    theirs = importlib.import_module("model")
    try:
        assert source(tmp_path / "study", "at once", 1).run().value() == 1
        forget_sources()
        assert sys.modules["model"] is theirs
    finally:
        sys.modules.pop("model", None)


def test_an_edit_is_seen_that_keeps_the_size_and_the_time(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for value in (1, 2):
        forget_sources()
        file = source(tmp_path, "at once", value)
        os.utime(tmp_path / "model.py", (1e9, 1e9))
        assert file.run().value() == value


@pytest.mark.parametrize("name", ["json", "numpy", "colorsys"])
def test_a_file_cannot_take_the_place_of_a_library(tmp_path, name):
    (tmp_path / f"{name}.py").write_text(f"import {name} as library")
    module = SourceFile.read(tmp_path / f"{name}.py").run()
    assert module.library is sys.modules[name] is not module
    assert str(tmp_path) not in module.library.__file__


def test_files_that_are_not_imported_do_not_count(tmp_path):
    assert source(tmp_path, "at once", 1).imported_files() == [tmp_path / "model.py"]
