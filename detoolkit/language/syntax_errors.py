"""Syntax errors in plain words, with a hint for the slips that people often make."""

import re
import unicodedata
from collections.abc import Iterator

from lark import Token

from detoolkit.errors import did_you_mean
from detoolkit.language.diagnostics import CheckError, Span
from detoolkit.language.grammar import KEYWORDS, Context, terminals
from detoolkit.language.scanner import CLOSERS, OPENERS, end_of, start_of
from detoolkit.language.script import Script

_FORMS = {
    "use": 'use "file.py"',
    "output": 'output "folder"',
    "set": "set NAME=VALUE ...",
    "solve": "solve PROBLEM, ... [with SCHEME, ...] [NAME=VALUE ...] [as STUDY]",
    "table": 'table [STUDY, ...] [NAME=VALUE ...] [to "file"]',
    "compare": 'compare [STUDY, ...] [by FACTOR, ...] [NAME=VALUE ...] [to "file"]',
    "plot": 'plot KIND [STUDY, ...] [NAME=VALUE ...] [to "file"]',
    "export": 'export [STUDY, ...] [NAME=VALUE ...] to "file"',
    "report": 'report [STUDY, ...] [to "file"]',
    "expect": "expect [STUDY, ...] STATISTIC(METRIC) < NUMBER",
    "pick": "pick [STUDY, ...] [knee | weights=[...]]",
    "problem": "problem NAME, then one statement a line, then end",
    "var": "var NAME, ... in [LOW, HIGH], or in FIRST..LAST, or in {A, B, ...}",
    "let": "let NAME = EXPRESSION",
    "minimize": "minimize NAME = EXPRESSION",
    "maximize": "maximize NAME = EXPRESSION",
    "require": "require EXPRESSION <= EXPRESSION",
    "run": 'run "COMMAND {x}" gives NAME, ... [timeout=SECONDS]',
    "end": "end",
}
_WORDS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": "text in quotes",
    "KEY": "NAME=VALUE",
    "RELATION": "a comparison",
    "COMMA": "','",
    "LPAR": "'('",
    "RPAR": "')'",
    "RSQB": "']'",
    "RBRACE": "'}'",
    "$END": "the end of the statement",
}
_NUMBER_WITH_COMMAS = re.compile(r"[0-9]+(?:,[0-9]+)+(?:[eE][+-]?[0-9]+)?")


def syntax_error(script: Script, tokens: list[Token], i: int, expected: set[str], context: Context) -> CheckError:
    """The error for a statement whose token i, or whose end, the grammar cannot take."""
    if i == len(tokens):
        return _cut_short(script, tokens, expected, context)
    token = tokens[i]
    span = Span(script, start_of(token), end_of(token))
    if i == 0 and token.type in ("NAME", "KEY"):
        return CheckError(span, *_unknown_statement(token, context))
    if token.type == "UNCLOSED":
        return CheckError(span, "this quote is not closed on its line")
    # In a list of options the comma itself is refused; in a list of values, the number after it.
    comma = i if token == "," else i - 1
    if comma > 0 and _is_tight_comma(tokens, comma):
        return _decimal_comma(script, tokens[comma - 1])
    hint = _slip(tokens, i, expected, context) if i else None
    return CheckError(span, f"unexpected {_shown(token)}", hint or _expectation(tokens, expected, context))


def doubtful_commas(tokens: list[Token]) -> Iterator[tuple[Token, Token]]:
    """The pairs of numbers that may be one with a decimal comma, as in `{2, 3, 4,5}` or `[0,05]`."""
    commas: list[list[int]] = []
    for i, token in enumerate(tokens):
        if token in OPENERS:
            commas.append([])
        elif commas and token == ",":
            commas[-1].append(i)
        elif commas and token in CLOSERS:
            places = commas.pop()
            spaced = any(end_of(tokens[j]) < start_of(tokens[j + 1]) for j in places)
            for j in places:
                if _is_tight_comma(tokens, j) and (spaced or re.match(r"0\d", tokens[j + 1])):
                    yield tokens[j - 1], tokens[j + 1]


def _is_tight_comma(tokens: list[Token], i: int) -> bool:
    if tokens[i] != "," or i + 1 == len(tokens):
        return False
    left, right = tokens[i - 1], tokens[i + 1]
    return start_of(right) - end_of(left) == 1 and bool(_NUMBER_WITH_COMMAS.fullmatch(f"{left},{right}"))


def _decimal_comma(script: Script, first: Token) -> CheckError:
    match = _NUMBER_WITH_COMMAS.match(script.text, start_of(first))
    written = match[0] if match else first
    readings = [written.replace(",", "")] if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", written) else []
    readings += [written.replace(",", ".")] if written.count(",") == 1 else []
    readings = readings or [f"the list [{written.replace(',', ', ')}]"]
    span = Span(script, start_of(first), start_of(first) + len(written))
    return CheckError(span, f"'{written}' is not a number", f"did you mean {' or '.join(readings)}?")


