# Sourced by demo.sh and test.sh.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# The versions that are known to work together. scripts/lock.sh renews them.
LOCK=scripts/constraints.txt

QT_LIBRARIES=(
    libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon-x11-0
    libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0
    libxcb-shape0 libxcb-xinerama0
)

is_installed() {
    [[ "$(dpkg-query --show --showformat '${Status}' "$1" 2>/dev/null)" == *"ok installed"* ]]
}

# Debian and Ubuntu only; Qt's wheels need nothing more on macOS and Windows.
install_system_packages() {
    command -v apt-get >/dev/null || return 0
    local package missing=() sudo=()
    for package in "$@"; do
        is_installed "$package" || is_installed "${package}t64" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}"
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_locked() {
    # uv is many times faster, but knows nothing of a mirror that only pip is set up for.
    uv pip install --quiet --compile-bytecode --constraint "$LOCK" --build-constraint "$LOCK" "$@" ||
        python -m pip install --quiet --constraint "$LOCK" "$@"
}

# Makes .venv, installs the project there with the given extra, and puts it on the PATH.
install_project() {
    local python="${PYTHON:-python3}"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
        echo "napari-sdd needs Python 3.11 or newer. Set PYTHON to such an interpreter." >&2
        exit 2
    }
    "$python" -c 'import ensurepip' 2>/dev/null || install_system_packages python3-venv
    [ -x .venv/bin/python ] || "$python" -m venv .venv
    export VIRTUAL_ENV="$PWD/.venv" PATH="$PWD/.venv/bin:$PATH"
    echo "Installing napari-sdd into .venv"
    python -m pip install --quiet --constraint "$LOCK" uv
    install_locked --editable ".[$1]"
}
