"""Names to plugins: hooks, discovery, options, local files, contract tests and the scaffold."""

from detoolkit.registry.entries import KINDS, Entry, Kind, Owner, check_options
from detoolkit.registry.local_files import SourceFile
from detoolkit.registry.plugins import Registry

__all__ = ["KINDS", "Entry", "Kind", "Owner", "Registry", "SourceFile", "check_options"]
