"""For a plugin's own tests: the checks of `detool plugin test`."""

from detoolkit.registry import Registry
from detoolkit.registry.contracts import entries_named, verdicts

__all__ = ["check_plugin"]


def check_plugin(name: str) -> None:
    """Raise `AssertionError` unless the installed plugin, or every plugin of the package, keeps its contract."""
    registry = Registry.installed()
    broken = [
        f"{entry.kind} {entry.name}: {claim}: {fault}"
        for entry in entries_named(registry, name)
        for claim, fault in verdicts(entry, registry)
        if fault
    ]
    if broken:
        raise AssertionError("\n".join(broken))
