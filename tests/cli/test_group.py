import subprocess
import sys

import click

from detoolkit.cli import group


def test_the_list_of_commands_agrees_with_their_own_help():
    context = click.Context(group.main)
    for name, (_, summary) in group._COMMANDS.items():
        assert group.main.get_command(context, name).get_short_help_str(100) == summary


def test_help_imports_no_command():
    program = "import sys; from detoolkit.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert {each for each in printed.split() if each.startswith("detoolkit.cli.")} == {
        "detoolkit.cli.group",
        "detoolkit.cli.terminal",
    }
