"""The .dex language: from a script's text to a checked plan."""

from detoolkit.language.diagnostics import Diagnostic, ScriptError
from detoolkit.language.script.checker import Checked, check, diagnose
from detoolkit.language.script.values import parse_call
from detoolkit.language.syntax.source import Script
from detoolkit.plan.options import RUN_OPTIONS

__all__ = ["RUN_OPTIONS", "Checked", "Diagnostic", "Script", "ScriptError", "check", "diagnose", "parse_call"]
