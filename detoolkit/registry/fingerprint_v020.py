"""The fingerprint of release 0.2.0, by which the responses that it cached are found. It must never change."""

import dis
import sys
import types
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from detoolkit.io.file_identity import file_digest
from detoolkit.registry.fingerprint import ObjectWalk, closure_of
from detoolkit.registry.imports import is_installed, siblings
from detoolkit.registry.sources import codes_in

_CLASS_BOOKKEEPING = {
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__annotations__",
    "__dataclass_fields__",
    "_abc_impl",
    "__slotnames__",
}


class WalkV020(ObjectWalk):
    """It takes code as bytecode, and a module as the bytes of its one file."""

    def is_users(self, module: str | None) -> bool:
        top = (module or "").partition(".")[0]
        if top in sys.stdlib_module_names or top in ("detoolkit", "detoolkit_standard"):
            return False
        file = getattr(sys.modules.get(module or ""), "__file__", None)
        return top == "__main__" or not (file and is_installed(file))

    def module_parts(self, module: types.ModuleType) -> Any:
        file = vars(module).get("__file__")
        has_source = file and module.__name__ != "__main__" and Path(file).is_file()
        return module.__name__, self.is_users(module.__name__) and (
            file_digest(Path(str(file))) if has_source else None
        )

    def class_parts(self, kind: type) -> Any:
        return kind.__bases__, sorted(
            (name, each) for name, each in vars(kind).items() if name not in _CLASS_BOOKKEEPING
        )

    def function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        codes, cells = list(codes_in(function.__code__)), closure_of(function)
        loaded = [each for code in codes for each in dis.get_instructions(code)]
        names = dict.fromkeys(each.argval for each in loaded if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), cells, used
        attributes = sorted({name for code in codes for name in code.co_names})
        yield from (_local_source(each.argval) for each in loaded if each.opname == "IMPORT_NAME")
        modules = [each for each in (*used.values(), *cells) if isinstance(each, types.ModuleType)]
        yield from self._attributes(modules, attributes, set())

    def _attributes(self, modules: list[types.ModuleType], names: list[str], seen: set[str]) -> Iterator[Any]:
        for module in modules:
            if module.__name__ not in seen and self.is_users(module.__name__):
                seen.add(module.__name__)
                found = {name: vars(module)[name] for name in names if name in vars(module)}
                yield found
                inner = [each for each in found.values() if isinstance(each, types.ModuleType)]
                yield from self._attributes(inner, names, seen)


def _local_source(name: str) -> list[str]:
    spec = PathFinder.find_spec(name.partition(".")[0]) if name else None
    if not spec or not spec.origin or is_installed(spec.origin):
        return []
    path = Path(spec.origin)
    package = sorted(path.parent.rglob("*.py")) if spec.submodule_search_locations else []
    return [file_digest(each) for each in (path, *package, *siblings(path))]
