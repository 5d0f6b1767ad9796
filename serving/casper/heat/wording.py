"""Lists in messages."""

from collections.abc import Sequence


def listed(items: Sequence[object], at_most: int = 20) -> str:
    more = f" and {len(items) - at_most:,} more" if len(items) > at_most else ""
    return ", ".join(map(str, items[:at_most])) + more
