"""The Language Server Protocol, on pygls."""

import asyncio
import re
import time
from bisect import bisect_right
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from detoolkit.language import Diagnostic, Script
from detoolkit.language.syntax.source import Span
from detoolkit.lsp.completion import completions, word_start
from detoolkit.lsp.document import Document
from detoolkit.lsp.navigation import FileLine, definition, hover
from detoolkit.registry.version import __version__

_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "plugin": types.CompletionItemKind.Class,
    "option": types.CompletionItemKind.Property,
    "value": types.CompletionItemKind.EnumMember,
    "name": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
}
_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}
# The encoding of each way to count columns, and the bytes of its unit.
_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}
# After a check that took longer, as with a large data file, the next waits this long for typing to pause.
_SLOW_SECONDS = 0.25
_WATCH_SECONDS = 1.0


class Positions:
    """Offsets in a text, to and from the protocol's lines and columns.

    pygls would also end a line at a form feed or U+2028, which the protocol does not.
    """

    def __init__(self, text: str, encoding: str) -> None:
        self._text, (self._codec, self._unit) = text, _UNITS[encoding]
        self._starts = [0, *(match.end() for match in re.finditer(r"\r\n?|\n", text))]

    def position(self, offset: int) -> types.Position:
        """The position of an offset."""
        line = bisect_right(self._starts, offset) - 1
        return types.Position(line, len(self._encoded(self._starts[line], offset)) // self._unit)

    def range(self, start: int, end: int) -> types.Range:
        """The range between two offsets."""
        return types.Range(self.position(start), self.position(end))

    def offset(self, position: types.Position) -> int:
        """The offset of a position. One past its line's end stands for that end."""
        if position.line >= len(self._starts):
            return len(self._text)
        start, end, *_ = (*self._starts[position.line : position.line + 2], len(self._text))
        before = self._encoded(start, end)[: position.character * self._unit]
        return start + len(before.decode(self._codec, errors="ignore").rstrip("\r\n"))

    def _encoded(self, start: int, end: int) -> bytes:
        return self._text[start:end].encode(self._codec, errors="replace")


class _Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts are sent, since pygls counts lines in its own way when it applies a part.
        super().__init__("detool", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.open: dict[str, tuple[Document, Positions]] = {}
        self.is_slow = False
        self.watching: asyncio.Task[None] | None = None

    def check(self, uri: str) -> None:
        """Check a script anew, and send its diagnostics."""
        source = self.workspace.get_text_document(uri)
        began = time.perf_counter()
        document = Document(source.source, _path_of(uri))
        self.is_slow = time.perf_counter() - began > _SLOW_SECONDS
        encoding = self.workspace.position_encoding or "utf-16"
        positions = Positions(document.script.text, getattr(encoding, "value", encoding))
        self.open[uri] = document, positions
        found = [_diagnostic(each, document, positions) for each in document.diagnostics]
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, source.version))

    def check_stale(self) -> None:
        """Check the scripts whose data files or templates have changed on the disk."""
        for uri, (document, _) in list(self.open.items()):
            if document.is_stale():
                self.check(uri)

    async def watch(self) -> None:
        """Look for changed files by ourselves, as a client may watch none, or only those of its workspace."""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            self.check_stale()

    def takes_markdown(self) -> bool:
        """Whether the client shows hover texts in Markdown, and prefers that."""
        documents = self.client_capabilities.text_document
        formats = documents.hover.content_format if documents and documents.hover else None
        return formats[0] == types.MarkupKind.Markdown if formats else False

    def at(self, uri: str, position: types.Position) -> tuple[Document, Positions, int]:
        """A script, and the offset of a position in it."""
        if uri not in self.open or self.open[uri][0].script.text != self.workspace.get_text_document(uri).source:
            self.check(uri)
        document, positions = self.open[uri]
        return document, positions, positions.offset(position)


def make_server() -> LanguageServer:
    """A server with diagnostics, completion, hover and go to definition."""
    server = _Server()

    @server.feature(types.INITIALIZED)
    async def initialized(_: types.InitializedParams) -> None:
        server.watching = asyncio.create_task(server.watch())

    @server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
    def files_changed(_: types.DidChangeWatchedFilesParams) -> None:
        server.check_stale()

    @server.feature(types.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: types.DidOpenTextDocumentParams) -> None:
        server.check(params.text_document.uri)

    @server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
    async def changed(params: types.DidChangeTextDocumentParams) -> None:
        uri = params.text_document.uri
        if server.is_slow:
            await asyncio.sleep(_SLOW_SECONDS)
        if uri in server.open and server.workspace.get_text_document(uri).version == params.text_document.version:
            server.check(uri)

    @server.feature(types.TEXT_DOCUMENT_DID_SAVE)
    def saved(params: types.DidSaveTextDocumentParams) -> None:
        server.check(params.text_document.uri)  # Its templates and data may have changed.

    @server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: types.DidCloseTextDocumentParams) -> None:
        server.open.pop(params.text_document.uri, None)
        server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))

    @server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["=", "(", "{", "."]))
    def complete(params: types.CompletionParams) -> list[types.CompletionItem]:
        document, positions, offset = server.at(params.text_document.uri, params.position)
        word = positions.range(word_start(document, offset), offset)
        return [
            types.CompletionItem(text, kind=_KINDS[kind], detail=detail or None, text_edit=types.TextEdit(word, text))
            for text, kind, detail in completions(document, offset)
        ]

    @server.feature(types.TEXT_DOCUMENT_HOVER)
    def explain(params: types.HoverParams) -> types.Hover | None:
        document, _, offset = server.at(params.text_document.uri, params.position)
        kind = types.MarkupKind.Markdown if server.takes_markdown() else types.MarkupKind.PlainText
        text = hover(document, offset, markdown=kind == types.MarkupKind.Markdown)
        return types.Hover(types.MarkupContent(kind, text)) if text else None

    @server.feature(types.TEXT_DOCUMENT_DEFINITION)
    def define(params: types.DefinitionParams) -> types.Location | None:
        document, positions, offset = server.at(params.text_document.uri, params.position)
        found = definition(document, offset)
        if isinstance(found, FileLine):
            start = types.Position(found.line, 0)
            return types.Location(found.path.absolute().as_uri(), types.Range(start, start))
        return types.Location(params.text_document.uri, positions.range(found.start, found.end)) if found else None

    return server


def _path_of(uri: str) -> Path | None:
    """The file that a URI names. `localhost` is this machine, though pygls takes it for a file server."""
    path = to_fs_path(re.sub(r"^file://localhost/", "file:///", uri, flags=re.IGNORECASE))
    return Path(path) if path else None


def _diagnostic(found: Diagnostic, document: Document, positions: Positions) -> types.Diagnostic:
    span, message = found.span, "\n".join(filter(None, (found.message, found.hint)))
    if span.script is not document.script:
        span, message = _naming(document, span.script), f"{span}: {message}"
    return types.Diagnostic(
        positions.range(span.start, span.end), message, _SEVERITIES[found.severity], source="detool"
    )


def _naming(document: Document, template: Script) -> Span:
    """Where a script names a template, whose own faults are shown there."""
    tokens = (token for block in document.blocks for member in block.members for token in reversed(member.tokens))
    naming = (each for each in tokens if each.type == "STRING" and each[1:-1] == template.name)
    return next((each.span for each in naming), Span(document.script, 0, 0))
