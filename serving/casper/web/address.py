"""URLs, which may carry a password or a token."""

from urllib.parse import urlsplit


def is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0 and text.isprintable()
    except ValueError:
        return False


def shown(url: object) -> str:
    """Fit for a message or a log: without the user, the password and the query."""
    scheme, _, rest = str(url).partition("://")
    place = rest.partition("?")[0]
    if "@" in rest and "@" not in place and not is_url(str(url)):
        return f"{scheme}://..."  # The question mark may be part of a password.
    return f"{scheme}://{place.rpartition('@')[2].partition('#')[0]}"


def extended(url: str, path: str = "", query: str = "") -> str:
    """More path and more query, keeping the query that is there."""
    place, _, own = url.partition("#")[0].partition("?")
    place = place.rstrip("/") if path.startswith("/") else place
    return f"{place}{path}?{'&'.join(filter(None, (own, query)))}".removesuffix("?")
