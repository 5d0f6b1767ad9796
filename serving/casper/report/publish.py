"""Publishing a day's page and quick-look picture beside its data."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from casper.dates import DAY, day_range
from casper.days.finding import find_period, stored_period
from casper.errors import BadInput
from casper.heat.criteria import rules_for
from casper.output.quicklook import save_quicklook
from casper.output.record import Record, mixed_maps
from casper.report.page import render
from casper.store.days import day_key, stored_record
from casper.store.listing import read_entry, stored_days
from casper.store.store import Store, overwrite
from casper.verification.scores import stored_scores


def publish_report(store: Store, collection: str, day: date) -> dict[str, str]:
    """Publish a day's `report` and `quicklook`, and return their URLs. Stored station scores go on the page.

    Published days on either side complete its local days and spells, so publishing again later can settle more.
    """
    if (record := stored_record(store, collection, day)) is None:
        raise BadInput(f"{store.url(day_key(collection, day))}: has not been published.")
    keys = {"report": day_key(collection, day, ".html"), "quicklook": day_key(collection, day, ".png")}
    with stored_period(store, collection, _with_neighbours(store, record)) as context:
        file = context.files[day]
        page = render(context.during(file.hours), stored_scores(store, file.record), context)
        save_quicklook(file.path, picture := file.path.with_suffix(".png"))
        overwrite(store, keys["quicklook"], picture)
    overwrite(store, keys["report"], page)
    return {name: store.url(key) for name, key in keys.items()}


def report_whole_days(days: Sequence[Path], out: Path) -> None:
    """Write a report of the local days that are whole, with their nights."""
    with find_period(days, local=True) as period, period.new_output(out, [".html"]) as staged:
        staged.write_bytes(render(period))


def _with_neighbours(store: Store, record: Record) -> list[date]:
    """List the readable days within reach of the longest rule that share the day's grid, maps and forcing origin."""
    reach = max(rule.days for rule in rules_for(record.domain)) * DAY
    nearby = stored_days(store, record.collection, day_range(record.date - reach, record.date + reach))
    return [
        other.date
        for other in (read_entry(store, record.collection, day).record for day in nearby)
        if other
        and other.grid_label == record.grid_label
        and other.forcing_origin == record.forcing_origin
        and not mixed_maps([other, record])
    ]
