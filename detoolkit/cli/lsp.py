"""`detool lsp`."""

import gc
import importlib.util
import os
import sys

import click

from detoolkit.cli import terminal
from detoolkit.errors import DetoolkitError


@click.command()
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # Some editors add it unasked.
def lsp() -> None:
    """Serve an editor, on standard input and output."""
    if importlib.util.find_spec("pygls") is None:
        raise DetoolkitError("the language server needs pygls: pip install pygls")
    from detoolkit.lsp.server import make_server

    # Whatever an installed plugin prints must stay out of the protocol.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as protocol, terminal.results_only():
        server = make_server()
        # Each check makes many small objects, and the collector need not look through the libraries for them.
        gc.freeze()
        gc.set_threshold(50_000)
        server.start_io(stdout=protocol)
