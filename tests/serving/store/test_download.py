import json
from datetime import date
from pathlib import Path

import boto3
import h5py
import httpx
import pytest
import xarray as xr

from casper.errors import BadInput, NotAvailable
from casper.store.days import day_key, mend_item, publish
from casper.store.download import download_day, find_days, link_days
from casper.store.listing import gaps
from casper.store.locate import open_store
from casper.store.s3_client import connect
from casper.store.store import overwrite
from tests.support.in_process import casper_ok, run_casper
from tests.support.programs import assert_refused
from tests.support.stored import DAY, ITEM_KEY, KEY, bytes_at, downloads_whole, serve


def damaged(path):
    """The file with one bit of one field changed."""
    with h5py.File(path) as file:
        offset = file["tas"].id.get_chunk_info(0).byte_offset + 20
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    return bytes(data)


def test_a_range_comes_back_byte_for_byte_and_is_then_skipped(s3, town, forcing, tmp_path):
    for day in (DAY, date(2010, 7, 6)):
        serve(town, forcing, s3, day)
    command = ("download", "--from", s3, "--date", DAY, "--end", "2010-07-08", "--out", tmp_path, "--json")
    first, second, store = casper_ok(*command), casper_ok(*command), open_store(s3)
    assert "nothing from 2010-07-07 to 2010-07-08" in first.stderr
    assert [day["status"] for day in json.loads(first.stdout)["days"]] == ["downloaded"] * 2
    assert [day["status"] for day in json.loads(second.stdout)["days"]] == ["skipped"] * 2
    assert len(store.keys("")) == 4
    assert all((tmp_path / key).read_bytes() == bytes_at(store, key) for key in store.keys(""))


def test_a_local_copy_that_is_old_or_damaged_is_fetched_again(store, runs, tmp_path):
    publish(store, runs[0], force=False)
    downloads_whole(store, out := tmp_path / "out")
    for wrong in (runs[1].read_bytes(), damaged(runs[0]), runs[0].read_bytes()[:5000]):
        (out / KEY).write_bytes(wrong)
        assert downloads_whole(store, out) == runs[0].read_bytes()


