"""What both kinds of store promise."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from casper.errors import BadInput
from casper.store.inputs import local_file, local_folder
from casper.store.locate import open_store
from casper.store.store import Conflict, overwrite
from tests.support.stored import bytes_at


def test_a_write_needs_the_version_that_stands(store):
    assert store.version("a/b") is None
    first = store.put("a/b", b"one", None)
    assert store.version("a/b") == first
    second = store.put("a/b", b"two", first)
    for key, stale in (("a/b", None), ("a/b", first), ("a/absent", second)):
        with pytest.raises(Conflict):
            store.put(key, b"three", stale)
    assert bytes_at(store, "a/b") == b"two"


def test_one_of_eight_racing_writes_wins(store):
    version = store.put("key", b"old", None)

    def write(number):
        with suppress(Conflict):
            store.put("key", b"%d" % number, version)
            return b"%d" % number

    with ThreadPoolExecutor(8) as pool:
        assert list(filter(None, pool.map(write, range(8)))) == [bytes_at(store, "key")]


def test_listings_are_in_order_and_by_prefix(store):
    for key in ("b/2/x", "a/1/y", "a/1/x", "ab/z", "top"):
        store.put(key, b"", None)
    assert store.keys("a/") == ["a/1/x", "a/1/y"]
    assert store.keys("a") == ["a/1/x", "a/1/y", "ab/z"]
    assert store.keys("none/") == []
    assert (store.folders(""), store.folders("b/")) == (["a", "ab", "b"], ["2"])
    assert bytes_at(store, "top") == b""


def test_any_range_reads_as_in_memory(store):
    chance = random.Random(0)
    store.put("key", data := chance.randbytes(300_000), None)
    with store.open("key") as file:
        for size in (1, 100, 5000, 70_000, 400_000) * 6:
            file.seek(start := chance.randrange(len(data) + 10))
            assert file.read(size) == data[start : start + size]
        assert file.seek(0, 2) == len(data)


def test_a_reader_never_mixes_two_versions(store):
    store.put("key", b"a" * 200_000, None)
    seen = b""
    with suppress(Conflict), store.open("key") as file:
        seen += file.read(100_000)
        overwrite(store, "key", b"b" * 200_000)
        seen += file.read()
    assert set(seen) == set(b"a")


def test_a_missing_object_is_named(store):
    with pytest.raises(BadInput, match=r"gone\.nc"):
        store.open("gone.nc")


@pytest.mark.parametrize("key", ["../x", "/x", "a/../../x", "a//b", "", "a\\..\\b", "a\nb"])
def test_a_key_cannot_leave_its_store(store, key):
    with pytest.raises(BadInput, match="not a key"):
        store.put(key, b"x", None)


def test_a_killed_writers_file_is_never_listed_and_is_cleared_by_the_next(tmp_path):
    (left := tmp_path / ".day.nc.0123abcd.partial").write_bytes(b"half")
    assert open_store(tmp_path).keys("") == []
    open_store(tmp_path).put("day.nc", b"whole", None)
    assert not left.exists()


def test_inputs_on_s3_are_copied_with_their_folders(s3, tmp_path):
    for key in ("wrf/june/wrfout_d01_2010-06-01_00:00:00", "geo_em.nc"):
        open_store(s3).put(key, key.encode(), None)
    folder = local_folder(f"{s3}/wrf", tmp_path / "wrf")
    assert [path.read_text() for path in folder.glob("june/*")] == ["wrf/june/wrfout_d01_2010-06-01_00:00:00"]
    assert local_file(f"{s3}/geo_em.nc", tmp_path / "static").read_text() == "geo_em.nc"
    with pytest.raises(BadInput, match="holds 0 files"):
        local_folder(f"{s3}/none", tmp_path / "none")
