#!/usr/bin/env bash
# Installs napari-sdd as a user would, in a temporary environment, and makes maps outside the checkout.
#   lowest: the wheel, on the lowest versions that pyproject.toml allows
#   newest: the git URL of the last commit, on the newest versions
# Further arguments go to pytest, which then runs on those versions too. It needs uv, which test.sh installs.
set -eo pipefail
source "$(dirname "$0")/setup.sh"
root=$PWD versions=$1 PATH="$PWD/.venv/bin:$PATH"
shift || true
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
export UV_CACHE_DIR="$(uv cache dir)" VIRTUAL_ENV="$folder/env" XDG_CACHE_HOME="$folder/cache"
uv venv --quiet --python "${PYTHON:-python3}" "$VIRTUAL_ENV"

case $versions in
lowest)
    uv build --quiet --wheel --out-dir "$folder"
    # Only what is named here counts as direct. Wheels alone, since installing must need no compiler.
    uv pip install --quiet --resolution lowest-direct --only-binary :all: -r pyproject.toml "$folder"/*.whl
    ;;
newest) uv pip install --quiet --refresh "napari-sdd @ git+file://$root@$(git rev-parse HEAD)" ;;
*) echo "Usage: bash scripts/try_install.sh lowest|newest [pytest arguments]" >&2 && exit 2 ;;
esac

PATH="$VIRTUAL_ENV/bin:$PATH"
cp -rL sample_data "$folder"
cd "$folder"
napari-sdd layout sample_data/desikan-killiany.nii.gz --view unfolded \
    --network sample_data/synthetic-structural.csv -o map.json
napari-sdd layout map.json --values sample_data/synthetic-effects.csv --value d -o map.svg -o map.pdf
grep -q 'data-key="L SFG"' map.svg
echo "napari-sdd works on the $versions versions."

if [ $# -gt 0 ]; then
    cd "$root"
    install_system_packages "${QT_LIBRARIES[@]}" xvfb xauth poppler-utils
    uv pip freeze --quiet --exclude napari-sdd >"$folder/held.txt"
    uv pip install --quiet --constraint "$folder/held.txt" --editable ".[test]"
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 xvfb-run -a pytest -q -n 2 --dist loadgroup "$@"
fi
