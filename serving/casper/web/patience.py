"""How long to wait for a server."""

from pydantic import Field

from casper.files.schema import Strict


class Patience(Strict):
    """The base of each section of the configuration that names a server."""

    timeout_seconds: float = Field(120, gt=0, le=3600)
    attempts: int = Field(5, ge=1, le=20)
    backoff_seconds: float = Field(1, ge=0, le=60)
