#!/bin/sh
# Build .venv/ or bring it up to date: setup.sh [EXTRA]. It deletes only a venv that it began and never finished.
set -eu
cd "$(dirname "$0")/.."

extras=binary,dev${1:+,$1}
stamp=.venv/installed-$extras
unfinished=.venv/unfinished

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

describe() {
    "$1" scripts/probe.py python 2>/dev/null </dev/null
}

check_platform() {
    system="$(uname -s) $(uname -m)"
    libc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || libc="no glibc"
    case "$system, $libc" in
    "Linux x86_64, glibc 2.3"[4-9]* | "Linux x86_64, glibc 2."[4-9][0-9]*) return ;;
    esac
    fail "The DOLFINx wheel needs Linux x86_64 with glibc 2.34 or newer; this is $system with $libc." \
        "Take DOLFINx from conda-forge instead (on Windows, inside WSL):" \
        "    conda create -n dolfepi -c conda-forge python=3.12 fenics-dolfinx=0.11 slepc4py mpich" \
        "    conda activate dolfepi && pip install -e '.[dev]' && dolfepi run malaria/sofala"
}

# The folders that may hold a Python, one a line: PATH, then those of pyenv, uv and conda.
python_folders() {
    printf '%s\n' "$PATH" | tr : '\n'
    home=${HOME:-}
    printf '%s\n' "${PYENV_ROOT:-$home/.pyenv}"/versions/*/bin \
        "${UV_PYTHON_INSTALL_DIR:-${XDG_DATA_HOME:-$home/.local/share}/uv/python}"/*/bin
    conda=${CONDA_EXE:-$home/.conda/bin/conda}
    for root in "${conda%/*/*}" "$home"/.conda "$home"/*conda3 "$home"/miniforge3 "$home"/*mamba*; do
        printf '%s\n' "$root/bin" "$root"/envs/*/bin
    done
}

# Complete Pythons come first, then the lowest version, which is the likeliest to have every wheel.
find_python() {
    python_folders | while IFS= read -r folder; do
        case $folder in *pyenv/shims) continue ;; esac
        for python in "$folder"/python3.1[2-9] "$folder"/python3; do
            [ -x "$python" ] && found=$(describe "$python") || continue
            case $found in nothing*) echo "0 $found" ;; *) echo "1 $found" ;; esac
        done
    done | sort -s -k1,1n -k3,3n | sed -n '1s/^. //p'
}

check_tools() {
    read -r lacks minor python <<END
$1
END
    missing=
    case $lacks in
    venv) missing="$python has no venv module. On Debian or Ubuntu: sudo apt install python3.$minor-venv" ;;
    headers) missing="$python has no headers (Python.h), which compiling a model needs.
On Debian or Ubuntu: sudo apt install python3.$minor-dev python3.$minor-venv" ;;
    esac
    compiler=${CC:-cc}
    command -v "${compiler%% *}" >/dev/null || missing="${missing:+$missing
}No C compiler ($compiler), which compiling a model needs. On Debian or Ubuntu: sudo apt install gcc libc6-dev"
    [ -z "$missing" ] || fail "$missing"
}

create_venv() {
    found=${chosen:-$(find_python)}
    [ -n "$found" ] || fail "dolfepi needs Python 3.12 or newer, and none is on PATH or under pyenv, uv or conda." \
        "Install one (uv python install 3.12, pyenv install 3.12, or conda create -n py312 python=3.12)," \
        "or name yours: make PYTHON=/path/to/python3.12"
    check_tools "$found"
    echo "Creating .venv with $python"
    mkdir -p .venv
    : >$unfinished
    "$python" -m venv .venv || fail "Could not create .venv with $python. Name another: make PYTHON=..."
    rm $unfinished
}

chosen=
if [ -n "${PYTHON:-}" ]; then
    chosen=$(describe "$PYTHON") ||
        fail "PYTHON=$PYTHON is not a standard CPython 3.12 or newer. Name another, or unset it to have one found."
fi

[ ! -e $unfinished ] || rm -rf .venv
existing=
if [ -n "$(ls -A .venv 2>/dev/null)" ]; then
    existing=$(describe .venv/bin/python) ||
        fail ".venv has no working Python 3.12 or newer. Remove it (rm -r .venv), and run make again."
    minor=$(echo "$existing" | cut -d' ' -f2)
    [ -z "$chosen" ] || [ "$(echo "$chosen" | cut -d' ' -f2)" = "$minor" ] ||
        fail ".venv already has Python 3.$minor. To use $PYTHON, remove it (rm -r .venv), and run make again."
fi

# An editable install points at this folder, so a move calls for a new one just as a new pyproject.toml does.
wanted="$(cksum <pyproject.toml) $(pwd -P)"
[ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ] || exit 0

check_platform
if [ -n "$existing" ]; then check_tools "$existing"; else create_venv; fi

rm -f "$stamp"
echo "Installing dolfepi[$extras] in .venv. The first time takes a few minutes."
.venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null ||
    fail ".venv has no pip. Remove it (rm -r .venv), and run make again."
.venv/bin/python -m pip install --quiet --disable-pip-version-check -e ".[$extras]" ||
    fail "The install failed: pip's reason is above. Run make again to go on from here."
printf '%s\n' "$wanted" >"$stamp"

packages=$(.venv/bin/python scripts/probe.py libraries)
[ -z "$packages" ] || printf '%s\n' >&2 \
    "Warning: Gmsh lacks system libraries. The demo runs without them, but making a new mesh does not." \
    "On Debian or Ubuntu: sudo apt install $packages"
