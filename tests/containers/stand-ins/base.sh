#!/usr/bin/env bash
# A stand-in for python:3.11-slim-bookworm, as a tar file on standard output: the Debian packages that it has, and a
# Python that was built from source, under /usr/local. Like the real one, it has no libexpat.
set -euo pipefail
prefix=$("${PYTHON:-python3}" -c 'import sys; print(sys.base_prefix)')
if [[ $prefix == /usr ]]; then
  echo "error: the system's Python brings libraries that the real base lacks. Set PYTHON to one built from source." >&2
  exit 2
fi
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
packages=ca-certificates,netbase,tzdata,libbz2-1.0,libffi8,libgdbm6,liblzma5,libncursesw6,libreadline8,libsqlite3-0,libssl3
mmdebstrap --quiet --variant=minbase --include=$packages bookworm "$root" >&2
chmod 755 "$root"

tar -C "$prefix" -c --exclude={site-packages,test,__pycache__,'*.a','_tkinter*'} lib | tar -C "$root/usr/local" -x
cp -L "$prefix/bin/python3" "$root/usr/local/bin/"
ln -s python3 "$root/usr/local/bin/python"
ldconfig -r "$root"

# Builds on this base borrow the machine's certificates, package index and folder of wheels.
setting() { "${PYTHON:-python3}" -m pip config get "global.$1" 2>/dev/null || true; }
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/pip.crt"
index=${PIP_INDEX_URL:-$(setting index-url)} wheels=${PIP_FIND_LINKS:-$(setting find-links)}
mkdir "$root/wheels"
[[ ! -d $wheels ]] || cp "$wheels"/*.whl "$root/wheels/"
printf '[global]\ncert = /etc/ssl/pip.crt\nfind-links = /wheels\n%s\n' "${index:+index-url = $index}" >"$root/etc/pip.conf"
tar -C "$root" -c .
