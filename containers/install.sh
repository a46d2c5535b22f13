#!/bin/sh
# What the Dockerfile and the Apptainer definition both do, as root: install.sh libraries, then install.sh dolfepi.
set -eu
here=$(dirname "$0")
pip="/opt/dolfepi/bin/pip --no-cache-dir --disable-pip-version-check"

case $1 in
libraries)
    apt-get update
    grep -v '^#' "$here/packages.txt" | DEBIAN_FRONTEND=noninteractive xargs apt-get install -y --no-install-recommends
    rm -rf /var/lib/apt/lists/*
    python3 -m venv /opt/dolfepi
    $pip install --no-deps -r "$here/requirements.txt"
    ;;
dolfepi)
    $pip install --no-deps "$here/../source"
    $pip check
    rm -rf "$here/../source" "$here"
    ;;
esac
