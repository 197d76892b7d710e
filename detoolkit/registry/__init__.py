"""Names to plugins: hooks, discovery, options, local files, contract tests and the scaffold."""

from detoolkit.registry.local_files import SourceFile
from detoolkit.registry.plugins import KINDS, Entry, Kind, Owner, Registry, check_options

__all__ = ["KINDS", "Entry", "Kind", "Owner", "Registry", "SourceFile", "check_options"]
