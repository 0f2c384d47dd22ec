"""Compiles the Cython modules. The metadata is in pyproject.toml."""

import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("BRKGAGOPT_CHECKED") == "1"
# For the Makefile, which compiles a development environment in a step of its own.
UNCOMPILED = os.environ.get("BRKGAGOPT_UNCOMPILED") == "1"
BUILD = "build/checked" if CHECKED else "build/fast"
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer"] if CHECKED else []
OPTIMISATION = ["-O1", "-g"] if CHECKED else ["-O3", "-g0", "-fno-math-errno"]
# The paper's traces show every bit of a key: no fused multiply-add, no fast-math.
GCC_AND_CLANG = ["-std=c++17", "-ffp-contract=off", "-fno-fast-math", *OPTIMISATION, *SANITIZER]
MICROSOFT = ["/std:c++17", "/fp:strict", "/O2"]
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
            define_macros=[
                ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
                ("_USE_MATH_DEFINES", None),
            ],
            extra_link_args=SANITIZER,
        )
        for name, path in sources.items()
    ]
    return cythonize(
        [Extension(SHARED, ["_cyutility.c"]), *own],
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


class BuildExactly(build_ext):
    """The flags follow the compiler, because Windows has both kinds."""

    def build_extensions(self) -> None:
        is_microsoft = self.compiler.compiler_type == "msvc"
        for extension in self.extensions:
            if extension.name != SHARED:
                extension.extra_compile_args = MICROSOFT if is_microsoft else GCC_AND_CLANG
            elif not is_microsoft:
                extension.extra_compile_args = ["-O1", "-g0"]
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildExactly},
    ext_modules=[] if UNCOMPILED else extensions(),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
