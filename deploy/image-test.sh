#!/usr/bin/env bash
# Build the Dockerfile, and have the image's entry point write a day from synthetic forcing as its own user.
# The day is left under build/image-test/. Uses Docker if an engine answers, and otherwise buildah, as root.
# EXTRAS= leaves NVIDIA's libraries out; BASE_IMAGE names another base.
set -euo pipefail
cd "$(dirname "$0")/.."

image=casper-serve
date=2010-07-05
result=$PWD/build/image-test
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
build_options=(--tag "$image" --build-arg "EXTRAS=${EXTRAS-gpu}")
mounts=(--volume "$result:/out" --volume "$work/forcing:/forcing")

with_docker() {
  docker build "${build_options[@]}" ${BASE_IMAGE:+--build-arg "BASE_IMAGE=$BASE_IMAGE"} .
  serve() { docker run --rm --network none "${mounts[@]}" "$image" "$@"; }
  inside() { docker run --rm --network none "${mounts[@]}" --entrypoint "$1" "$image" "${@:2}"; }
  # What the image's user wrote must be removable by whoever runs this.
  release() { inside sh -c 'find /out /forcing -mindepth 1 -type d -exec chmod a+w {} +'; }
}

with_buildah() {
  if ! command -v buildah >/dev/null || ! command -v mmdebstrap >/dev/null; then
    echo "error: this needs a Docker engine, or else: apt-get install buildah mmdebstrap" >&2
    exit 2
  fi
  export BUILDAH_ISOLATION=chroot
  buildah() { command buildah --storage-driver vfs --root "$work/images" --runroot "$work/run" "$@"; }
  if [[ -z ${BASE_IMAGE:-} ]]; then
    mmdebstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$work/base.tar"
    base=$(buildah from scratch)
    buildah add --quiet "$base" "$work/base.tar" /
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
    buildah commit --quiet --rm "$base" "${BASE_IMAGE:=localhost/casper-base}"
  fi
  # The build borrows this machine's package index and certificates. Neither stays in the image.
  mkdir "$work/pip"
  cp "$(python3 -m pip config get global.cert 2>/dev/null || echo /etc/ssl/certs/ca-certificates.crt)" "$work/pip/ca.crt"
  index=${PIP_INDEX_URL:-$(python3 -m pip config get global.index-url 2>/dev/null || true)}
  printf '[global]\ncert = /etc/xdg/pip/ca.crt\n%s\n' "${index:+index-url = $index}" >"$work/pip/pip.conf"
  buildah build "${build_options[@]}" --build-arg "BASE_IMAGE=$BASE_IMAGE" --volume "$work/pip:/etc/xdg/pip:ro" .
  container=$(buildah from --pull-never "$image")
  # buildah would mount the image's own volume over ours.
  buildah config --volume /out- "$container"
  read -ra entry_point <<<"$(buildah inspect --format '{{range .OCIv1.Config.Entrypoint}}{{.}} {{end}}' "$container")"
  inside() { buildah run "${mounts[@]}" "$container" -- "$@"; }
  serve() { inside "${entry_point[@]}" "$@"; }
  release() { :; }
}

fail() {
  echo "error: $1" >&2
  exit 1
}

rm -rf "$result"
chmod a+x "$work"
install -d -m 0777 "$result" "$work/forcing"
if docker info >/dev/null 2>&1; then with_docker; else with_buildah; fi

inside python -c "
from datetime import datetime, timedelta
from pathlib import Path
from casper.geo.locate import DEFAULT_DOMAIN, open_domain
from casper.sources.narr.synthetic import write_synthetic
times = [datetime.fromisoformat('$date') + timedelta(hours=3 * step) for step in range(9)]
write_synthetic(Path('/forcing'), open_domain(DEFAULT_DOMAIN).grid, times)"
serve --date "$date" --source /forcing
inside casper download --from /out --date "$date" --out /tmp/checked
release

day=$(find "$result" -name 'casper_*.nc')
[[ -s $day ]] || fail "the entry point wrote no day under $result."
user=$(inside id -u)
[[ $user != 0 && $(inside find /out -name 'casper_*.nc' -printf %U) == "$user" ]] || fail "the day was written as root."
inside python -c "import importlib.util as u, sys; sys.exit(any(map(u.find_spec, ['torch', 'prefect'])))" ||
  fail "the serving image holds PyTorch or Prefect."
size=$(inside sh -c 'du -sb /etc /opt /usr /var 2>/dev/null | awk "{ total += \$1 } END { printf \"%.2f\", total / 1e9 }"')
echo "The image is $size GB unpacked. As user $user, from synthetic forcing, it wrote $day"
