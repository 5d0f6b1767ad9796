"""Where a server is, and how long to wait for it."""

from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from casper.files.schema import Strict
from casper.web.address import is_url


def _checked(url: str) -> str:
    if not is_url(url):
        raise ValueError("must be an http or https address")
    return url


Address = Annotated[str, AfterValidator(_checked)]


class Patience(Strict):
    """The base of each section of the configuration that names a server."""

    offline_advice: ClassVar[str] = "Check your connection, or try again later."

    timeout_seconds: float = Field(120, gt=0, le=3600)
    attempts: int = Field(5, ge=1, le=20)
    backoff_seconds: float = Field(1, ge=0, le=60)