@pytest.mark.parametrize("item", ["current", "behind", "missing"])
def test_a_damaged_day_is_refused_and_nothing_is_written(store, runs, tmp_path, item):
    if item != "missing":
        publish(store, runs[item == "behind"], force=False)
    overwrite(store, KEY, damaged(runs[0]))
    with pytest.raises(BadInput, match="checksum"):
        download_day(store, "town", DAY, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_item_is_never_mended_to_vouch_for_a_damaged_day(store, runs):
    store.put(KEY, damaged(runs[0]), None)
    with pytest.raises(BadInput, match="checksum"):
        mend_item(store, "town", DAY)
    assert store.version(ITEM_KEY) is None


@pytest.mark.parametrize("item", [b"", b"[]", b"\xff{", b"[" * 100_000, b'{"properties": 1, "assets": 2}'])
def test_an_unreadable_item_gives_way_to_the_file(store, runs, tmp_path, item):
    publish(store, runs[0], force=False)
    good = bytes_at(store, ITEM_KEY)
    overwrite(store, ITEM_KEY, item)
    assert downloads_whole(store, tmp_path / "out") == runs[0].read_bytes()
    mend_item(store, "town", DAY)
    assert bytes_at(store, ITEM_KEY) == good


def test_untrusted_keys_and_items_write_nothing_outside_out(s3, relay, runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store, prefix = open_store(s3), s3.split("/")[-1]
    publish(store, runs[0], force=False)
    item = json.loads(bytes_at(store, ITEM_KEY))
    item["id"] = item["assets"]["data"]["href"] = item["properties"]["casper:domain"] = "../../../escaped"
    overwrite(store, ITEM_KEY, json.dumps(item).encode())
    for key in ("Town/2010/casper_Town_20100705.nc", "town/2010/x/casper_town_20100705.nc", "town/2010/99999999.nc"):
        boto3.client("s3").put_object(Bucket="casper", Key=f"{prefix}/{key}", Body=runs[0].read_bytes())
    # SeaweedFS will not store keys that climb, though S3 does, so the relay gives the listing.
    climbing = ["../2010/casper_.._20100705.nc", "town/2010/../../../casper_town_20100705.nc", f"/{KEY}", "\u202e"]
    listing = "".join(f"<Contents><Key>{prefix}/{key}</Key></Contents>" for key in [*climbing, KEY])
    listing += "".join(f"<CommonPrefixes><Prefix>{prefix}/{n}/</Prefix></CommonPrefixes>" for n in ("..", "", "town"))
    reply = (200, f"<ListBucketResult>{listing}</ListBucketResult>".encode())
    out = tmp_path / "a" / "b" / "c" / "out"
    for fault in (None, reply):
        relay.fault = lambda _, path, fault=fault: fault if "list-type" in path else None
        casper_ok("download", "--from", s3, "--date", DAY, "--out", out)
        assert {path for path in tmp_path.rglob("*") if path.is_file()} == {out / KEY, out / ITEM_KEY}
    assert store.keys("") == [KEY]
    assert "escaped" not in (out / ITEM_KEY).read_text()


def test_a_day_under_the_key_of_another_is_refused(store, runs, tmp_path):
    store.put(day_key("town", other := date(2011, 1, 1)), runs[0], None)
    with pytest.raises(BadInput, match="misplaced: it holds town on 2010-07-05"):
        download_day(store, "town", other, tmp_path / "out")


def test_some_variables_equal_those_of_the_whole_day(store, runs, tmp_path):
    publish(store, runs[0], force=False)
    fetched = download_day(store, "town", DAY, tmp_path / "out", ["tas", "ua"])
    assert Path(fetched.path).name == "casper_town_20100705.tas-ua.nc"
    part, whole = xr.load_dataset(fetched.path), xr.load_dataset(runs[0])
    assert {"tas", "ua", "ps", "orog", "crs", "lat"} <= set(part.variables)
    assert not {"ts", "va", "humidex"} & set(part.variables)
    xr.testing.assert_identical(part, whole.drop_vars(set(whole.variables) - set(part.variables)))
    assert download_day(store, "town", DAY, tmp_path / "out", ["tas", "ua"]).status == "skipped"


def test_a_day_cannot_make_a_subset_read_local_files(runs, tmp_path):
    (private := tmp_path / "private").write_bytes(b"private!")
    (store := open_store(tmp_path / "store")).put(KEY, runs[0], None)
    with h5py.File(store.url(KEY), "r+") as file:
        file.create_dataset("extra", (8,), "u1", external=[(private, 0, 8)])
    with pytest.raises(BadInput, match="'extra' is not a plain variable"):
        download_day(store, "town", DAY, tmp_path / "out", ["tas"])


def test_a_link_fetches_the_day_and_is_signed_with_version_4(s3, runs, tmp_path):
    publish(store := open_store(s3), runs[0], force=False)
    (linked,) = link_days(store, [("town", DAY)])
    assert "X-Amz-Algorithm=AWS4-HMAC-SHA256" in linked.path
    assert httpx.get(linked.path).content == runs[0].read_bytes()
    with pytest.raises(BadInput, match="only an s3:// store"):
        list(link_days(open_store(tmp_path), [("town", DAY)]))


@pytest.mark.parametrize("listable", [True, False])
def test_a_link_is_signed_for_the_buckets_own_region(s3, relay, listable):
    """As AWS does, the relay redirects what is signed for another region, and names the right one in each reply."""
    region = ("x-amz-bucket-region", "ca-central-1")
    here = (200 if listable else 403, b"", region)
    relay.fault = lambda *_: here if "/ca-central-1/s3/" in relay.authorization else (301, b"", region)
    store = open_store(s3)
    assert all("%2Fca-central-1%2Fs3%2F" in store.link(key, 60) for key in (KEY, ITEM_KEY))
    assert relay.requests == [("HEAD", "/casper")] * 2


def test_a_link_to_aws_names_the_regions_own_host(s3, monkeypatch):
    """Signing sends nothing."""
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    link = connect("s3://heat", "ca-west-1")[0].generate_presigned_url("get_object", {"Bucket": "heat", "Key": "k"})
    assert link.startswith("https://heat.s3.ca-west-1.amazonaws.com/k?")


def test_aws_region_serves_where_the_server_names_none(s3, relay, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-3")
    relay.fault = lambda *_: (200, b"")
    assert "%2Feu-west-3%2Fs3%2F" in open_store(s3).link(KEY, 60)


def test_a_day_that_is_not_published_is_not_available(store):
    with pytest.raises(NotAvailable, match="holds no day for 2010-07-05"):
        find_days(store, None, [DAY])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--variables", "rain"], "'rain'"),
        (["--domain", "../x"], "domain name"),
        (["--from", "none"], "no such folder"),
    ],
)
def test_wrong_options_are_refused(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    assert_refused(run_casper("download", "--from", ".", "--date", DAY, *options), words)


def test_ls_goes_by_the_files_and_shows_gaps(store, address, runs):
    publish(store, runs[0], force=False)
    overwrite(store, KEY, runs[1])
    store.put(day_key("town", date(2010, 7, 9)), b"<html>", None)
    listed = json.loads(casper_ok("ls", "--from", address, "--json").stdout)
    good, bad = listed["days"]
    assert (good["run_id"], good["reliability"]) == (xr.load_dataset(runs[1]).run_id, "not_applicable")
    assert "not a NetCDF-4 file" in bad["error"]
    assert listed["gaps"] == [{"domain": "town", "first": "2010-07-06", "last": "2010-07-08"}]
    text = casper_ok("ls", "--from", address, "--date", "2010-07-09", "--end", "2010-07-10").stdout
    assert "unreadable" in text and "2010-07-05" not in text and "from 2010-07-10 to 2010-07-10" in text
    assert good["flagged"] is False and "| not_applicable | no " in casper_ok("ls", "--from", address).stdout


def test_gaps_reach_the_ends_of_a_range():
    july = [date(2010, 7, day) for day in range(1, 8)]
    assert gaps([july[2], july[3]], july) == [(july[0], july[1]), (july[4], july[6])]
    assert gaps([], july) == [(july[0], july[6])]
    assert gaps(july) == gaps([]) == []
