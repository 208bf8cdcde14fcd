#!/bin/sh
# Installs the committed package outside the checkout, from a wheel and from a git URL, and runs a
# case with each. The given Python must have `build`.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

git clone --quiet "$checkout" "$work/source"
"${1:-python3}" -m build --wheel --outdir "$work/dist" "$work/source" >"$work/build.log"
"${1:-python3}" -m venv "$work/venv"
cp "$checkout/data/cases/plate.toml" "$work"
cd "$work"
for origin in dist/*.whl "git+file://$work/source"; do
    venv/bin/python -m pip install --quiet "$origin"
    venv/bin/meshless-nl run plate.toml
    venv/bin/meshless-nl plot plate.h5
    test -s plate.png
    rm plate.h5 plate.xdmf plate.png
    venv/bin/python -m pip uninstall --quiet --yes meshless-nl
done
