#!/usr/bin/env bash
# Stands in for macOS: builds with clang and libc++, and hides the calls that only Linux has.
# It needs Debian's clang, libc++-dev and libc++abi-dev.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/clang
# A copy keeps the objects of the two compilers apart.
mkdir -p "$home/source"
git ls-files -z brkgagopt brkgagopt.pyx README.md pyproject.toml setup.py |
  xargs -0 cp --parents -p -t "$home/source"
python3 -m venv "$home/env"
CC=clang CXX="clang++ -stdlib=libc++" LDCXXSHARED="clang++ -stdlib=libc++ -shared" \
  "$home/env/bin/pip" install -q --disable-pip-version-check "$home/source" hypothesis pytest pytest-xdist
ldd "$home"/env/lib/*/site-packages/brkgagopt/_core.*.so | grep -F 'libc++.so'

# Linux's wheel of greenlet throws with GCC's unwinder, and crashes if libc++ has loaded LLVM's first.
export LD_PRELOAD=libgcc_s.so.1
export BRKGAGOPT_OTHER_PYTHON=$PWD/.venv/dev/bin/python PYTHONPATH=$PWD/tests/without_linux
OPENBLAS_NUM_THREADS=1 "$home/env/bin/pytest" -q -n 2 --dist worksteal tests/test_paper.py \
  tests/checkpoint/test_{other_builds,upgrades}.py tests/evaluation/calling/test_programs.py \
  tests/evaluation/parallel/test_{every_system,isolated}.py
