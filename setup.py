"""Compiles the Cython modules. The metadata is in pyproject.toml."""

import os
import sysconfig
from pathlib import Path

from setuptools import Extension, setup

CHECKED = os.environ.get("BRKGAGOPT_CHECKED") == "1"
# For the Makefile, which compiles a development environment in a step of its own.
UNCOMPILED = os.environ.get("BRKGAGOPT_UNCOMPILED") == "1"
BUILD = "build/checked" if CHECKED else "build/fast"
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer"] if CHECKED else []
# The paper's traces show every bit of a key: no fused multiply-add, no fast-math.
EXACT_ARITHMETIC = ["-ffp-contract=off", "-fno-fast-math"]
OPTIMISATION = ["-O1", "-g"] if CHECKED else ["-O3", "-g0", "-fno-math-errno"]
STANDARD, SHARED_FLAGS = ["-std=c++17"], ["-O1", "-g0"]
if sysconfig.get_platform().startswith("win"):
    EXACT_ARITHMETIC, OPTIMISATION = ["/fp:strict"], ["/O2"]
    STANDARD, SHARED_FLAGS = ["/std:c++17", "/D_USE_MATH_DEFINES"], []
# Cython writes this module itself, with the memoryview code that every other one would repeat.
SHARED = "brkgagopt._cyutility"


def extensions() -> list[Extension]:
    import numpy
    from Cython.Build import cythonize

    sources = {"brkgagopt._core": Path("brkgagopt.pyx")}
    for path in sorted(Path("brkgagopt").rglob("*.pyx")):
        sources[".".join(path.with_suffix("").parts)] = path
    own = [
        Extension(
            name,
            [str(path)],
            language="c++",
            include_dirs=[numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
            extra_compile_args=[*STANDARD, *EXACT_ARITHMETIC, *OPTIMISATION, *SANITIZER],
            extra_link_args=SANITIZER,
        )
        for name, path in sources.items()
    ]
    return cythonize(
        [Extension(SHARED, ["_cyutility.c"], extra_compile_args=SHARED_FLAGS), *own],
        build_dir=BUILD,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )


setup(
    ext_modules=[] if UNCOMPILED else extensions(),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
