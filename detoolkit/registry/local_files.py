"""Local plugin files, and running them as modules."""

import linecache
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

_PREFIX = "_detoolkit_use_"


@dataclass(frozen=True)
class SourceFile:
    """A `use` file. Its text travels with it, so that a worker needs no shared disk."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "SourceFile":
        """The file as Python would read it, or else as its editor saved it."""
        from importlib.util import decode_source

        from detoolkit.io.decoding import decode

        data = path.read_bytes()
        try:
            return cls(path.absolute(), decode(data) if b"\0" in data else decode_source(data))
        except (SyntaxError, UnicodeError):
            return cls(path.absolute(), decode(data))

    def run(self) -> ModuleType:
        """Run the text as a new module, which can import the modules beside it."""
        import hashlib

        path, folder = str(self.path), str(self.path.parent)
        name = _PREFIX + hashlib.sha256((path + self.text).encode(errors="replace")).hexdigest()[:16]
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = path
        linecache.cache[path] = (len(self.text), None, self.text.splitlines(keepends=True), path)
        before, module.__dict__["__added__"] = set(sys.modules), folder not in sys.path
        if module.__added__:
            sys.path.append(folder)
        try:
            exec(compile(self.text, path, "exec", dont_inherit=True), vars(module))
        finally:
            module.__dict__["__siblings__"] = [
                each for each in set(sys.modules) - before if _lies_beside(each, self.path.parent)
            ]
        return module


def forget_sources() -> None:
    """Unload the modules beside earlier `use` files, so that a long session sees their edits."""
    for name in [each for each in sys.modules if each.startswith(_PREFIX)]:
        about = vars(sys.modules[name])
        for sibling in about.pop("__siblings__", ()):
            sys.modules.pop(sibling, None)
        folder = str(Path(about["__file__"]).parent)
        if about.pop("__added__", False) and folder in sys.path:
            sys.path.remove(folder)


def _lies_beside(name: str, folder: Path) -> bool:
    """Whether a module was found through the folder itself, rather than in an environment below it."""
    file = getattr(sys.modules[name], "__file__", None)
    top = name.partition(".")[0]
    return bool(file) and (Path(str(file)) == folder / f"{top}.py" or Path(str(file)).is_relative_to(folder / top))
