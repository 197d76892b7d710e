"""Prints the public surface of the installed detoolkit as JSON.

To freeze a release, run this with it installed: python tests/release/surface.py > tests/release/VERSION.json
A frozen file is never made again.
"""

import dataclasses
import importlib
import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from detoolkit.cli import main
from detoolkit.registry import Registry

MODULES = ("detoolkit", "detoolkit.toolbox", "detoolkit.toolbox.subsets", "detoolkit.testing")
# Users are given these, and never make them.
GIVEN = ("Result", "Results", "Run", "Configuration")
SCRIPT = """
solve zdt1, zdt2 with de.nsga, gde3 generations=2 pop=10 runs=2 metrics=[igd, hv] as study
table study
compare study by scheme
expect study mean(igd) < 100
pick study problem=zdt1
"""


def parameters(function):
    """Name, kind and default of each parameter. Only plain defaults are spelled out."""
    described = []
    for each in inspect.signature(function).parameters.values():
        plain = each.default is None or isinstance(each.default, int | float | str | tuple)
        default = "required" if each.default is each.empty else repr(each.default) if plain else "optional"
        described.append([each.name, each.kind.name, default])
    return described


def members(kind):
    names = {name for name in dir(kind) if not name.startswith("_") and not hasattr(Exception, name)}
    names |= {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(names)


def python_surface():
    import detoolkit

    run = detoolkit.execute("solve sch with de.nsga generations=0").runs[0]
    things = {"Run": type(run), "Configuration": type(run.configuration)}
    for module in map(importlib.import_module, MODULES):
        names = getattr(module, "__all__", ["check_plugin"])
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in names}
    names, signatures = set(things), {}
    for name, thing in things.items():
        if inspect.isfunction(thing):
            signatures[name] = parameters(thing)
        elif inspect.isclass(thing) and thing.__module__.startswith("detoolkit"):
            names |= {f"{name}.{member}" for member in members(thing)}
            methods = members(thing) + ([] if thing.__name__ in GIVEN else ["__init__"])
            for method in methods:
                if inspect.isfunction(function := getattr(thing, method, None)):
                    signatures[f"{name}.{method}"] = parameters(function)
    problem = detoolkit.Problem(None, [(0, 1)], 2)
    names |= {f"detoolkit.Problem.{name}" for name in dir(problem) if not name.startswith("_") and name != "space"}
    return sorted(names), signatures


def flags(command, path):
    yield path
    for parameter in command.params:
        for flag in parameter.opts if isinstance(parameter, click.Option) else ():
            yield f"{path} {flag}"
            yield from (f"{path} {flag} {choice}" for choice in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name), f"{path} {name}")


def plugins():
    for kind in ("problem", "mutation", "scheme", "metric"):
        for entry in Registry.installed().entries(kind):
            yield f"{kind} {entry.name}"
            yield from (f"{kind} {entry.name} {option}" for option in entry.options)


def keys(value, path):
    """The path of every key in a JSON value, with its type unless it is null."""
    if isinstance(value, dict):
        path += f"({value['statement']})" if "statement" in value else ""
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from keys(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from keys(each, f"{path}[]")
    elif value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"


def documents():
    def detool(*arguments):
        command = [sys.executable, "-m", "detoolkit", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "fronts.txt").write_text("1 3\n3 1\n\n2 2\n0 5\n")
        yield from keys(json.loads(detool("exec", "-c", SCRIPT, "--format", "json")), "exec")
        yield from keys(json.loads(detool("score", "fronts.txt", "--format", "json")), "score")
        header = detool("exec", "-c", SCRIPT, "--format", "csv").splitlines()[0]
        yield from (f"csv.{column}" for column in header.split(","))


def surface():
    names, signatures = python_surface()
    return {
        "names": names,
        "flags": sorted(flags(main, "detool")),
        "plugins": sorted(plugins()),
        "keys": sorted(set(documents())),
        "signatures": signatures,
    }


if __name__ == "__main__":
    parts = surface()
    signatures = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in parts.pop("signatures").items())
    print(f'{json.dumps(parts, indent=0)[:-2]},\n"signatures": {{\n{signatures}\n}}\n}}')
