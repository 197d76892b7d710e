"""The examples in the docs run and print what the page shows, and what is generated is up to date.

A page's blocks run in order, in one folder that holds a copy of examples/. A block with a `title` is written to
that file, or must equal it if it is one of the examples. `dex` and `python` blocks are run, and so are the `$ detool`
lines of `console` blocks. The lines under such a command are its output, and so is a `text` block straight after a
`dex` or `python` block. Each shown line must be printed, in that order; `...` stands for any text.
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
NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")
PROGRAMS = {"ngspice": "amplifier", "ccx": "examples/beam"}


def blocks(page):
    """The language, title and text of each block that is used, with the output that is shown after it."""
    whole = page.read_text(encoding="utf-8")
    found = list(BLOCK.finditer(whole))
    texts = [re.sub(f"^{each[1]}", "", each[4], flags=re.MULTILINE) for each in found]
    for i, block in enumerate(found):
        after = found[i + 1] if i + 1 < len(found) else None
        is_output = after and after[2] == "text" and not after[3] and not whole[block.end() : after.start()].strip()
        if block[3] or block[2] in ("dex", "python", "console"):
            yield block[2], block[3], texts[i], texts[i + 1] if is_output else ""


def same_line(shown, printed):
    """Spacing may differ, and decimals by 1%, since the last bits of a run depend on the platform."""
    parts = NUMBER.split(" ".join(shown.split()))
    words = [".*".join(map(re.escape, part.split("..."))) for part in parts[::2]]
    match = re.fullmatch(NUMBER.pattern.join(words), " ".join(printed.split()))
    return bool(match) and [*map(float, match.groups())] == pytest.approx([*map(float, parts[1::2])], rel=0.01)


def lacking(shown, printed):
    """The first shown line that was not printed in its turn, or None."""
    lines = iter(printed.splitlines())
    wanted = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
    return next((line for line in wanted if not any(same_line(line, each) for each in lines)), None)


@pytest.mark.parametrize(
    ("shown", "missed"),
    [
        ("hv  1.003\n...\n2 ... made", None),
        ("hv 1.1", "hv 1.1"),
        ("3 runs made", "3 runs made"),
        ("2 runs made\nhv 1.0", "hv 1.0"),
    ],
)
def test_shown_output_is_compared_with_printed_output(shown, missed):
    assert lacking(shown, "hv 1.000\nmore\n2 runs made") == missed


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    examples = list(blocks(page))
    for program, example in PROGRAMS.items():
        if not shutil.which(program) and any(program in text or example in text for _, _, text, _ in examples):
            pytest.skip(f"{program} is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    python = python_shown = ""

    def run(*arguments, shown, stdin=None):
        done = subprocess.run(
            [sys.executable, "-u", *arguments],
            cwd=tmp_path,
            input=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert done.returncode == (2 if "error:" in shown else 0), f"{stdin or arguments}\n{done.stdout}"
        assert lacking(shown, done.stdout) is None, f"{stdin or arguments}\n{done.stdout}"

    for language, title, text, shown in examples:
        if title and title.startswith("examples/"):
            assert text == (ROOT / title).read_text(encoding="utf-8")
        elif title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "dex":
            run("-m", "detoolkit", "exec", "-", shown=shown, stdin=text)
        elif language == "python":
            python, python_shown = python + text, python_shown + shown  # Later blocks build on earlier ones.
        else:
            for command, output in re.findall(r"^\$ detool (.*)\n((?:[^$\n].*\n|\n)*)", text, re.MULTILINE):
                run("-m", "detoolkit", *shlex.split(command, comments=True), shown=output)
    if python:
        run("-c", python, shown=python_shown)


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
    assert page == markdown(Registry.installed()), "run: python -m detoolkit.language.reference > docs/reference.md"
