"""The policy that compose.yaml puts on its bucket, enforced by a real SeaweedFS."""

import runpy
from pathlib import Path

import pytest

from casper.store.locate import open_store
from casper.store.store import Denied

MAY_WRITE = {"casper-run": {"town", "_watch", "_candidates"}, "casper-finetune": {"_models", "_candidates"}}


@pytest.mark.parametrize("role", MAY_WRITE)
def test_an_identity_reads_and_lists_all_and_writes_only_its_own_folders(role, s3, monkeypatch):
    set_up = runpy.run_path(str(Path(__file__).parents[2] / "deploy" / "compose-storage.py"))["bucket"]
    monkeypatch.setitem(set_up.__globals__, "BUCKET", "guarded")
    set_up()
    open_store("s3://guarded").put(day := f"{role}/2010/day", b"warm", None)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, role)
    store = open_store("s3://guarded")
    assert (store.keys(f"{role}/2010/"), store.keys("none/"), store.version("none")) == ([day], [], None)
    with store.open(day) as file:
        assert file.read() == b"warm"
    for folder in MAY_WRITE[role]:
        first = store.put(f"{folder}/{role}", b"once", None)
        assert store.put(f"{folder}/{role}", b"again", first) != first
    for folder in set().union(*MAY_WRITE.values()) - MAY_WRITE[role]:
        with pytest.raises(Denied):
            store.put(f"{folder}/{role}", b"once", None)
