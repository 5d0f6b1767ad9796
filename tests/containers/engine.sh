#!/usr/bin/env bash
# Run a command with a container engine: engine.sh [--offline] COMMAND...
# With ENGINE=docker, that is the engine of the `docker` client. With ENGINE=podman, it is a podman service with a socket
# and storage of its own under PODMAN_FOLDER, and stand-ins for the images that would be pulled; --offline then puts
# both in a network that has no way out. The default is docker, if it answers.
set -euo pipefail
export ENGINE=${ENGINE:-$(docker info >/dev/null 2>&1 && echo docker || echo podman)}
if [[ $1 == --offline ]]; then
  shift
  [[ $ENGINE == docker ]] || exec unshare --net sh -c 'ip link set lo up && exec "$@"' - "$0" "$@"
fi
[[ $ENGINE == podman ]] || exec "$@"

if [[ $EUID != 0 || $(type -P docker podman runc mmdebstrap ip | wc -l) != 5 ]]; then
  echo "error: this needs a Docker engine. Or, as root and with the docker client:" \
    "apt-get install podman runc netavark aardvark-dns iptables iproute2 mmdebstrap" >&2
  exit 2
fi
folder=${PODMAN_FOLDER:-/var/tmp/casper-podman}
mkdir -p "$folder/networks" "$folder/client/cli-plugins"
# The client looks for Compose among its plug-ins, not on the PATH.
if compose=$(type -P docker-compose); then ln -sf "$compose" "$folder/client/cli-plugins/"; fi
cat >"$folder/containers.conf" <<CONF
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
log_driver = "k8s-file"
[network]
network_backend = "netavark"
network_config_dir = "$folder/networks"
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
tmp_dir = "$folder/tmp"
CONF
printf '[storage]\ndriver = "overlay"\ngraphroot = "%s/images"\nrunroot = "%s/run"\n' "$folder" "$folder" >"$folder/storage.conf"
export CONTAINERS_CONF=$folder/containers.conf CONTAINERS_STORAGE_CONF=$folder/storage.conf
socket=$folder/$$.sock
export DOCKER_HOST=unix://$socket DOCKER_CONFIG=$folder/client DOCKER_BUILDKIT=0

podman system service --time 0 "$DOCKER_HOST" 2>>"$folder/service.log" &
service=$!
trap 'kill $(jobs -p); wait; rm -f "$socket"' EXIT
until [[ -S $socket ]]; do kill -0 $service && sleep 0.2 || exit; done
# podman leaves the timing of health checks to systemd, which a test machine may lack.
while sleep 5; do
  podman ps --quiet --filter health=starting --filter health=unhealthy | xargs -rn1 podman healthcheck run || true
done >/dev/null 2>&1 &
"$@"
