"""`casper models`."""

from typing import Annotated

from typer import Argument, Option

from casper.commands import options
from casper.console import print_json, table
from casper.errors import BadInput


def models(
    action: Annotated[str, Argument(metavar="[list|promote|rollback]", show_default=False)] = "list",
    bundle: Annotated[str | None, Argument(metavar="[BUNDLE]", show_default=False)] = None,
    store: Annotated[str, Option(metavar="DIR|s3://", help="The store that holds the models.")] = "out",
    domain: Annotated[str | None, Option(metavar="NAME|FILE", help="The domain that the model serves.")] = None,
    note: Annotated[str, Option(metavar="TEXT", help="A reason, kept in the history.")] = "",
    as_json: options.Json = False,
) -> None:
    """List the models promoted in a store with their history, promote a bundle, or roll back to the one before.

    `casper-serve --model STORE` serves the model that is promoted for its domain.
    """
    from casper.store import promotion
    from casper.store.listing import domain_name
    from casper.store.locate import find_bundle, open_existing_store, open_store

    if action not in ("list", "promote", "rollback") or (action == "promote") != (bundle is not None):
        raise BadInput("Write `casper models list`, `casper models promote BUNDLE` or `casper models rollback`.")
    if action != "list" and not domain:
        raise BadInput(f"`casper models {action}` needs --domain.")
    place = open_store(store) if bundle else open_existing_store(store)
    names = [domain_name(domain)] if domain else promotion.promoted_domains(place)
    if bundle:
        promotion.promote(place, names[0], find_bundle(bundle, names[0]), note)
    elif action == "rollback":
        promotion.roll_back(place, names[0], note)
    pointers = {name: promotion.read_pointer(place, name) for name in names}
    if as_json:
        print_json({name: pointer.to_json() for name, pointer in pointers.items()})
        return
    rows = [
        (name, f"{c.time:%Y-%m-%d %H:%M}", c.action, c.name, c.sha256[:12], "yes" * (c is pointer.current), c.note)
        for name, pointer in pointers.items()
        for c in pointer.history
    ]
    header = ("domain", "time (UTC)", "action", "model", "hash", "in use", "note")
    print(table(header, rows) if rows else f"No model is promoted in {place.url('')}")
