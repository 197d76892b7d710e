"""The Pygments lexer and the TextMate grammar, against the Lark grammar and each other."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lark import Lark
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Error, Keyword

from detoolkit.language.highlighting import FIRST_WORDS, LATER_WORDS, DexLexer

ROOT = Path(__file__).parents[2]
RULES = json.loads((ROOT / "grammars" / "vscode" / "dex.tmLanguage.json").read_text(encoding="utf-8"))["patterns"]


def pygments_keywords(text):
    return [word for kind, word in DexLexer().get_tokens(text) if kind is Keyword]


def textmate_keywords(text):
    """As an editor applies the rules: on each line, the earliest match wins, and of those the first rule."""
    patterns = [(re.compile(rule.get("match") or r'"(?:\\"|[^"])*"?'), rule) for rule in RULES]
    found = []
    for line in text.splitlines():
        position = 0
        while matches := [(match, rule) for pattern, rule in patterns if (match := pattern.search(line, position))]:
            match, rule = min(matches, key=lambda each: each[0].start())
            scope = rule.get("name") or rule.get("captures", {}).get("1", {}).get("name")
            found += [match[1]] if scope in ("keyword.control.dex", "keyword.other.dex") else []
            position = match.end()
    return found


def test_both_have_the_keywords_of_the_lark_grammar():
    terminals = Lark.open(str(ROOT / "grammars" / "dex.lark"), parser="lalr").terminals
    keywords = {each.pattern.value for each in terminals if each.pattern.value.isalpha()}
    listed = [re.search(r"\(((?:[a-z]+\|)+[a-z]+)\)", rule.get("match", "")) for rule in RULES]
    assert {*FIRST_WORDS, *LATER_WORDS} == keywords
    assert [{*each[1].split("|")} for each in listed if each] == [{*FIRST_WORDS}, {*LATER_WORDS}]


@pytest.mark.parametrize("keywords_of", [pygments_keywords, textmate_keywords])
@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("SOLVE zdt1 with de.nsga as a; table a # to", "SOLVE with as table"),
        ("problem p\n  var x in [1, 9] log step 2\nend", "problem var in log step end"),
        ('run "solve {x} with" gives a, step cwd="{dir}"', "run gives"),
        ('read T[len(m.t)] from "o" after "a" occurrence=all rows=1..6 along="t" at=step', "read from after"),
        ("let step = log(data) + 2 * step + log", "let"),
        ("minimize running = within +\n  data * 2", "minimize"),
    ],
)
def test_a_word_is_a_keyword_only_in_its_place(keywords_of, text, keywords):
    assert keywords_of(text) == keywords.split()


def test_the_two_agree_on_the_examples():
    for path in (ROOT / "examples").rglob("*.dex"):
        text = path.read_text(encoding="utf-8")
        assert pygments_keywords(text) == textmate_keywords(text) != [], path


@given(st.text("run \"'{x}=.1e\\#;\n\r\u201c\u20ac(", max_size=30))
def test_any_text_comes_through_whole(text):
    tokens = list(DexLexer().get_tokens_unprocessed(text))
    assert "".join(word for _, _, word in tokens) == text
    assert Error not in [kind for _, kind, _ in tokens]


def test_pygments_finds_the_lexer_by_its_entry_point():
    assert type(get_lexer_by_name("dex")) is type(get_lexer_for_filename("a.dex")) is DexLexer
