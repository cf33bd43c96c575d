#!/usr/bin/env bash
# Installs what the tests need and runs them. Arguments go to pytest; QT_API=pyside6 picks that binding.
set -eo pipefail
source "$(dirname "$0")/setup.sh"

tools=(xvfb xauth poppler-utils)
# Ubuntu has Chromium only as a snap; the browser tests skip where there is none.
if grep -qs '^ID=debian' /etc/os-release; then tools+=(chromium); fi
install_system_packages "${QT_LIBRARIES[@]}" "${tools[@]}"
install_project test
if [ "${QT_API:-}" = pyside6 ]; then install_locked "napari[pyside6]"; fi
export QT_API="${QT_API:-pyqt6}" PYTEST_QT_API="${QT_API:-pyqt6}"

# Without bytecode, each of the many commands that the tests start would compile the package again.
unset PYTHONDONTWRITEBYTECODE
screen=()
if command -v xvfb-run >/dev/null; then screen=(xvfb-run -a -s '-screen 0 1280x800x24'); fi
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "${screen[@]}" pytest -q -n 2 --dist loadgroup "$@"
