import re
import sys
from importlib.util import cache_from_source
from pathlib import Path

import pytest
from lark import Lark

from detoolkit.language import Script, diagnose
from detoolkit.language.syntax import grammar
from detoolkit.language.syntax.grammar import KEYWORDS, parser, terminals

ROOT = Path(__file__).parents[2]
CONTINUED = """solve zdt1,
zdt2 with  # why
    de.nsga(F=0.4,), spea

    # more
    pop=8, evals=[80,
    90,
    ]
    as study; problem p
var x[2] in [0, 1]
minimize f = (x[1]
) *
2
    + x[2]
END"""


@pytest.mark.parametrize("level", KEYWORDS)
def test_the_listed_keywords_are_those_that_begin_a_statement_in_the_grammar(level):
    first = parser(level).parse_interactive().accepts()
    assert {word for word, kind in terminals(level)[0].items() if kind in first} == set(KEYWORDS[level])


def test_the_tables_are_kept_with_the_bytecode_and_made_anew_if_damaged(tmp_path, monkeypatch):
    def first_words():
        return parser.__wrapped__("statement").parse_interactive().accepts()

    monkeypatch.setattr(sys, "pycache_prefix", str(tmp_path))
    expected = first_words()
    assert not list(tmp_path.rglob("*.lark"))
    folder = Path(cache_from_source(grammar.__file__)).parent
    folder.mkdir(parents=True, exist_ok=True)
    assert first_words() == first_words() == expected
    (kept,) = folder.glob("*.lark")
    kept.write_bytes(kept.read_bytes()[:999])
    assert first_words() == expected


def test_lark_by_itself_finds_the_same_statements_in_whole_scripts():
    lark = Lark.open(str(ROOT / "grammars/dex.lark"), parser="lalr", propagate_positions=True)
    texts = [CONTINUED, CONTINUED.replace("\n", "\r\n"), "", "\n# nothing"]
    texts += [path.read_text(encoding="utf-8") for path in ROOT.glob("examples/**/*.dex")]
    for page in ROOT.glob("docs/*.md"):
        texts += re.findall(r"```dex.*\n((?s:.*?))```", page.read_text(encoding="utf-8"))
    for text in texts:
        ours, theirs = diagnose(Script(text), editor=True).statements, lark.parse(text).children
        assert [each.span.start for each in ours] == [each.meta.start_pos for each in theirs]
        for block, tree in zip(ours, theirs, strict=True):
            if tree.data == "block":
                assert [each.span.start for each in block.members] == [n.meta.start_pos for n in tree.children[1:-1]]
