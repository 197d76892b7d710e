"""From a plan to scored runs: what is missing, what can be reused, and progress."""

import os

from detoolkit.experiment.observer import ExperimentError, Observer
from detoolkit.experiment.runner import run_plan
from detoolkit.results import Results

__all__ = ["ExperimentError", "Observer", "load", "run_plan"]


def load(folder: str | os.PathLike[str], *, everything: bool = False) -> Results:
    """Read the runs of the last script that used a results folder. Neither it nor its plugins are needed.

    A run that has not ended is given as it stands, with `finished` false.
    With `everything`, read every stored run: stale ones and those of earlier scripts too. A
    `DetoolkitWarning` says when runs are left out. Points are read from the folder when they are used.
    """
    from detoolkit.experiment.loader import read

    return read(folder, everything)
