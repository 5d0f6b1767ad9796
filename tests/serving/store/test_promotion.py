import json
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from casper.errors import BadInput, CasperError
from casper.models.bundle import GRAPH, MANIFEST
from casper.store.bundles import upload_bundle
from casper.store.locate import find_bundle, open_store
from casper.store.promotion import promote, read_pointer, roll_back
from casper.store.store import overwrite
from tests.support.in_process import casper_ok, run_casper
from tests.support.programs import assert_refused
from tests.support.stored import named_bundle, serve


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("CASPER_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundles")
    return [named_bundle(folder, f"model-{number}") for number in range(4)]


def test_a_bundle_on_s3_serves_and_is_fetched_once(s3, relay, bundles, town, forcing, tmp_path):
    upload_bundle(open_store(s3), "mine/", bundles[0])
    assert serve(town, forcing, tmp_path / "out", model=f"{s3}/mine").record.model_sha256 == bundles[0].sha256
    relay.requests.clear()
    cached = find_bundle(f"{s3}/mine")
    assert all(path.endswith(MANIFEST) for _, path in relay.requests)
    (cached.folder / GRAPH).write_bytes(b"damaged in the cache")
    assert (find_bundle(f"{s3}/mine").folder / GRAPH).read_bytes() == (bundles[0].folder / GRAPH).read_bytes()


def test_a_bundle_whose_file_was_changed_is_refused_and_not_cached(s3, bundles, tmp_path):
    upload_bundle(store := open_store(s3), "", bundles[0])
    overwrite(store, GRAPH, b"another graph")
    with pytest.raises(BadInput, match=f"{s3}/{GRAPH}: its SHA-256"):
        find_bundle(s3)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.name in (GRAPH, MANIFEST)]


def test_a_manifest_cannot_name_a_file_outside_its_bundle(s3, bundles, tmp_path):
    manifest = json.loads((bundles[0].folder / MANIFEST).read_text())
    manifest["files"] = {"../../../escaped": "0" * 64} | manifest["files"]
    open_store(s3).put(MANIFEST, json.dumps(manifest).encode(), None)
    with pytest.raises(BadInput, match="files"):
        find_bundle(s3)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_rolling_back_walks_back_through_the_promotions(store, address, bundles):
    for bundle in bundles[:3]:
        promote(store, "town", bundle)
    promote(store, "city", bundles[3])
    for bundle in reversed(bundles[:3]):
        assert find_bundle(address, "town").sha256 == bundle.sha256
        roll_back(store, "town")
    assert [change.action for change in read_pointer(store, "town").history] == ["promote"] * 3 + ["roll back"] * 3
    assert find_bundle(address, "city").sha256 == bundles[3].sha256
    with pytest.raises(BadInput, match="no model is promoted there for town"):
        find_bundle(address, "town")
    with pytest.raises(BadInput, match="nothing to roll back"):
        roll_back(store, "town")


def test_racing_promotions_are_all_kept_and_a_repeated_one_is_not(store, bundles):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda bundle: promote(store, "town", bundle), bundles))
    pointer = read_pointer(store, "town")
    assert sorted(change.name for change in pointer.history) == [bundle.manifest.name for bundle in bundles]
    assert promote(store, "town", next(b for b in bundles if b.sha256 == pointer.current.sha256)) == pointer


def test_a_promotion_is_void_if_the_model_it_beat_is_no_longer_in_use(store, bundles):
    judged_against = promote(store, "town", bundles[0])
    promote(store, "town", bundles[1])
    with pytest.raises(CasperError, match="changed after"):
        promote(store, "town", bundles[2], over=judged_against)
    assert read_pointer(store, "town").current.name == "model-1"


def test_an_outage_at_any_write_of_a_promotion_leaves_the_old_model(s3, relay, bundles, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    promote(store := open_store(s3), "town", bundles[0])
    for fatal in range(len(bundles[1].manifest.files) + 2):
        writes = count()
        relay.fault = lambda method, _, n=writes, fatal=fatal: "drop" if method == "PUT" and next(n) == fatal else None
        with pytest.raises(CasperError, match="cannot be reached"):
            promote(store, "town", bundles[1])
        assert find_bundle(s3, "town").sha256 == bundles[0].sha256


def test_a_model_that_was_swapped_in_the_store_is_neither_served_nor_rolled_back_to(store, address, bundles):
    promote(store, "town", bundles[0])
    upload_bundle(store, f"_models/bundles/{bundles[0].sha256}/", bundles[2])
    with pytest.raises(BadInput, match="not that of the model that was promoted"):
        find_bundle(address, "town")
    promote(store, "town", bundles[1])
    with pytest.raises(BadInput, match="not that of the model that was promoted"):
        roll_back(store, "town")
    assert find_bundle(address, "town").sha256 == bundles[1].sha256


def test_a_pointer_from_a_later_release_is_refused(store):
    store.put("_models/promoted/town.json", b'{"format_version": 2}', None)
    with pytest.raises(BadInput, match="format version 2"):
        read_pointer(store, "town")


def test_the_command_promotes_lists_and_rolls_back(s3, bundles):
    place = ("--store", s3, "--domain", "town")
    promote(open_store(s3), "town", bundles[0])
    table = casper_ok("models", "promote", bundles[1].folder, *place, "--note", "a\x1b[2Jb").stdout
    assert ["yes" in row for row in table.splitlines()[2:]] == [False, True]
    assert "\x1b" not in table
    listed = json.loads(casper_ok("models", "rollback", *place, "--json").stdout)
    assert listed["town"]["current"]["name"] == "model-0"
    assert json.loads(casper_ok("models", "--store", s3, "--json").stdout) == listed
    assert_refused(run_casper("models", "rollback", "--store", s3), "--domain")
