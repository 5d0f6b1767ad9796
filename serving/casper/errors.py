"""The one error family, and help with its messages. Each kind carries the exit code of the command line."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

FETCH_AGAIN = "Fetch it again."


class CasperError(Exception):
    """The job failed, and the input is not to blame."""

    exit_code = 1


class BadInput(CasperError):
    """An option or a file is wrong."""

    exit_code = 2


class Damaged(BadInput):
    """The file's bytes are not those of a whole file of its kind, so fetching it again may help.

    `advice` ends the message. It is kept apart, so that code which itself fetches the file again can leave it out.
    """

    def __init__(self, fault: str, advice: str = "") -> None:
        super().__init__(fault)
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.args[0]} {self.advice}".rstrip()


class NotAvailable(CasperError):
    """The forcing does not reach that date yet."""

    exit_code = 3


class Unreliable(CasperError):
    """The day is flagged, and the caller asked for a refusal."""

    exit_code = 4


@contextmanager
def known_as(origins: Mapping[Path, str]) -> Iterator[None]:
    """Errors name the address that a copy came from, and not the copy."""
    try:
        yield
    except BadInput as error:
        for path, address in origins.items():
            error.args = (error.args[0].replace(str(path), address),)
        raise


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional library into its install command."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise BadInput(
            f"{error.name} is not installed. From a checkout of CASPER, run: pip install '.[{extra}]'"
        ) from error


def listed(items: Sequence[object], at_most: int = 20) -> str:
    more = f" and {len(items) - at_most:,} more" if len(items) > at_most else ""
    return ", ".join(map(str, items[:at_most])) + more
