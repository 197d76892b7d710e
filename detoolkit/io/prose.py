"""Counts and lists as a sentence has them."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """Such as `1 run` or `2,000 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Such as `a, b and c`."""
    every = list(names)
    every = every if len(every) <= most else [*every[: most - 1], f"{len(every) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))
