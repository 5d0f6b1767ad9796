#!/usr/bin/env bash
# This SeaweedFS is older than the Lance catalogue, and refuses the flag that turns it off.
arguments=()
for one; do [[ $one == -s3.port.lance=* ]] || arguments+=("$one"); done
exec weed -logtostderr=true "${arguments[@]}"
