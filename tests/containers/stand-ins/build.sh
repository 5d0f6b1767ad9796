#!/usr/bin/env bash
# Build stand-ins, for a machine that cannot pull images: build.sh base|postgres|prefect|seaweedfs...
# A service's takes the name that compose.yaml pulls, so this is only for an engine of the tests' own.
set -euo pipefail
[[ $ENGINE == podman ]] || exit 0
cd "$(dirname "$0")"
context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT

for name; do
  if [[ $name != base ]]; then
    image=$(sed -n "/^  $name:/,/image:/s/ *image: //p" ../../../deploy/compose.yaml)
    version=${image#*:}
    cp Dockerfile ./*.sh "$context"
    [[ $name != seaweedfs ]] || micromamba create --quiet --yes --prefix "$context/$name" --channel conda-forge "$name"
    docker build --network host --build-arg "VERSION=${version%%-*}" --target "$name" --tag "$image" "$context"
  elif ! docker image inspect casper-stand-in-base >/dev/null 2>&1; then
    ./base.sh >"$context/base.tar"
    docker import --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' - casper-stand-in-base <"$context/base.tar"
  fi
done
