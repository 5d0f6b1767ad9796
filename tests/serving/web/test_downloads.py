import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from casper.errors import BadInput, CasperError, Damaged
from casper.files.cache import cache_folder
from casper.web.downloads import Downloads

KB = 1e-6
_WORKER = """
import random, sys, time
from casper.web.downloads import Downloads

def fetch(path):
    with path.open("ab", buffering=0) as file:
        for _ in range(2):
            file.write(name.encode() * 500)
            time.sleep(0.001)

random.seed(sys.argv[1])
for name in random.choices("abcdef", k=300):
    assert Downloads(3.5e-6).use((name,), name, fetch, lambda path: path.read_bytes()) == name.encode() * 1000
"""


def use(downloads, name, fetched=None, read=Path.read_bytes):
    def fetch(path):
        (fetched if fetched is not None else []).append(name)
        path.write_bytes(name.encode() * 1000)

    return downloads.use((name,), f"http://server/{name}", fetch, read)


def held(cache):
    return "".join(sorted(path.name[0] for path in cache.glob("*/*.*")))


def test_the_least_recently_used_files_go_when_the_limit_is_passed(cache):
    downloads, fetched = Downloads(3.5 * KB), []
    for age, name in enumerate("abc"):
        use(downloads, name, fetched, lambda path, age=age: os.utime(path, (age, age)))
    for name in "ad":
        use(downloads, name, fetched)
    assert (fetched, held(cache)) == (list("abcd"), "acd")


def test_a_file_in_use_is_not_removed(cache):
    use(Downloads(1), "a")

    def read_while_another_trims(path):
        use(Downloads(0.1 * KB), "b")
        return path.read_bytes()

    assert use(Downloads(1), "a", read=read_while_another_trims) == b"a" * 1000
    assert held(cache) == "a"


def test_what_cannot_be_read_is_not_kept_and_the_error_names_the_address(cache):
    def refuse(path):
        raise Damaged(f"{path}: is empty.", "Fetch it again.")

    with pytest.raises(Damaged, match=r"^http://server/a: is empty\.$"):
        use(Downloads(1), "a", read=refuse)
    assert not held(cache)


def test_a_broken_fetch_leaves_its_part_for_the_next(cache):
    def fetch(path):
        with path.open("ab") as file:
            file.write(b"half")
            if file.tell() < 8:
                raise CasperError("cut")

    with pytest.raises(CasperError):
        Downloads(1).use(("a",), "a", fetch, Path.read_bytes)
    assert Downloads(1).use(("a",), "a", fetch, Path.read_bytes) == b"halfhalf"


def test_a_file_larger_than_the_cache_is_refused_before_it_is_fetched():
    with pytest.raises(CasperError, match="CASPER_SOURCES_CACHE_GB"):
        Downloads(1).check_room(2_000_000_000, "http://server/air.nc")


def test_processes_that_share_a_small_cache_always_read_whole_files(cache):
    workers = [subprocess.Popen([sys.executable, "-c", _WORKER, str(seed)]) for seed in range(3)]
    assert [worker.wait(120) for worker in workers] == [0, 0, 0]
    use(Downloads(3.5 * KB), "z")
    assert len(held(cache)) == 3


def test_the_cache_is_the_named_folder_then_the_users_then_a_temporary_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CASPER_CACHE_DIR", str(tmp_path / "file/cache"))
    with pytest.raises(BadInput, match="cannot be written to"):
        cache_folder()
    monkeypatch.delenv("CASPER_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "casper"
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cache_folder() == tmp_path / f"casper-cache-{os.getuid()}"
