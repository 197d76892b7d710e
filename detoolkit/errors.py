"""The errors that reach users as a message, with no traceback."""

import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any


class DetoolkitError(Exception):
    """Something the user can fix. The message names the cause and the place."""


class OptionError(DetoolkitError, ValueError):
    """A wrong name or value. `option` says whose, so that a script's caret can point at it."""

    def __init__(self, message: str, option: str | None = None, hint: str | None = None) -> None:
        super().__init__(message, option, hint)
        self.message, self.option, self.hint = message, option, hint

    def __str__(self) -> str:
        return f"{self.message}; {self.hint}" if self.hint else self.message


class ProblemError(DetoolkitError, ValueError):
    """A problem is ill-declared, or returns something other than it declared."""


class PluginError(DetoolkitError):
    """A plugin cannot be loaded, or breaks its contract."""


class EvaluationError(DetoolkitError):
    """One point could not be evaluated. The message is shown as it is."""


class OutageError(DetoolkitError):
    """Evaluations must stop, through no fault of a design: the machine, the program or its files are the cause."""


class ExpectationError(DetoolkitError):
    """An `expect` did not hold. `results` has the script's runs all the same."""

    def __init__(self, message: str, results: Any = None) -> None:
        super().__init__(message)
        self.results = results


class DetoolkitWarning(UserWarning):
    """The work went on, but its result needs a second look."""


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    """A hint that names the nearest of `known`, if one is near."""
    import difflib

    spelled = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word[:100].casefold(), spelled, n=1, cutoff=0.6)
    return f"did you mean '{spelled[near[0]]}'?" if near else None


def explain(error: BaseException) -> str:
    """The error's message, followed by the frames of the user's own code and none of ours."""
    if isinstance(error, DetoolkitError):
        return str(error)
    ours = Path(__file__).parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(ours) and not frame.filename.startswith("<frozen")
    ]
    return "".join([f"{type(error).__name__}: {error}\n", *traceback.format_list(frames)]).rstrip()
