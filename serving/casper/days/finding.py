"""From files, folders and s3:// addresses, with or without dates, to a period."""

import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial
from pathlib import Path

from casper.console import log
from casper.dates import MAX_DAYS, day_range
from casper.days.file import Origin
from casper.days.names import DayName, best_of_each_day, day_name, days_under
from casper.days.period import Period, open_period
from casper.days.views import Bucket, InBucket
from casper.errors import BadInput, known_as
from casper.output.reader import verify_checksums
from casper.output.record import mixed_maps, mixed_models
from casper.store.days import day_key
from casper.store.folder import FolderStore
from casper.store.listing import gaps
from casper.store.store import Store, copy_out, plain, until_settled
from casper.store.subset import write_subset
from casper.variables import ON_LEVELS, VARIABLES

SURFACE = tuple(name for name in VARIABLES if name not in ON_LEVELS)
# A Path keeps only one of an address's two slashes.
_ADDRESS = re.compile(r"([a-z][a-z0-9]+):/+(.*)", re.IGNORECASE)


def as_address(place: str | Path) -> str | None:
    """Return the address that `place` spells, or None for a local path."""
    match = _ADDRESS.fullmatch(str(place))
    return f"{match[1]}://{match[2]}" if match else None


@contextmanager
def find_period(
    places: Sequence[str | Origin],
    first: str | date | None = None,
    last: str | date | None = None,
    variables: Collection[str] | None = SURFACE,
) -> Iterator[Period]:
    """Open the UTC days from `first` to `last`, or all.

    Of a day on S3, `variables` are copied into a folder that lasts as long as the block. With None, nothing is copied:
    the day is read where it lies, also after the block.
    """
    if last and not first:
        raise BadInput("--end needs --date, the first day.")
    days = day_range(first, last) if first else None
    with ExitStack() as stack:
        found: list[Origin] = []
        addresses: dict[Path, str] = {}
        for place in places:
            if not isinstance(place, str | Path):
                found.append(place)
            elif address := as_address(place):
                bucket, keys = _keys_at(address, days)
                if variables is None:
                    found += [InBucket(bucket, key) for key in keys]
                else:
                    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="casper-"))
                    addresses |= (copies := _fetch(bucket.store, keys, variables, Path(scratch)))
                    found += copies
            elif Path(place).is_dir():
                found += [Path(name.key) for name in _among(days_under(Path(place)), days, place)]
            elif not Path(place).exists() and not Path(place).suffix:
                raise BadInput(f"{place}: no such folder of days. `casper-serve` makes them.")
            else:
                found.append(Path(place))
        with known_as(addresses):
            period = _on_days(open_period(found), days)
            _warn_if_mixed(period)
            yield period


@contextmanager
def stored_period(store: Store, domain_name: str, days: Iterable[date]) -> Iterator[Period]:
    """Open copies of published days, which last as long as the block, whatever replaces them in the store."""
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
        copies = _fetch(store, [day_key(domain_name, day) for day in days], SURFACE, Path(scratch))
        with known_as(copies):
            yield open_period(copies)


def _warn_if_mixed(period: Period) -> None:
    for kind, names in (("models", mixed_models(period.records)), ("maps", mixed_maps(period.records))):
        if names:
            log.warning(
                "These days come from different %s (%s), so a change from one to the next may not be weather. "
                "To make them all with one, run `casper-serve --force`.",
                kind,
                ", ".join(names),
            )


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
    """Keep only `days`, by the dates in the records: a file that was named outright may have any name."""
    if days is None:
        return period
    if not (files := {day: period.files[day] for day in days if day in period.files}):
        raise BadInput(
            f"There is no day{_span(days)}: those given run from {min(period.files)} to {max(period.files)}."
        )
    for start, end in gaps(list(files), days):
        log.warning("%s has nothing from %s to %s.", period.domain.name, start, end)
    return Period(period.domain, files)


def _keys_at(address: str, days: list[date] | None) -> tuple[Bucket, list[str]]:
    if address.endswith(".nc"):
        above, _, key = address.rpartition("/")
        return Bucket(above), [key]
    bucket = Bucket(address)
    names = best_of_each_day(filter(None, map(day_name, _keys(bucket.store, "", days))))
    return bucket, [name.key for name in _among(names, days, address)]


def _keys(store: Store, prefix: str, days: list[date] | None) -> list[str]:
    """List the keys under the address of a store, a domain or a year, passing over years that are not wanted."""
    folders = [name for name in store.folders(prefix) if not name.startswith("_")] if days else []
    if days and any(re.fullmatch(r"\d{4}", name) for name in folders):
        years = {str(day.year) for day in days}.intersection(folders)
        return [key for year in sorted(years) for key in store.keys(f"{prefix}{year}/")]
    below = [] if prefix else [key for name in folders for key in _keys(store, f"{name}/", days)]
    return below or store.keys(prefix)


def _fetch(store: Store, keys: list[str], variables: Collection[str], folder: Path) -> dict[Path, str]:
    """Copy days into `folder`, and return each copy's address. A local day costs no traffic, and is copied whole."""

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
