"""From a script's text to its typed tree."""

from typing import Any

from lark import UnexpectedToken

from detoolkit.language import syntax_errors
from detoolkit.language.diagnostics import CheckError, Findings
from detoolkit.language.grammar import KEYWORDS, Level, parser, terminals
from detoolkit.language.scanner import NESTING, Scanner, opens_statement
from detoolkit.language.script import Script, Span
from detoolkit.language.tree import Block, Options, Set, Statement, Token, Unparsed
from detoolkit.problem import limits

# Where a study's name could stand too, these are keywords, unless only the name makes sense.
_PREFERRED = ("to", "by", "where")


def parse(script: Script, findings: Findings) -> list[Statement]:
    """All statements of a script, the wrong ones too."""
    scanner, statements = Scanner(script), []
    while tokens := scanner.statement("statement"):
        statement = _statement(tokens, "statement", findings)
        if statement.keyword == "problem" and tokens[0].type != "KEY":
            statement = statement if isinstance(statement, Block) else Block(None)
            statement.tokens = tokens
            _parse_members(statement, scanner, findings)
        statements.append(statement)
    return statements


def parse_options(script: Script, findings: Findings) -> Options:
    """The options in a text of KEY=VALUE."""
    scanner, keyword = Scanner(script), Token("set")
    keyword.type, keyword.span = "NAME", Span(script, 0, 0)
    statement = _statement([keyword, *scanner.statement("statement")], "statement", findings)
    if rest := scanner.statement("statement"):
        findings.error(rest[0].span, f"unexpected '{rest[0]}'", "write --set KEY=VALUE for each option")
    return statement.options if isinstance(statement, Set) else {}


def _parse_members(block: Block, scanner: Scanner, findings: Findings) -> None:
    while tokens := scanner.statement("member"):
        if tokens[0].casefold() in KEYWORDS["statement"] and opens_statement(tokens):
            scanner.again()
            break
        member = _statement(tokens, "member", findings)
        if member.keyword == "end":
            return
        block.members.append(member)
    place = f"above line {tokens[0].span.line}" if tokens else "after its last line"
    findings.error(block.span, "this problem has no `end`", f"write `end` {place}")


def _statement(tokens: list[Token], level: Level, findings: Findings) -> Statement:
    statement: Statement = Unparsed()
    with findings.part(tokens[0].span):
        _check_nesting(tokens)
        statement = _parsed(tokens, level)
        syntax_errors.warn_of_commas(tokens, findings)
    statement.tokens = tokens
    return statement


def _check_nesting(tokens: list[Token]) -> None:
    depth = 0
    for token in tokens:
        depth += NESTING.get(token, 0)
        if depth > limits.NESTING:
            raise CheckError(token.span, f"brackets are nested past the limit of {limits.NESTING}")


def _parsed(tokens: list[Token], level: Level) -> Statement:
    for preferred in (_PREFERRED, (), _PREFERRED):  # The error is that of the first reading.
        if isinstance(taken := _feed(tokens, level, preferred), Statement):
            return taken
    assert isinstance(taken, int)
    # A failed parser has reduced too far to tell which tokens could follow.
    state = _start(level)
    state.parser_state.parse_conf.callbacks = {}
    for token in tokens[:taken]:
        state.feed_token(token)
    raise syntax_errors.syntax_error(tokens, taken, state.accepts(), level)


def _feed(tokens: list[Token], level: Level, preferred: tuple[str, ...]) -> Statement | int:
    """The statement, or else how many tokens the parser took. It gives keywords their types on the way."""
    keywords, state, taken = terminals(level)[0], _start(level), 0
    try:
        for token in tokens:
            if (word := token.casefold()) in keywords and token.type != "KEY":
                choices = state.choices()
                is_keyword = keywords[word] in choices and ("NAME" not in choices or word in preferred)
                token.type = keywords[word] if is_keyword else "NAME"
            state.parser_state.feed_token(token)
            taken += 1
        statement: Statement = state.feed_eof()
    except UnexpectedToken:
        return taken
    return statement


def _start(level: Level) -> Any:
    return parser(level).parse_interactive()
