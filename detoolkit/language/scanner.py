"""From a script's text to the tokens of each statement."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache

from lark import Token

from detoolkit.language.diagnostics import Diagnostic, ScriptError, Span
from detoolkit.language.grammar import KEYWORDS, Context, terminals
from detoolkit.language.script import Script
from detoolkit.problem import limits

OPENERS = {"(": ")", "[": "]", "{": "}"}
CLOSERS = set(OPENERS.values())
OPERATORS = {"ADD", "MULTIPLY", "POWER", "RELATION", "DOTS", "COMMA", "EQUAL"}
_CLAUSE_WORDS = {"with", "as", "to", "by", "gives"}

# Signs as typesetters set them. Each stands for one character, so that columns stay true.
DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-"))
_SIGNS = DASHES | str.maketrans("\u00d7\u00b7\u22c5\u2217\u00f7\u2215\u02c6\u2028\u2029\x85", "****//^\n\n\n")
_SPELLINGS = {"**": "^", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB05)}
_BEFORE_EQUALS = re.compile(r"[^\S\n]*=(?!=)")


@cache
def _pattern(context: Context) -> re.Pattern[str]:
    patterns = {
        "SPACE": r"[^\S\n]+|#.*",
        "NEWLINE": r"\n+",
        "SEMICOLON": ";",
        # RELATION and POWER come before the signs that they begin with.
        **dict(sorted(terminals(context)[1].items(), key=lambda each: each[0] in ("EQUAL", "MULTIPLY"))),
        "UNCLOSED": r"[\"'\u2018\u2019\u201c\u201d\u201e].*",
        "STRAY": ".",
    }
    return re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in patterns.items()))


class Scanner:
    """Hands out a script's statements, one at a time."""

    def __init__(self, script: Script) -> None:
        self._script, self._plain = script, script.text.translate(_SIGNS)
        self._position = self._count = 0

    def statement(self, context: Context) -> list[Token]:
        """The tokens of the next statement, with those of the lines that continue it. Empty at the end."""
        tokens: list[Token] = []
        depth, seen_until = 0, 0
        for token in self._tokens(context, self._position):
            self._position = end_of(token)
            if token.type == "NEWLINE":
                if tokens and start_of(token) >= seen_until:
                    following = self._next_line(context)
                    if not (following and self._continues(context, tokens, depth, following)):
                        break
                    seen_until = start_of(following[0])
            elif token.type == "SEMICOLON":
                if tokens:
                    break
            else:
                self._count += 1
                if self._count > limits.TOKENS:
                    message = f"the script is past the limit of {limits.TOKENS:,} words, numbers and signs"
                    raise ScriptError([Diagnostic(Span(self._script, start_of(token), end_of(token)), message)])
                depth += (token in OPENERS) - (token in CLOSERS)
                if tokens and tokens[-1] == "," and (token.type == "KEY" or token in CLOSERS):
                    tokens.pop()
                tokens.append(token)
        return tokens

    def again(self, tokens: list[Token]) -> None:
        """Go back to the start of a statement, to read it in another context."""
        self._position = start_of(tokens[0])

    def _tokens(self, context: Context, position: int) -> Iterator[Token]:
        for match in _pattern(context).finditer(self._plain, position):
            kind, (start, end) = str(match.lastgroup), match.span()
            if kind == "SPACE":
                continue
            value = self._script.text[start:end] if kind == "STRING" else _SPELLINGS.get(match[0], match[0])
            if kind == "NAME":
                kind = "KEY" if _BEFORE_EQUALS.match(self._plain, end) else kind
                value = value.translate(_LIGATURES)
            yield Token(kind, value, start_pos=start, end_pos=end)

    def _next_line(self, context: Context) -> list[Token]:
        """The first two tokens of the next line that has any."""
        found: list[Token] = []
        for token in self._tokens(context, self._position):
            if token.type != "NEWLINE":
                found.append(token)
            if len(found) == 2 or (found and token.type == "NEWLINE"):
                break
        return found

    def _continues(self, context: Context, tokens: list[Token], depth: int, following: list[Token]) -> bool:
        first, last = following[0], tokens[-1]
        if depth > 0 or last.type in OPERATORS:
            return not opens_statement(following, *KEYWORDS)
        if context == "member" and tokens[0].casefold() != "run":
            return first.type in OPERATORS
        indented = self._plain[start_of(first) - 1] != "\n"
        if indented and last.casefold() == "with" and tokens[0].casefold() == "solve":
            return not opens_statement(following, *KEYWORDS)
        return indented and (first.type == "KEY" or first.casefold() in _CLAUSE_WORDS)


def opens_statement(tokens: list[Token], *contexts: Context) -> bool:
    """Whether a line begins with a statement's keyword, and not with a name that is spelled like one."""
    first, *rest = tokens
    if first.type != "NAME" or not any(first.casefold() in KEYWORDS[context] for context in contexts):
        return False
    return not rest or not (rest[0].type in OPERATORS or rest[0] in CLOSERS)


def start_of(token: Token) -> int:
    """Where a token begins in the text."""
    return token.start_pos or 0


def end_of(token: Token) -> int:
    """Where a token ends in the text."""
    return token.end_pos or 0
