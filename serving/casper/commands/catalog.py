"""`casper catalog`."""

from typing import Annotated

from typer import Option

from casper.errors import BadInput


def catalog(
    out: Annotated[str, Option(metavar="DIR|s3://", help="Where days are published.")] = "out",
    domain: Annotated[str | None, Option(metavar="NAME|FILE", help="One domain, not all.")] = None,
) -> None:
    """Write the STAC collection of each domain, and of each of its scenarios, beside the published days."""
    from casper.exports.collection import publish_collection
    from casper.store.listing import stored_collections, stored_days
    from casper.store.locate import open_existing_store

    store = open_existing_store(out)
    if not (names := [name for name in stored_collections(store, domain) if stored_days(store, name)]):
        raise BadInput(f"{store.url(domain or '')}: holds no published day.")
    for name in names:
        print(publish_collection(store, name))
