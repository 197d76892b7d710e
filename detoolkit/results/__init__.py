"""What runs give back, and how their fronts are scored."""

from detoolkit.results.runs import Configuration, Result, Results, Run, Snapshot, Status

__all__ = ["Configuration", "Result", "Results", "Run", "Snapshot", "Status"]
