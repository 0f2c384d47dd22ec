#!/usr/bin/env bash
# Builds the last commit's Linux wheel into wheelhouse/, and repairs it with auditwheel. Then it
# installs that from binaries alone, and runs the paper's jobs with no program on the PATH.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
git clone --quiet "$checkout" clone
"$1" -m venv tools
"$1" -m venv user
tools/bin/pip install -q --disable-pip-version-check auditwheel patchelf
tools/bin/pip wheel -q --disable-pip-version-check --no-deps --wheel-dir built ./clone
PATH=$scratch/tools/bin:$PATH auditwheel repair --wheel-dir repaired built/*.whl
mkdir -p "$checkout/wheelhouse" && cp repaired/*.whl "$checkout/wheelhouse"
PATH= CC=none CXX=none user/bin/pip install -q --disable-pip-version-check --only-binary :all: repaired/*.whl
PATH= user/bin/python clone/tests/paper_jobs.py
echo "ok:" repaired/*.whl
