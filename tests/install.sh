#!/usr/bin/env bash
# For each Python named, installs the last commit from a wheel, an sdist and a git URL, and
# runs the paper's files in a folder that holds nothing else. Then it runs the quick tests on the
# lowest versions that pyproject.toml allows.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git clone --quiet "$checkout" "$scratch/clone"

for python in "$@"; do
  rm -rf "$scratch/env" "$scratch/dist"
  "$python" -m venv "$scratch/env"
  pip=("$scratch/env/bin/pip" --quiet --disable-pip-version-check)
  "${pip[@]}" install build
  "$scratch/env/bin/python" -m build --outdir "$scratch/dist" "$scratch/clone" >"$scratch/log" 2>&1 ||
    { cat "$scratch/log"; exit 1; }
  for source in "$scratch"/dist/*.whl "$scratch"/dist/*.tar.gz "git+file://$scratch/clone"; do
    "${pip[@]}" install "$source"
    "$scratch/env/bin/python" "$scratch/clone/tests/paper_jobs.py"
    "${pip[@]}" uninstall --yes brkgagopt
    echo "ok: $("$python" --version), ${source##*/}"
  done
  # The lowest NumPy has no wheels for later Pythons.
  if "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 13))'; then
    lowest=$(sed '1,/^\[project\]/d' "$scratch/clone/pyproject.toml" |
      grep -Eo '"[a-z][^" ]*>=[0-9.]+"' | tr -d '"' | sed 's/>=/==/')
    wheel=$(echo "$scratch"/dist/*.whl)
    # shellcheck disable=SC2086
    "${pip[@]}" install "$wheel[test]" $lowest
    # Without its sources, the clone cannot stand in for the installed package.
    rm -rf "$scratch/tested" && git clone --quiet "$scratch/clone" "$scratch/tested"
    (cd "$scratch/tested" && rm -r brkgagopt && OPENBLAS_NUM_THREADS=1 "$scratch/env/bin/pytest" \
      -q -n 3 --dist worksteal -m 'not slow' --ignore tests/test_layout.py)
    echo "ok: $("$python" --version), with" $lowest
  fi
done
