"""Synthetic days and bundles to put into stores, and a check of what comes out."""

import hashlib
import json
import shutil
from datetime import date
from pathlib import Path

from casper.models.bundle import MANIFEST, STARTER, open_bundle
from casper.run.day import run_day
from casper.run.job import open_job
from casper.store.days import day_key
from casper.store.download import download_day

DAY = date(2010, 7, 5)
KEY, ITEM_KEY = day_key("town", DAY), day_key("town", DAY, ".json")


def serve(town, forcing, out, day=DAY, **options):
    return run_day(open_job(domain=town, source=forcing, out=out, **{"model": "baseline"} | options), day)


def bytes_at(store, key):
    with store.open(key) as file:
        return file.read()


def downloads_whole(store, out):
    """The day's bytes, once it has been downloaded with an item that gives their hash."""
    path = Path(download_day(store, "town", DAY, out).path)
    item, sha256 = json.loads(path.with_suffix(".json").read_text()), hashlib.sha256(path.read_bytes()).hexdigest()
    assert item["assets"]["data"]["file:checksum"] == f"1220{sha256}"
    assert item["assets"]["data"]["file:size"] == path.stat().st_size
    return path.read_bytes()


def named_bundle(folder, name):
    """The starter under another name, and so with another hash."""
    path = shutil.copytree(STARTER, folder / name) / MANIFEST
    path.write_text(json.dumps(json.loads(path.read_text()) | {"name": name}))
    return open_bundle(folder / name)
