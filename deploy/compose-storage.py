"""The two steps that set up compose.yaml's S3: `keys` before SeaweedFS starts, and `bucket` after."""

import hmac
import json
import os
import sys
from pathlib import Path

import boto3

BUCKET = "casper"
# The identities of bucket-policy.json that runs take, and the volume in which each finds its keys.
VOLUMES = {"casper-run": Path("/keys/run"), "casper-finetune": Path("/keys/finetune")}


def keys() -> None:
    """The runs' secrets derive from the owner's, so they are the same at each start."""
    key, secret = os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
    identities = [{"name": "casper", "credentials": [{"accessKey": key, "secretKey": secret}], "actions": ["Admin"]}]
    for name, volume in VOLUMES.items():
        own = hmac.new(secret.encode(), name.encode(), "sha256").hexdigest()
        identities.append({"name": name, "credentials": [{"accessKey": name, "secretKey": own}], "actions": []})
        (volume / "aws").write_text(f"[default]\naws_access_key_id = {name}\naws_secret_access_key = {own}\n")
        # An older deployment kept the owner's keys there.
        (volume / "identities.json").unlink(missing_ok=True)
    Path("/keys/server/identities.json").write_text(json.dumps({"identities": identities}))


def bucket() -> None:
    """SeaweedFS has users for roles, and here no TLS."""
    text = Path(__file__).with_name("bucket-policy.json").read_text()
    policy = json.loads(text.replace("ACCOUNT:role", "000000000000:user").replace("BUCKET", BUCKET))
    policy["Statement"] = [rule for rule in policy["Statement"] if rule["Sid"] != "OnlyOverTls"]
    s3 = boto3.client("s3")
    if BUCKET not in [found["Name"] for found in s3.list_buckets().get("Buckets", [])]:
        s3.create_bucket(Bucket=BUCKET)
    try:
        s3.put_bucket_policy(Bucket=BUCKET, Policy=json.dumps(policy))
    except s3.exceptions.ClientError as error:
        if error.response["Error"]["Code"] != "MalformedPolicy":
            raise
        # An older SeaweedFS, such as 4.18, takes principals only as bare names, and a listing's prefix for a key.
        for rule in policy["Statement"]:
            rule["Principal"] = rule["Principal"]["AWS"]
            if rule["Action"] == "s3:ListBucket":
                rule["Resource"] = [rule["Resource"], f"{rule['Resource']}/*"]
        s3.put_bucket_policy(Bucket=BUCKET, Policy=json.dumps(policy))


if __name__ == "__main__":
    {"keys": keys, "bucket": bucket}[sys.argv[1]]()
