"""From files, folders and s3:// addresses, with or without dates, to a period."""

import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

from casper.console import log
from casper.dates import MAX_DAYS, day_range
from casper.days.names import DayName, best_of_each_day, day_name, days_under
from casper.days.period import Period, open_period
from casper.errors import BadInput, known_as
from casper.output.reader import verify_checksums
from casper.output.record import mixed_models
from casper.store.days import day_key
from casper.store.folder import FolderStore
from casper.store.listing import gaps
from casper.store.locate import open_store
from casper.store.store import Store, copy_out, plain, until_settled
from casper.store.subset import write_subset
from casper.variables import ON_LEVELS, VARIABLES

SURFACE = tuple(name for name in VARIABLES if name not in ON_LEVELS)
# A Path keeps only one of an address's two slashes.
_ADDRESS = re.compile(r"([a-z][a-z0-9]+):/+(.*)", re.IGNORECASE)


def as_address(place: str | Path) -> str | None:
    """None for a local path."""
    match = _ADDRESS.fullmatch(str(place))
    return f"{match[1]}://{match[2]}" if match else None


@contextmanager
def find_period(
    places: Sequence[str | Path],
    first: str | None = None,
    last: str | None = None,
    variables: Collection[str] = SURFACE,
) -> Iterator[Period]:
    """The UTC days from `first` to `last`, or all. Of a day on S3 only `variables` are fetched, into scratch."""
    if last and not first:
        raise BadInput("--end needs --date, the first day.")
    days = day_range(first, last) if first else None
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
        paths: list[Path] = []
        origins: dict[Path, str] = {}
        for number, place in enumerate(places):
            if address := as_address(place):
                copies = _fetch(*_keys_at(address, days), variables, Path(scratch, str(number)))
                paths += copies
                origins |= copies
            elif Path(place).is_dir():
                paths += [Path(name.key) for name in _among(days_under(Path(place)), days, place)]
            elif not Path(place).exists() and not Path(place).suffix:
                raise BadInput(f"{place}: no such folder of days. `casper-serve` makes them.")
            else:
                paths.append(Path(place))
        with known_as(origins):
            period = _on_days(open_period(paths), days)
            if models := mixed_models(period.records):
                log.warning(
                    "These days come from different models (%s), so a change from one to the next may not be weather. "
                    "To make them all with one, run casper-serve with --force.",
                    ", ".join(models),
                )
            yield period


@contextmanager
def stored_period(store: Store, domain_name: str, days: Iterable[date]) -> Iterator[Period]:
    """Copies of published days, which last as long as the block, whatever replaces them in the store."""
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
        copies = _fetch(store, [day_key(domain_name, day) for day in days], SURFACE, Path(scratch))
        with known_as(copies):
            yield open_period(copies)


def _among(names: list[DayName], days: list[date] | None, place: object) -> list[DayName]:
    wanted = set(days or (name.day for name in names))
    if not (chosen := [name for name in names if name.day in wanted]):
        held = f" Its days run from {min(n.day for n in names)} to {max(n.day for n in names)}." if names else ""
        raise BadInput(f"{place}: holds no day{_span(days)}.{held or ' `casper ls` lists what a store holds.'}")
    if len(domains := sorted({name.domain for name in chosen})) > 1:
        raise BadInput(
            f"{place}: holds days of {', '.join(domains)}. Give one domain at a time, such as "
            f"{str(place).rstrip('/')}/{domains[0]}."
        )
    if len(chosen) > MAX_DAYS:
        raise BadInput(f"{place}: holds {len(chosen)} days; give 1 to {MAX_DAYS}, with --date and --end.")
    return chosen


def _span(days: list[date] | None) -> str:
    return "" if not days else f" for {days[0]}" if len(days) == 1 else f" from {days[0]} to {days[-1]}"


def _on_days(period: Period, days: list[date] | None) -> Period:
    """Files that were named one by one are dated by what they hold."""
    if days is None:
        return period
    if not (files := {day: period.files[day] for day in days if day in period.files}):
        raise BadInput(f"The files hold no day{_span(days)}: they run from {min(period.files)} to {max(period.files)}.")
    for start, end in gaps(list(files), days):
        log.warning("%s has nothing from %s to %s.", period.domain.name, start, end)
    return Period(period.domain, files)


def _keys_at(address: str, days: list[date] | None) -> tuple[Store, list[str]]:
    if address.endswith(".nc"):
        above, _, key = address.rpartition("/")
        return open_store(above), [key]
    store = open_store(address)
    names = best_of_each_day(filter(None, map(day_name, _keys(store, "", days))))
    return store, [name.key for name in _among(names, days, address)]


def _keys(store: Store, prefix: str, days: list[date] | None) -> list[str]:
    """The address may be a store's, a domain's or a year's. Years that are not wanted are not listed."""
    folders = [name for name in store.folders(prefix) if not name.startswith("_")] if days else []
    if days and any(re.fullmatch(r"\d{4}", name) for name in folders):
        years = {str(day.year) for day in days}.intersection(folders)
        return [key for year in sorted(years) for key in store.keys(f"{prefix}{year}/")]
    below = [] if prefix else [key for name in folders for key in _keys(store, f"{name}/", days)]
    return below or store.keys(prefix)


def _fetch(store: Store, keys: list[str], variables: Collection[str], folder: Path) -> dict[Path, str]:
    """Each copy, with the address that it came from. A local day costs no traffic, and is copied as it is."""

    def copy(key: str, path: Path) -> None:
        with store.open(key) as stored:
            if isinstance(store, FolderStore):
                copy_out(stored, path)
            else:
                write_subset(stored, sorted(variables), path, store.url(key), needed=False)
                verify_checksums(path, store.url(key))

    paths = {key: folder / plain(key) for key in keys}
    for key, path in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        until_settled(store, key, partial(copy, key, path))
    return {path: store.url(key) for key, path in paths.items()}
