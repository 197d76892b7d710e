"""From a script's text to a syntax tree for each statement."""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, TypeAlias

from lark import Token, Tree, UnexpectedToken

from detoolkit.language import syntax_errors
from detoolkit.language.diagnostics import CheckError, Findings, Span
from detoolkit.language.grammar import Context, parser, terminals
from detoolkit.language.scanner import CLOSERS, OPENERS, Scanner, end_of, opens_statement, start_of
from detoolkit.language.script import Script
from detoolkit.problem import limits

# A tree or a token. Its shape is whatever the grammar's rule gives.
Node: TypeAlias = Any


@dataclass
class Statement:
    """One statement.

    Attributes:
        parts: What its rule in the grammar holds, or None if it has a syntax error.
        members: The statements between `problem` and `end`.
    """

    script: Script
    tokens: list[Token]
    parts: list[Node] | None = None
    members: list["Statement"] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        """Its first word, in lower case."""
        return self.tokens[0].casefold()

    def span(self, node: Node = None) -> Span:
        """The place of one of its nodes, or else of its keyword."""
        first = last = node if isinstance(node, Token) else self.tokens[0]
        if isinstance(node, Tree):
            first, last = self._ends(node)
        return Span(self.script, start_of(first), end_of(last))

    def _ends(self, tree: Node) -> tuple[Token, Token]:
        """The first and last token of a tree, with the brackets that the grammar leaves out of it."""
        tokens, kept = self.tokens, [each for each in bottom_up(tree) if isinstance(each, Token)]
        first, last = (bisect_left(tokens, start_of(each), lo=1, key=start_of) for each in (kept[0], kept[-1]))
        depths = list(accumulate((each in OPENERS) - (each in CLOSERS) for each in tokens[first : last + 1]))
        unopened = -min(0, *depths)
        own = tree.data in ("vector", "choice")
        return tokens[first - unopened - own], tokens[last + depths[-1] + unopened + own]


def bottom_up(node: Node) -> list[Node]:
    """The nodes of a tree, left to right and each after its children. It does not recurse."""
    order, waiting = [], [node]
    while waiting:
        order.append(waiting.pop())
        if isinstance(order[-1], Tree):
            waiting += order[-1].children
    return order[::-1]


def unquote(token: Token) -> str:
    """The text inside a STRING."""
    return token[1:-1].replace('\\"', '"') if token[0] == '"' else token[1:-1]


def parse(script: Script, findings: Findings) -> list[Statement]:
    """All statements of a script, the wrong ones too."""
    scanner, statements = Scanner(script), []
    while tokens := scanner.statement("statement"):
        statements.append(_parsed(Statement(script, tokens), "statement", findings))
        if statements[-1].keyword == "problem" and tokens[0].type != "KEY":
            _parse_block(statements[-1], scanner, findings)
    return statements


def parse_option(script: Script, findings: Findings) -> Statement:
    """The `set` statement that a text of KEY=VALUE stands for."""
    scanner = Scanner(script)
    tokens = [Token("NAME", "set", start_pos=0, end_pos=0), *scanner.statement("statement")]
    statement = _parsed(Statement(script, tokens), "statement", findings)
    if rest := scanner.statement("statement"):
        findings.error(statement.span(rest[0]), f"unexpected '{rest[0]}'", "write --set KEY=VALUE for each option")
    return statement


def _parse_block(block: Statement, scanner: Scanner, findings: Findings) -> None:
    while tokens := scanner.statement("member"):
        if opens_statement(tokens, "statement"):
            scanner.again(tokens)
            break
        member = _parsed(Statement(block.script, tokens), "member", findings)
        if member.keyword == "end":
            return
        block.members.append(member)
    place = f"above line {block.span(tokens[0]).line}" if tokens else "after its last line"
    findings.error(block.span(), "this problem has no `end`", f"write `end` {place}")


def _parsed(statement: Statement, context: Context, findings: Findings) -> Statement:
    with findings.part(statement.span()):
        _check_nesting(statement)
        statement.parts = _parts(statement, context)
        for left, right in syntax_errors.doubtful_commas(statement.tokens):
            findings.warn(
                Span(statement.script, start_of(left), end_of(right)),
                f"'{left},{right}' is read as two numbers",
                f"write '{left}.{right}' for one number, or '{left}, {right}' for two",
            )
    return statement


def _check_nesting(statement: Statement) -> None:
    depth = 0
    for token in statement.tokens:
        depth += (token in OPENERS) - (token in CLOSERS)
        if depth > limits.NESTING:
            raise CheckError(statement.span(token), f"brackets are nested past the limit of {limits.NESTING}")


def _parts(statement: Statement, context: Context) -> list[Node]:
    """Where a study's name could stand too, `to` and `by` are keywords, unless only the name makes sense."""
    failures = []
    for clause_words in (("to", "by"), ()) if context == "statement" else ((),):
        tokens = [Token.new_borrow_pos(each.type, str(each), each) for each in statement.tokens]
        tree, taken = _feed(tokens, context, clause_words)
        if tree is not None:
            statement.tokens = tokens
            return list(tree.children)
        failures.append((tokens, taken))
    tokens, taken = failures[0]
    raise syntax_errors.syntax_error(statement.script, tokens, taken, _acceptable(context, tokens[:taken]), context)


def _feed(tokens: list[Token], context: Context, clause_words: tuple[str, ...]) -> tuple[Node, int]:
    """The tree or None, and how many tokens the parser took. It gives keywords their types on the way."""
    keywords, state = terminals(context)[0], parser(context).parse_interactive()
    for i, token in enumerate([*tokens, Token("$END", "")]):
        word, choices = token.casefold(), state.choices()  # type: ignore[no-untyped-call]
        if token.type == "NAME" and keywords.get(word) in choices and ("NAME" not in choices or word in clause_words):
            token.type = keywords[word]
        try:
            tree = state.feed_token(token)
        except UnexpectedToken:
            return None, i
    return tree, len(tokens)


def _acceptable(context: Context, tokens: list[Token]) -> set[str]:
    """The types of token that can follow these. A failed parser has reduced too far to tell."""
    state = parser(context).parse_interactive()
    state.parser_state.parse_conf.callbacks = {}
    for token in tokens:
        state.feed_token(token)
    return set(state.accepts())  # type: ignore[no-untyped-call]
