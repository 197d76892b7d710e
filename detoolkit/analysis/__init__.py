"""Results to tables, tests, plots, reports and files."""

from detoolkit.analysis.designs.overview import default_outputs
from detoolkit.analysis.designs.pick import pick_index
from detoolkit.analysis.export import write_json, write_metrics
from detoolkit.analysis.statements import Presentation, perform

__all__ = ["Presentation", "default_outputs", "perform", "pick_index", "write_json", "write_metrics"]
