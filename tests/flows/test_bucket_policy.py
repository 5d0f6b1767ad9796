"""The policy that compose.yaml puts on its bucket, enforced by a real SeaweedFS."""

import runpy
from pathlib import Path

import pytest

from casper.store.locate import open_store
from casper.store.store import Denied
from casper_flows.stack.seaweed import running_s3
from tests.support.s3 import need_weed

SET_UP = runpy.run_path(str(Path(__file__).parents[2] / "deploy" / "compose-storage.py"))
MAY_WRITE = {"casper-run": {"town", "_watch", "_candidates"}, "casper-finetune": {"_models", "_candidates"}}


def test_each_identity_reads_and_lists_all_and_writes_only_its_own_folders(tmp_path, monkeypatch):
    need_weed()
    roles = [{"name": n, "credentials": [{"accessKey": n, "secretKey": n}], "actions": []} for n in SET_UP["VOLUMES"]]
    with running_s3(tmp_path, roles) as owner:
        for name, value in owner.items():
            monkeypatch.setenv(name, value)
        SET_UP["bucket"]()
        open_store("s3://casper").put("town/2010/day", b"warm", None)
        for role, allowed in MAY_WRITE.items():
            for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
                monkeypatch.setenv(name, role)
            store = open_store("s3://casper")
            assert (store.keys("town/2010/"), store.keys("none/"), store.version("none")) == (
                ["town/2010/day"],
                [],
                None,
            )
            with store.open("town/2010/day") as file:
                assert file.read() == b"warm"
            for folder in allowed:
                first = store.put(f"{folder}/{role}", b"once", None)
                assert store.put(f"{folder}/{role}", b"again", first) != first
            for folder in set().union(*MAY_WRITE.values()) - allowed:
                with pytest.raises(Denied):
                    store.put(f"{folder}/{role}", b"once", None)
