#!/bin/sh
# Installs each dependency at exactly the lowest version that pyproject.toml allows, from wheels and
# in a temporary folder, and runs tests that use them all. MPI and the linters are left out.
# Usage: check_lowest.sh [PYTHON [PYTEST ARGUMENTS ...]], with the oldest Python that is supported.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${1:-python3}" -m venv "$work/venv"
python="$work/venv/bin/python"
[ $# -eq 0 ] || shift
cd "$checkout"

# Exact versions, since a resolver would quietly pass over a floor that cannot be installed.
"$python" - >"$work/lowest.txt" <<'END'
import sys
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]

requirements = list(project["dependencies"])
for extra, listed in project["optional-dependencies"].items():
    if extra not in ("mpi", "dev"):
        requirements += listed

for requirement in dict.fromkeys(requirements):
    if requirement.startswith(project["name"]):
        continue
    if ">=" not in requirement.partition(";")[0]:
        sys.exit(f"pyproject.toml: {requirement} has no lowest version; give one with >=")
    print(requirement.replace(">=", "==", 1))
END
cat "$work/lowest.txt"
"$python" -m pip install --quiet --no-compile --only-binary :all: --requirement "$work/lowest.txt"

if [ $# -eq 0 ]; then
    set -- tests/io tests/fields tests/geometry tests/particles tests/quadrature tests/linalg \
        tests/plot tests/test_cli.py tests/test_convergence.py tests/test_diffusion.py \
        tests/test_elasticity.py tests/test_inspect.py tests/test_threads.py tests/test_transient.py
fi
NUMBA_CACHE_DIR="$work/numba" OPENBLAS_NUM_THREADS=1 PYTHONPATH="$checkout" \
    "$python" -m pytest -q -p no:cacheprovider -m 'not mpi and not verify' "$@"
