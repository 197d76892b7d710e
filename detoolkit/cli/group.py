"""The top of the command: its subcommands, and how errors become messages and exit statuses."""

import importlib
import os
import sys
from typing import Any

import click

from detoolkit.cli.terminal import FAILED, INTERRUPTED, WRONG_CALL, error
from detoolkit.errors import DetoolkitError

# A command's module is imported only when it is called, which keeps start-up short.
_COMMANDS = {
    "exec": ("scripts:execute", "Run a script: FILE, - for standard input, or -c TEXT."),
    "check": ("scripts:check", "Show a script's errors, or the work that it would do and reuse."),
    "try": ("try_point:try_point", "Evaluate one point, and show each step."),
    "list": ("catalogue:list_plugins", "List the installed plugins."),
    "describe": ("catalogue:describe", "Explain a plugin or a statement, with its options."),
    "status": ("status:status", "Show how far the runs of a results folder are."),
    "ask": ("lab:ask", "Print a sheet of points to measure, as CSV."),
    "tell": ("lab:tell", "Take back a filled sheet, as CSV or a workbook."),
    "report": ("report:report", "Show a results folder, and write its HTML report."),
    "score": ("score:score", "Score fronts that other tools made."),
    "plugin": ("plugin:plugin", "Start a plugin package, or check a plugin."),
    "lsp": ("lsp:lsp", "Serve an editor, on standard input and output."),
}


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from detoolkit.kernels import COMPILED
        from detoolkit.registry.version import __version__

        click.echo(f"detool {__version__} ({'compiled kernels' if COMPILED else 'NumPy fallback kernels'})")
        context.exit()


def _remember_debug(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    context.meta["debug"] = wanted or context.meta.get("debug", False)


def _offer_debug(command: click.Command) -> None:
    if all(parameter.name != "debug" for parameter in command.params):
        click.option(
            "--debug", is_flag=True, expose_value=False, callback=_remember_debug, help="Show full tracebacks."
        )(command)
    for each in getattr(command, "commands", {}).values():
        _offer_debug(each)


class _Detool(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, name = _COMMANDS[cmd_name][0].split(":")
        command: click.Command = getattr(importlib.import_module(f"detoolkit.cli.{module}"), name)
        _offer_debug(command)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0].endswith(".dex"):
            ctx.fail(f"To run a script, use: detool exec {args[0]}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        from detoolkit.simulation import system

        ctx.with_resource(system.termination_as_interrupt())
        system.write_any_text()
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except KeyboardInterrupt:
            click.echo(f"interrupted{ctx.meta.get('how to resume', '')}", err=True)
            ctx.exit(INTERRUPTED)
        except BrokenPipeError:
            # The reader has had enough, as `head` does. Python would complain again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(FAILED)
        except Exception as trouble:
            if ctx.meta.get("debug"):
                raise
            ctx.exit(_report(trouble))


def _report(trouble: Exception) -> int:
    from detoolkit.experiment import ExperimentError
    from detoolkit.language import ScriptError

    if isinstance(trouble, ScriptError):
        click.echo(str(trouble), err=True)
    elif isinstance(trouble, DetoolkitError | OSError):
        error(str(trouble))
    else:
        error(f"{type(trouble).__name__}: {trouble}\n`--debug` shows the full traceback")
    return WRONG_CALL if isinstance(trouble, DetoolkitError) and not isinstance(trouble, ExperimentError) else FAILED


@click.group(cls=_Detool, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Multi-objective optimisation by differential evolution.

    \b
    Try:  detool exec -c "solve zdt3 with de.nsga F=0.4 CR=0.6 runs=10"
    """


_offer_debug(main)
