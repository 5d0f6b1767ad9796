"""SeaweedFS as a local S3."""

import json
import re
import secrets
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import boto3
from botocore.config import Config

from casper_flows.stack.processes import HOST, free_ports, program, running

BUCKET = "casper"
_REGION = "us-east-1"


@contextmanager
def running_s3(folder: Path, others: Sequence[dict[str, Any]] = ()) -> Iterator[dict[str, str]]:
    """Run SeaweedFS, and yield the environment that reaches it.

    The keys are new at each start, and only the owner can read them.
    """
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    key, secret = secrets.token_hex(10), secrets.token_hex(20)
    identity = {"name": "casper", "credentials": [{"accessKey": key, "secretKey": secret}], "actions": ["Admin"]}
    # A browser follows the artifacts' links without keys.
    anyone = {"name": "anonymous", "actions": [f"Read:{BUCKET}", f"List:{BUCKET}"]}
    (folder / "identities.json").write_text(json.dumps({"identities": [identity, anyone, *others]}))
    ports = _kept_ports(folder / "ports.json")
    endpoint = f"http://{HOST}:{ports['s3.port']}"
    command = [
        *("weed", "server", "-s3", "-dir=.", "-s3.config=identities.json", f"-ip={HOST}", f"-ip.bind={HOST}"),
        *("-master.telemetry=false", "-master.volumeSizeLimitMB=256", "-volume.max=0", "-volume.preStopSeconds=0"),
        *(f"-{flag}={port}" for flag, port in (dict.fromkeys(_catalogue_ports(), 0) | ports).items()),
    ]
    # It closes its volumes at once, and may then wait in vain for its own master.
    with running(command, folder / "weed.log", f"{endpoint}/healthz", stop_seconds=3):
        session = boto3.Session(key, secret, region_name=_REGION)
        client = session.client("s3", endpoint_url=endpoint, config=Config(retries={"max_attempts": 8}))
        if BUCKET not in [bucket["Name"] for bucket in client.list_buckets().get("Buckets", [])]:
            client.create_bucket(Bucket=BUCKET)
        yield {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": key,
            "AWS_SECRET_ACCESS_KEY": secret,
            "AWS_SESSION_TOKEN": "",
            "AWS_DEFAULT_REGION": _REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
        }


def _catalogue_ports() -> list[str]:
    """List the port options of the table catalogues that this version would serve beside S3."""
    usage = subprocess.run([program("weed"), "server", "-h"], capture_output=True, text=True).stderr
    return re.findall(r"-(s3\.port\.(?:iceberg|lance)) ", usage)


def _kept_ports(path: Path) -> dict[str, int]:
    """Choose ports once for a folder, since SeaweedFS records its own address among its data."""
    if not path.exists():
        flags = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
        path.write_text(json.dumps(dict(zip(flags, free_ports(len(flags)), strict=True))))
    return dict(json.loads(path.read_text()))
