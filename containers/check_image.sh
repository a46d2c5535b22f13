#!/bin/sh
# Build the Dockerfile, and run the main job in it on two ranks. It needs root and buildah, but no Docker engine.
# BASE names a base image; without it, one is made from Debian's packages with debootstrap and podman.
set -eu
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
container=
trap '[ -z "$container" ] || buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT

if [ -z "${BASE:-}" ]; then
    BASE=localhost/trixie:base
    if ! podman image exists $BASE; then
        debootstrap --variant=minbase trixie "$scratch/trixie"
        tar -C "$scratch/trixie" -c . | podman import - $BASE
    fi
fi
set --
[ -z "${PIP_CERT:-}" ] || set -- --volume "$PIP_CERT:/run/trusted.crt:ro" --build-arg PIP_CERT=/run/trusted.crt
buildah bud --layers --isolation chroot --network host "$@" --build-arg BASE="$BASE" \
    -f containers/Dockerfile -t localhost/dolfepi .

container=$(buildah from localhost/dolfepi)
inside() { buildah run --isolation chroot --network host "$@"; }
[ "$(inside "$container" id -u)" != 0 ]
[ "$(buildah inspect --type image --format '{{.OCIv1.Config.Entrypoint}}' localhost/dolfepi)" = "[dolfepi]" ]

# As with `docker run --user`: a user whom the image does not know, in a mounted folder of their own.
install -d -o 4321 -g 4321 "$scratch/work"
as_user() { inside --user 4321:4321 --volume "$scratch/work:/work" "$container" "$@"; }
as_user dolfepi doctor
as_user mpirun -n 2 dolfepi run malaria/sofala -o sofala
as_user python -c '
import json, pathlib
record = json.loads(pathlib.Path("sofala/run.json").read_text())
assert (record["status"], record["ranks"]) == ("finished", 2), record["status"]
assert not any("draw" in each for each in record["warnings"]), record["warnings"]
assert "data:image" in pathlib.Path("sofala/report.html").read_text()
'
[ "$(stat -c %u "$scratch/work/sofala/report.html")" = 4321 ]
echo "The image builds, runs malaria/sofala on two ranks as an ordinary user, and draws its report."
