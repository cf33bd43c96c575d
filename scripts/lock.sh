#!/usr/bin/env bash
# Renews constraints.txt from pyproject.toml. Versions stay, but for --upgrade or --upgrade-package NAME.
set -eo pipefail
cd "$(dirname "$0")/.."

PATH="$PWD/.venv/bin:$PATH" uv pip compile pyproject.toml --extra test --group scripts \
    --universal --python-version 3.11 --quiet --no-annotate --custom-compile-command "bash scripts/lock.sh" \
    --output-file scripts/constraints.txt "$@"
