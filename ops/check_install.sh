#!/usr/bin/env bash
# Installs the last commit as a user would, from a wheel and from a git URL, each in a fresh
# environment outside the checkout, and runs `tiger demo` and the README's Python there.
set -euo pipefail
python=${PYTHON:-python3}
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
url="git+file://$repository@$(git -C "$repository" rev-parse HEAD)"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
export NUMBA_CACHE_DIR=$scratch/machine-code

git -C "$repository" show HEAD:README.md | awk '/^```/ { on = /python/; next } on' >readme.py
test -s readme.py

for source in wheel git; do
    echo "Installing from $source"
    mkdir "$source" && cd "$source"
    "$python" -m venv venv
    if [[ $source == wheel ]]; then
        venv/bin/pip wheel --quiet --no-deps "$url"
        venv/bin/pip install --quiet ./*.whl
    else
        venv/bin/pip install --quiet "$url"
    fi
    venv/bin/python ../readme.py
    venv/bin/tiger demo
    venv/bin/tiger check --db demo.db
    test -s demo.html
    cd ..
done
echo "Both installations work"
