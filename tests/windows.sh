#!/usr/bin/env bash
# Builds the package for Windows with MinGW, and runs pytest with these arguments under Wine.
# It needs micromamba, and Debian's wine, wine64 and g++-mingw-w64-x86-64-posix.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.venv/windows
python=$home/python site=$home/site package=$home/package
for tool in wine micromamba x86_64-w64-mingw32-g++-posix; do
  command -v $tool >/dev/null || { echo "$tool is missing; see the top of $0" >&2; exit 1; }
done

# Wine must not ask for Mono and Gecko or open its debugger. Its C runtime lacks what NumPy needs.
export WINEPREFIX=$home/wine WINEDEBUG=-all
export WINEDLLOVERRIDES="mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b"
if ! [ "$home/ready" -nt pyproject.toml ]; then
  rm -rf "$site"
  [ -d "$python" ] || micromamba create -qy -p "$python" --platform win-64 -c conda-forge python=3.11
  # pip judges markers by this system, so what only Windows needs is named here.
  .venv/dev/bin/python -c '
from importlib.metadata import requires
for line in requires("brkgagopt"):
    name, _, marker = line.partition(";")
    if "brkgagopt" not in name and not any(one in marker for one in ("bench", "dev")):
        print(name)
print("colorama", "tzdata", sep="\n")' >"$home/requirements.txt"
  .venv/dev/bin/python -m pip install -q --disable-pip-version-check --no-compile --target "$site" \
    --platform win_amd64 --python-version 3.11 --only-binary=:all: -r "$home/requirements.txt"
  wineboot -i && wine winecfg -v win10
  touch "$home/ready"
fi

# The sources that Cython has written for `make test` are the same on every system.
compile() {
  local name=${1#build/fast/}
  name=${name%.*}
  [[ $name == brkgagopt/* ]] || name=brkgagopt/${name/#brkgagopt/_core}
  [ "$package/$name.pyd" -nt "$1" ] && return
  x86_64-w64-mingw32-g++-posix -shared -static -s -O2 -std=c++17 -ffp-contract=off -w \
    -DMS_WIN64 -D_USE_MATH_DEFINES -I"$python/include" -I"$site/numpy/_core/include" \
    "$1" "$python/python311.dll" -o "$package/$name.pyd"
}
mkdir -p "$package"
find "$package" -name '*.py' -delete
find brkgagopt \( -name '*.py' -o -name '*.pyx' \) -exec cp --parents -p -t "$package" {} +
export -f compile && export python site package
{ find brkgagopt* -name '*.pyx' | sed 's|^|build/fast/|; s|pyx$|cpp|'; find build/fast -name '_cyutility.c'; } |
  xargs -P "$(nproc)" -n 1 bash -c 'compile "$0"'

# The package stands where an installed one would. Windows has no use for Linux's PATH.
printf 'Z:%s\n' "$site" "$package" | tr / '\\' >"$python/Lib/site-packages/brkgagopt.pth"
# Windows's clock ticks 64 times a second. On Wine's finer one, Dask would calibrate for ever.
echo 'import time; time.time = lambda now=time.time: now() * 64 // 1 / 64' >"$python/Lib/site-packages/clock.pth"
export MPLBACKEND=Agg OPENBLAS_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 PYTHONSAFEPATH=1
export WINEPATH=Z:${python//\//\\}
# Wine's Python refuses some of Linux's kinds of standard stream, but takes pipes.
true | wine "$python/python.exe" -m pytest -p xdist.plugin -p no:cacheprovider "$@" 2>&1 | cat
