"""Prints the public surface of the installed detoolkit as JSON.

To freeze a release, run this with it installed: python tests/release/surface.py > tests/release/VERSION.json
A frozen file is never made again.
"""

import csv
import dataclasses
import importlib
import inspect
import json
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

import click

from detoolkit.cli import main
from detoolkit.language.reference import statements
from detoolkit.registry import Registry

MODULES = (
    "detoolkit",
    "detoolkit.toolbox",
    "detoolkit.toolbox.subsets",
    "detoolkit.toolbox.models",
    "detoolkit.testing",
)
# Users are given these, and never make them.
GIVEN = ("Result", "Results", "Run", "Configuration")
SCRIPT = """
solve zdt1, zdt2 with de.nsga, gde3 generations=2 pop=10 runs=2 metrics=[igd, hv] as study
table study
compare study by scheme
expect study mean(igd) < 100
pick study problem=zdt1
"""
# The budget covers all six designs, so the keys do not depend on how the scheme searches.
EXPENSIVE = """
problem rod
    var size in 1..3
    var metal in {"tin", "iron"}
    run "python -S rod.py {size} {metal}" gives mass, strength
    let ratio = strength / mass
    minimize mass
    maximize strength
    require strength >= 2
end
solve rod evals=6 start="start.csv" keep_files=front metrics=[hv] reference=[9, 0]
pick by mass where strength >= 2
pick to "pick.json"
pick details=true to "pick.csv"
table to "table.json"
export details=true to "points.json"
export details=true to "points.csv"
export what=metrics to "metrics.json"
export what=metrics to "metrics.csv"
export what=evaluations to "evaluations.json"
export what=evaluations to "evaluations.csv"
"""
ROD = """
import sys
size, metal = int(sys.argv[1]), sys.argv[2]
sys.exit(1) if (size, metal) == (3, "tin") else print(size, size * len(metal) / 3)
"""
MEASURED = """
problem bake
    var heat in [150, 250] step 5
    var flour in {"wheat", "spelt"}
    measure height, cost
    maximize height
    minimize cost
end
solve bake evals=8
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
                function = getattr(thing, method, None)
                if inspect.isfunction(function) or inspect.ismethod(function):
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


def literals(annotation):
    """The fixed values that an option takes, such as `front` for `keep_files`."""
    for argument in typing.get_args(annotation):
        yield from [argument] if typing.get_origin(annotation) is typing.Literal else literals(argument)


def statement_options():
    for name, page in statements().items():
        yield name
        yield from (f"{name} {keyword}" for keyword in page.words)
        for option in page.options.values():
            yield f"{name} {option.name}="
            yield from (f"{name} {option.name}={value}" for value in literals(option.annotation))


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


def columns(text, path):
    return [f"{path}.{column}" for column in next(csv.reader(text.splitlines()))]


def documents():
    """The keys of each JSON document, and the columns of each CSV file."""

    def detool(*arguments):
        command = [sys.executable, "-m", "detoolkit", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def json_keys(path, *arguments):
        return keys(json.loads(detool(*arguments, "--format", "json")), path)

    with tempfile.TemporaryDirectory() as folder:
        files = {
            "fronts.txt": "1 3\n3 1\n\n2 2\n0 5\n",
            "rod.dex": EXPENSIVE,
            "rod.py": ROD,
            "start.csv": "size,metal\n1,tin\n2,tin\n3,tin\n1,iron\n2,iron\n3,iron\n",
            "bake.dex": MEASURED,
            "sheet.csv": "heat,flour,height,cost\n200,wheat,9,2\n",
        }
        for name, text in files.items():
            Path(folder, name).write_text(text)
        yield from json_keys("exec", "exec", "-c", SCRIPT)
        yield from columns(detool("exec", "-c", SCRIPT, "--format", "csv"), "csv")
        yield from json_keys("score", "score", "fronts.txt")
        yield from columns(detool("score", "fronts.txt", "--format", "csv"), "score.csv")

        yield from json_keys("expensive", "exec", "rod.dex", "--out", "rod")
        yield from json_keys("status", "status", "rod")
        for name in ("pick", "table", "points", "metrics", "evaluations"):
            yield from keys(json.loads(Path(folder, "rod", f"{name}.json").read_text()), f"{name}.json")
        for name in ("pick", "points", "metrics", "evaluations"):
            yield from columns(Path(folder, "rod", f"{name}.csv").read_text(), f"{name}.csv")

        yield from columns(detool("ask", "bake.dex", "--count", "2"), "sheet")
        detool("tell", "bake.dex", "sheet.csv")
        yield from json_keys("lab status", "status", "bake-results")


def surface():
    names, signatures = python_surface()
    return {
        "names": names,
        "flags": sorted(flags(main, "detool")),
        "plugins": sorted(plugins()),
        "statements": sorted(set(statement_options())),
        "keys": sorted(set(documents())),
        "signatures": signatures,
    }


if __name__ == "__main__":
    parts = surface()
    signatures = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in parts.pop("signatures").items())
    print(f'{json.dumps(parts, indent=0)[:-2]},\n"signatures": {{\n{signatures}\n}}\n}}')
