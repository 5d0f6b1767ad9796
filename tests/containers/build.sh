#!/usr/bin/env bash
# Build casper-serve, casper-worker and casper-training. EXTRAS=gpu adds NVIDIA's libraries; BASE_IMAGE names a base.
set -euo pipefail
cd "$(dirname "$0")/../.."

options=(--build-arg "EXTRAS=${EXTRAS:-}")
if [[ $ENGINE == podman ]]; then
  options+=(--network host)
  tests/containers/stand-ins/build.sh base
  : "${BASE_IMAGE:=casper-stand-in-base}"
fi
for pair in serving:casper-serve worker:casper-worker training:casper-training; do
  docker build "${options[@]}" ${BASE_IMAGE:+--build-arg "BASE_IMAGE=$BASE_IMAGE"} --target "${pair%:*}" --tag "${pair#*:}" .
done
