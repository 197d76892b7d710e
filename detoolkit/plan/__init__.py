"""What a checked script asks for, as plain data."""

from detoolkit.plan.tasks import (
    DEFAULT_SCHEME,
    Block,
    Definitions,
    KeepFiles,
    Plan,
    Solve,
    Task,
    add_block,
    default_metrics,
)

__all__ = [
    "DEFAULT_SCHEME",
    "Block",
    "Definitions",
    "KeepFiles",
    "Plan",
    "Solve",
    "Task",
    "add_block",
    "default_metrics",
]
