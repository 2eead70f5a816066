# Sourced by the other scripts: sets up .venv and the system libraries that napari's window needs.

cd "$(dirname "$0")/.."

PACKAGES="libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libdbus-1-3 libfontconfig1
libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 fonts-dejavu-core"

fail() {
    echo "$*" >&2
    exit 1
}

has_display() {
    [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
}

# Installs Debian packages where that needs no password, and otherwise names them.
system_packages() {
    [ "$(uname)" = Linux ] || return 0
    if ! command -v dpkg-query >/dev/null; then
        echo "If napari cannot open a window, install your system's equivalents of:" "$@" >&2
        return 0
    fi
    local missing="" package as_root=""
    for package in "$@"; do
        # Newer releases add t64 to some names.
        dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null |
            grep -q "ok installed" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    [ "$(id -u)" = 0 ] || as_root="sudo -n"
    if $as_root true 2>/dev/null; then
        echo "Installing system packages:$missing"
        $as_root apt-get update -qq || true
        $as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends $missing >/dev/null && return 0
    fi
    echo "System packages are missing. To install them: sudo apt-get install$missing" >&2
}

find_python() {
    local name
    for name in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    fail "Python 3.11 or newer is needed. Install it, or name it in the variable PYTHON."
}

# Puts the project, with the extras $1, in .venv and on the PATH.
python_environment() {
    local python bin=.venv/bin stamp=".venv/installed-$1"
    if ! ls .venv/*/pip* >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -c 'import ensurepip' 2>/dev/null || system_packages python3-venv
        "$python" -m venv .venv
    fi
    [ -d "$bin" ] || bin=.venv/Scripts
    export PATH="$PWD/$bin:$PATH"
    # The manifest is copied on installation, so a change to it needs one too.
    if ! cat pyproject.toml napari.yaml | cmp -s - "$stamp"; then
        echo "Installing napari-oped[$1] in .venv"
        python -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[$1]"
        cat pyproject.toml napari.yaml >"$stamp"
    fi
}

on_virtual_display() {
    command -v xvfb-run >/dev/null || fail "With no display, xvfb-run is needed: install xvfb and xauth."
    env -u WAYLAND_DISPLAY QT_QPA_PLATFORM=xcb xvfb-run -a -s "-screen 0 1366x768x24" "$@"
}