def _cut_short(script: Script, tokens: list[Token], expected: set[str], context: Context) -> CheckError:
    unclosed: list[Token] = []
    for token in tokens:
        if token in OPENERS:
            unclosed.append(token)
        elif token in CLOSERS:
            unclosed.pop()
    if unclosed:
        bracket = unclosed[-1]
        semicolon = script.text[end_of(tokens[-1]) :].lstrip(" ").startswith(";")
        hint = "`;` ends a statement: separate values with commas, and write decimals as 0.5" if semicolon else None
        return CheckError(Span(script, start_of(bracket), end_of(bracket)), f"this '{bracket}' is not closed", hint)
    end = end_of(tokens[-1])
    return CheckError(Span(script, end, end), "the statement ends too soon", _expectation(tokens, expected, context))


def _unknown_statement(word: Token, context: Context) -> tuple[str, str]:
    if word.type == "KEY":
        if context == "member":
            return f"'{word}' does not begin a statement", f"write `let {word} = ...`"
        return f"'{word}' does not begin a statement", "indent options to continue the line above, or begin with `set`"
    if word.casefold() in KEYWORDS["member"] and context == "statement":
        return f"'{word}' stands outside a problem", "a problem begins with `problem NAME` and ends with `end`"
    if word.casefold() in ("with", "as", "to", "by", "gives"):
        return f"'{word}' does not begin a statement", "indent it to continue the line above"
    known = KEYWORDS[context]
    return f"unknown statement '{word}'", did_you_mean(word, known) or f"a statement here is one of {', '.join(known)}"


def _slip(tokens: list[Token], i: int, expected: set[str], context: Context) -> str | None:
    """A hint for a known kind of slip at token i, which is not the first."""
    before, token, after = tokens[i - 1], tokens[i], tokens[i + 1] if i + 1 < len(tokens) else None
    keyword, touching = tokens[0].casefold(), end_of(before) == start_of(token)
    keywords = [word for word, kind in terminals(context)[0].items() if kind in expected]
    if "STRING" in expected and "NAME" not in expected:
        return "put it in quotes: " + _FORMS[keyword]
    if keyword == "require" and (token.type == "KEY" or token == "="):
        return "compare with <=, >= or =="
    if before.type == "NUMBER" and token.type == "NUMBER":
        return "write a number with no spaces and at most one point, and put commas between numbers"
    if keyword == "solve" and i == 2 and before.casefold() == "with":
        return "name a problem before `with`; `detool list problems` shows them all"
    if context == "member":
        if token[0] in "\u00b2\u00b3":
            return "write a power with ^, as in x^2"
        if token.casefold() in ("and", "or", "if"):
            return "write if(condition, a, b); min(c1, c2) holds if both conditions do, and max(c1, c2) if either does"
        if "MULTIPLY" in expected and token.type in ("NAME", "NUMBER", "LPAR") and token.casefold() != "for":
            return "an operator is missing before it, such as * for a product"
        advice = {
            "%": "write mod(a, b)",
            ":": "write a slice as x[2..5]",
            "for": "work on whole vectors: sum(x[2..5]^2)",
        }
        return advice.get(token) or (did_you_mean(token, keywords) if token.type == "NAME" else None)
    if touching and before.type == "NUMBER" and token.type in ("NAME", "STRAY"):
        return "a value is a plain number, with no unit and no arithmetic"
    if touching and before.type == "NAME" and token in ("-", "/", "\\", "+"):
        return "a name holds letters, digits, _ and . alone; put a file's path in quotes"
    if token == "," and after is not None and any(each == "=" for each in tokens[:i]):
        return "several values go in brackets, as in F=[0.4, 0.5]"
    if token.type == "NAME" and (near := did_you_mean(token, keywords)):
        return near
    if "KEY" in expected and token.type == "NAME" and after is not None and (after.type == "NUMBER" or after == ":"):
        return f"an option is written {token}=VALUE"
    return None


def _expectation(tokens: list[Token], expected: set[str], context: Context) -> str:
    if "NUMBER" in expected:
        wanted = ["a value" if "NAME" in expected else "a number"]
    else:
        wanted = [words for kind, words in _WORDS.items() if kind in expected and kind != "LPAR"]
        if context == "member":
            wanted = [f"'{word}'" for word, kind in terminals(context)[0].items() if kind in expected] + wanted
            wanted = ["an operator", *wanted[1:]] if "MULTIPLY" in expected else wanted
    form = _FORMS.get(tokens[0].casefold())
    if not form:
        return "expected a statement"
    *others, last = wanted or ["'('"]
    return f"expected {', '.join(others)}{' or ' * bool(others)}{last}\nthe form is: {form}"


def _shown(token: Token) -> str:
    if token.type == "STRAY" and not (token.isascii() and token.isprintable()):
        return f"character U+{ord(token):04X} {unicodedata.name(token, '')}".rstrip()
    return f"'{token[:40]}='" if token.type == "KEY" else f"'{token[:40]}'"
