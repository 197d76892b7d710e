"""What pyproject.toml cannot say: packages from three folders, and an optional extension."""

import multiprocessing
import os
import sys

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CORES = os.cpu_count() or 1
# Fused multiply-add would make the kernels differ from their NumPy twins in the last bit.
FLAGS = (
    ["/O2", "/fp:precise"]
    if sys.platform == "win32"
    else ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math", "-fno-strict-aliasing"]
)

extensions = cythonize(
    [
        Extension(
            "detoolkit.kernels.*",
            ["detoolkit/kernels/*.pyx"],
            extra_compile_args=FLAGS,
            include_dirs=[numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        )
    ],
    build_dir="build/cython",
    # A process that is not forked would run this file again.
    nthreads=CORES if multiprocessing.get_start_method() == "fork" else 0,
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "cdivision": True,
        # These two leave out C that takes a while to compile, and that nothing here uses.
        "auto_pickle": False,
        "binding": False,
    },
)
for extension in extensions:
    extension.optional = True  # With no compiler the install goes on, and the twins serve.

setup(
    packages=[
        *find_packages(include=["detoolkit", "detoolkit.*"]),
        *find_packages("plugins", include=["detoolkit_standard", "detoolkit_standard.*"]),
        "detoolkit.grammars",
    ],
    package_dir={
        "detoolkit": "detoolkit",
        "detoolkit.grammars": "grammars",
        "detoolkit_standard": "plugins/detoolkit_standard",
    },
    package_data={"": ["py.typed", "*.lark", "*.json", "*.jinja", "page/*", "*.pyx", "*.pxi"]},
    include_package_data=False,
    ext_modules=extensions,
    options={"build_ext": {"parallel": CORES}},
)
