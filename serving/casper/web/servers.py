"""A server's address, which may carry a password or a token, and how long to wait for it."""

from typing import Annotated, ClassVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from casper.files.schema import Strict


def is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0 and text.isprintable()
    except ValueError:
        return False


def shown(url: object) -> str:
    """Remove the user, the password and the query from a URL, for a message or a log."""
    scheme, _, rest = str(url).partition("://")
    place = rest.partition("?")[0]
    if "@" in rest and "@" not in place and not is_url(str(url)):
        return f"{scheme}://..."  # The question mark may be part of a password.
    return f"{scheme}://{place.rpartition('@')[2].partition('#')[0]}"


def extended(url: str, path: str = "", query: str = "") -> str:
    """Add to a URL's path and query, keeping the query that is there."""
    place, _, own = url.partition("#")[0].partition("?")
    place = place.rstrip("/") if path.startswith("/") else place
    return f"{place}{path}?{'&'.join(filter(None, (own, query)))}".removesuffix("?")


def _checked(url: str) -> str:
    if not is_url(url):
        raise ValueError("must be an http or https address")
    return url


Address = Annotated[str, AfterValidator(_checked)]


class RetryPolicy(Strict):
    """The base of each section of the configuration that names a server."""

    offline_advice: ClassVar[str] = "Check your connection, or try again later."

    timeout_seconds: float = Field(120, gt=0, le=3600)
    attempts: int = Field(5, ge=1, le=20)
    backoff_seconds: float = Field(1, ge=0, le=60)
