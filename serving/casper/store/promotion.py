"""Which model serves a domain. One object is both the pointer and its history, so they change in one step."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import Field

from casper.errors import BadInput, CasperError
from casper.files.schema import Strict
from casper.geo.domain import check_name
from casper.models.bundle import Bundle
from casper.models.manifest import Sha256
from casper.store.bundles import fetch_bundle, upload_bundle
from casper.store.store import Denied, Store, overwrite, read_document, until_settled

# No domain's name starts with an underscore.
_POINTERS, _BUNDLES = "_models/promoted/", "_models/bundles/"
MAX_NOTE = 1000


class Change(Strict):
    """A promotion or a rollback. `name` and `sha256` are those of the model that was promoted, or withdrawn."""

    time: datetime
    action: Literal["promote", "roll back"]
    name: str
    sha256: Sha256
    note: str = Field("", max_length=MAX_NOTE)


class Pointer(Strict):
    format_version: int = 1
    history: tuple[Change, ...] = ()

    @property
    def standing(self) -> list[Change]:
        """The promotions that were not rolled back, oldest first."""
        stack: list[Change] = []
        for change in self.history:
            stack = [*stack, change] if change.action == "promote" else stack[:-1]
        return stack

    @property
    def current(self) -> Change | None:
        return next(reversed(self.standing), None)

    def to_json(self) -> dict[str, Any]:
        return {"current": self.current and self.current.model_dump(mode="json")} | self.model_dump(mode="json")


def promoted_domains(store: Store) -> list[str]:
    return [key[len(_POINTERS) : -len(".json")] for key in store.keys(_POINTERS) if key.endswith(".json")]


def read_pointer(store: Store, domain: str) -> Pointer:
    return read_document(store, _pointer_key(domain), Pointer) or Pointer()


def promoted_bundle(store: Store, domain: str) -> Bundle | None:
    current = read_pointer(store, domain).current
    return _bundle_of(store, current) if current else None


def check_right_to_promote(store: Store) -> None:
    """Check the right to promote by writing empty objects, since only a write shows what a policy allows."""
    try:
        for prefix in (_BUNDLES, _POINTERS):
            overwrite(store, f"{prefix}write-check", b"")
    except CasperError as error:
        if not isinstance(error, Denied) and not isinstance(error.__cause__, OSError):
            raise
        raise BadInput(f"This run could not promote a model, so it makes none. {error}") from error


def promote(store: Store, domain: str, bundle: Bundle, note: str = "", over: Pointer | None = None) -> Pointer:
    """Make a bundle the domain's model.

    `over` is the pointer as it was when the bundle was judged; if it has moved since, the judgement is void.
    """
    url = store.url(_pointer_key(domain))
    change = Change.parse(
        {"time": _now(), "action": "promote", "name": bundle.manifest.name, "sha256": bundle.sha256, "note": note}, url
    )
    upload_bundle(store, f"{_BUNDLES}{bundle.sha256}/", bundle)

    def decide(pointer: Pointer) -> Change | None:
        if pointer.current and pointer.current.sha256 == bundle.sha256:
            return None
        if over is not None and pointer.current != over.current:
            raise CasperError(f"{url}: the model in use changed after {change.name} was compared with it. Run again.")
        return change

    return _append(store, domain, decide)


def roll_back(store: Store, domain: str, note: str = "") -> Pointer:
    """Withdraw the model in use. The one before it serves again, or none if it was the first."""
    seen, url = read_pointer(store, domain), store.url(_pointer_key(domain))
    if seen.current is None:
        raise BadInput(f"{store.url('')}: no model is promoted for {domain}, so there is nothing to roll back.")
    if len(seen.standing) > 1:
        _bundle_of(store, seen.standing[-2])  # Refuses a model that could not be served.
    change = Change.parse(seen.current.model_dump() | {"time": _now(), "action": "roll back", "note": note}, url)

    def decide(pointer: Pointer) -> Change:
        if pointer != seen:
            raise CasperError(f"{url}: someone else changed it just now. See `casper models` before trying again.")
        return change

    return _append(store, domain, decide)


def _append(store: Store, domain: str, decide: Callable[[Pointer], Change | None]) -> Pointer:
    key = _pointer_key(domain)

    def attempt() -> Pointer:
        version, pointer = store.version(key), read_pointer(store, domain)
        if change := decide(pointer):
            pointer = Pointer(history=(*pointer.history, change))
            store.put(key, pointer.model_dump_json(indent=2).encode(), version)
        return pointer

    return until_settled(store, key, attempt)


def _bundle_of(store: Store, change: Change) -> Bundle:
    return fetch_bundle(store, f"{_BUNDLES}{change.sha256}/", change.sha256)


def _pointer_key(domain: str) -> str:
    return f"{_POINTERS}{check_name(domain, '--domain')}.json"


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
