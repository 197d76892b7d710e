import subprocess
import sys

PROGRAM = """
import sys
sys.modules["detoolkit.kernels._variation"] = None  # Makes its import fail.
from detoolkit import kernels
from detoolkit.cli import main
print(kernels.all_finite.__module__)
main(["--version"])
"""


def test_when_an_extension_fails_to_import_the_numpy_kernels_serve_and_the_version_says_so():
    lines = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).splitlines()
    assert lines[0] == "detoolkit.kernels.pareto"
    assert "NumPy fallback kernels" in lines[1]
