"""What a store calls its days. A domain's real days are one collection, and those of each warming are another."""

import re
from datetime import date

from casper.errors import BadInput
from casper.geo.domain import NAME_PATTERN

# No domain's name has a capital, so none can be taken for a scenario's.
COLLECTION = re.compile(rf"(?P<domain>{NAME_PATTERN})(?:_(?P<sign>plus|minus)(?P<size>\d+(?:\.\d+)?)K)?")
MAX_WARMING_K = 10


def collection_name(domain: str, warming_k: float | None) -> str:
    """Name a collection: `berlin` for history, and `berlin_plus2K` for the same weather 2 K warmer."""
    return f"{domain}_{'plus' if warming_k > 0 else 'minus'}{abs(warming_k):g}K" if warming_k else domain


def split_collection(collection: str) -> tuple[str, float | None]:
    """Give the domain and the warming that a collection's name stands for."""
    if not (found := COLLECTION.fullmatch(collection)) or not found["sign"]:
        return collection, None
    return found["domain"], float(found["size"]) * (1 if found["sign"] == "plus" else -1)


def checked_warming(warming_k: float) -> float:
    """Round `--warming` to the hundredth that names its collection."""
    if warming_k and not 0.01 <= abs(warming_k) <= MAX_WARMING_K:
        raise BadInput(f"--warming must be 0, or from 0.01 to {MAX_WARMING_K} K either way, not {warming_k:g}.")
    return round(warming_k, 2)


def day_stem(collection: str, day: date) -> str:
    return f"casper_{collection}_{day:%Y%m%d}"
