import shutil
import socket
from datetime import datetime
from pathlib import Path

import pystac
import pytest

from casper.errors import BadInput
from casper.exports.collection import publish_collection
from casper.store.folder import FolderStore
from tests.support.in_process import casper_ok
from tests.support.published import made_days


@pytest.fixture
def offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a schema was about to be fetched"))


def test_pystac_validates_and_walks_the_collection_wherever_it_is_moved(tmp_path, offline):
    paths = made_days(tmp_path / "out", 2, datetime(2010, 12, 31))
    paths[0].with_suffix(".json").unlink()
    paths[0].with_suffix(".stations.json").write_text("{}")
    casper_ok("catalog", "--out", tmp_path / "out")
    moved = shutil.move(tmp_path / "out" / "town", tmp_path / "moved")
    collection = pystac.Collection.from_file(moved / "collection.json")
    assert collection.validate_all() == 2
    ((_, _, items),) = collection.walk()
    assets = [Path(item.assets["data"].get_absolute_href()) for item in items]
    assert [path.name for path in assets] == [path.name for path in paths] and all(map(Path.is_file, assets))
    assert [f"{moment:%F %H}" for moment in collection.extent.temporal.intervals[0]] == [
        "2010-12-31 00",
        "2011-01-01 23",
    ]
    alone = shutil.copy(assets[0].with_suffix(".json"), tmp_path)
    assert pystac.Item.from_file(alone).validate()


def test_the_collection_is_rewritten_only_when_the_days_change(tmp_path):
    store, key = FolderStore(tmp_path), "town/collection.json"
    with pytest.raises(BadInput, match="no published day"):
        publish_collection(store, "town")
    made_days(tmp_path)
    url, version = publish_collection(store, "town"), store.version(key)
    publish_collection(store, "town")
    assert store.version(key) == version
    made_days(tmp_path, 2)
    publish_collection(store, "town")
    assert len(list(pystac.Collection.from_file(url).get_items())) == 2
