"""The examples in the docs run, and what is generated is up to date.

A page's blocks run in order, in one folder that holds a copy of examples/. A block with a `title` is
written to that file. `dex` and `python` blocks are run, and so are the `$ detool` lines of `console` blocks.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from detoolkit.language.reference import markdown
from detoolkit.registry import Registry

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^( *)```(\w*)(?: title="(.*?)")?\n(.*?)^\1```$', re.MULTILINE | re.DOTALL)


def blocks(page):
    for indent, language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title or language in ("dex", "python", "console"):
            yield language, title, re.sub(f"^{indent}", "", text, flags=re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    python = ""

    def run(*arguments, stdin=None, status=0):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, input=stdin, capture_output=True, text=True)
        assert done.returncode == status, f"{stdin or arguments}\n{done.stderr}"

    for language, title, text in blocks(page):
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "dex":
            run("-m", "detoolkit", "exec", "-", stdin=text)
        elif language == "python":
            python += text  # Later blocks build on earlier ones.
        else:
            for command, shown in re.findall(r"^\$ detool (.*)\n((?:[^$].*\n|\n)*)", text, re.MULTILINE):
                run("-m", "detoolkit", *shlex.split(command, comments=True), status=2 if "error:" in shown else 0)
    if python:
        run("-c", python)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`.*?`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_is_up_to_date():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert page == markdown(Registry.installed()), "run: python -m detoolkit.reference > docs/reference.md"
