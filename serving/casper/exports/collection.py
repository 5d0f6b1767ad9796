"""The STAC collection of a domain's published days."""

import json
from datetime import date
from pathlib import PurePosixPath
from typing import Any

from casper.errors import BadInput
from casper.geo.domain import check_name
from casper.output.names import split_collection
from casper.output.record import Record
from casper.store.days import day_key, mend_item, stored_record
from casper.store.listing import stored_days
from casper.store.store import Store, read_small, until_settled

FORMAT_VERSION = 1


def publish_collection(store: Store, collection: str) -> str:
    """Write `<collection>/collection.json` and return its URL. Its links are relative, so the folder can be moved.

    Items do not link back, so that each stays valid when it is downloaded alone.
    """
    check_name(split_collection(collection)[0], "the collection")
    key = f"{collection}/collection.json"

    def attempt() -> None:
        # The version is taken before the listing, so a racing writer's longer list is never replaced by ours.
        version, days = store.version(key), stored_days(store, collection)
        ends = [record for day in days[:1] + days[-1:] if (record := stored_record(store, collection, day))]
        if not ends:
            raise BadInput(f"{store.url(collection)}: holds no published day.")
        keys = set(store.keys(f"{collection}/"))
        for day in days:
            if day_key(collection, day, ".json") not in keys:
                mend_item(store, collection, day)
        text = json.dumps(_collection(ends[0], ends[-1], days), indent=2).encode()
        if version is None or read_small(store, key) != text:
            store.put(key, text, version)

    until_settled(store, key, attempt)
    return store.url(key)


def _collection(first: Record, last: Record, days: list[date]) -> dict[str, Any]:
    box = [last.geospatial_lon_min, last.geospatial_lat_min, last.geospatial_lon_max, last.geospatial_lat_max]
    interval = [f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in (first.time_coverage_start, last.time_coverage_end)]
    items = (PurePosixPath(day_key(last.collection, day, ".json")).relative_to(last.collection) for day in days)
    scenario = f", as a scenario of {last.warming_k:+g} K" if last.warming_k else ""
    return {
        "type": "Collection",
        "stac_version": "1.1.0",
        "id": f"casper_{last.collection}",
        "title": f"CASPER downscaled weather for {last.domain}{scenario}",
        "description": "Hourly kilometre-scale fields, one UTC day to an item. Each item carries its own verdict.",
        "license": "other",
        "casper:format_version": FORMAT_VERSION,
        "extent": {"spatial": {"bbox": [box]}, "temporal": {"interval": [interval]}},
        "links": [
            {"rel": "root", "href": "./collection.json", "type": "application/json"},
            *({"rel": "item", "href": f"./{item}", "type": "application/geo+json"} for item in items),
        ],
    }
