"""From files, folders and s3:// addresses, with or without dates, to a period."""

import math
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial
from pathlib import Path

from casper.console import log
from casper.dates import DAY, day_range, local_hours, night_hours, utc_days_of
from casper.days.file import Origin
from casper.days.names import DayName, best_of_each_day, day_name, days_under
from casper.days.period import MAX_FILES, Period, only_period, open_period, open_periods
from casper.days.views import Bucket, InBucket
from casper.errors import BadInput, known_as, listed
from casper.geo.zone import zone_for
from casper.output.names import COLLECTION
from casper.output.reader import verify_checksums
from casper.output.record import mixed_maps, mixed_models
from casper.store.days import day_key
from casper.store.folder import FolderStore
from casper.store.listing import gaps
from casper.store.store import Store, copy_out, plain, until_settled
from casper.store.subset import write_subset
from casper.variables import ON_LEVELS, VARIABLES

SURFACE = tuple(name for name in VARIABLES if name not in ON_LEVELS)
# Two settle a rule of three days, the longest that is built in. One more allows for any time zone.
_DAYS_AROUND = 3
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
    local: bool = False,
) -> Iterator[Period]:
    """Open the UTC days from `first` to `last`, or all. If `local`, open those local days, or all that are whole.

    Of a day on S3, `variables` are copied into a folder that lasts as long as the block. With None, nothing is copied:
    the day is read where it lies, also after the block.
    """
    with find_periods(places, first, last, variables, local, only_one=True) as periods:
        yield only_period(periods)


@contextmanager
def find_periods(
    places: Sequence[str | Origin],
    first: str | date | None = None,
    last: str | date | None = None,
    variables: Collection[str] | None = SURFACE,
    local: bool = False,
    *,
    only_one: bool = False,
) -> Iterator[list[Period]]:
    """As `find_period`, with a period for each warming, history first. With `only_one`, a folder must hold one."""
    if last and not first:
        raise BadInput("--end needs --date, the first day.")
    asked = day_range(first, last, limit=math.inf) if first else None
    days = asked
    if asked and local:
        days = [asked[0] + step * DAY for step in range(-_DAYS_AROUND, len(asked) + _DAYS_AROUND)]
    among = partial(_among, days=days, span=_span(asked), only_one=only_one)
    with ExitStack() as stack:
        found: list[Origin] = []
        addresses: dict[Path, str] = {}
        for place in places:
            if not isinstance(place, str | Path):
                found.append(place)
            elif address := as_address(place):
                bucket, keys = _keys_at(address, days, among)
                if variables is None:
                    found += [InBucket(bucket, key) for key in keys]
                else:
                    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="casper-"))
                    addresses |= (copies := _fetch(bucket.store, keys, variables, Path(scratch)))
                    found += copies
            elif Path(place).is_dir():
                found += [Path(name.key) for name in among(days_under(Path(place)), place)]
            elif not Path(place).exists() and not Path(place).suffix:
                raise BadInput(f"{place}: no such folder of days. `casper-serve` makes them.")
            else:
                found.append(Path(place))
        with known_as(addresses):
            periods = open_periods(found)
            periods = [period for period in periods if not days or period.files.keys() & days] or periods
            periods = [(_on_local_days if local else _on_days)(period, asked) for period in periods]
            for period in periods:
                _warn_if_mixed(period)
            yield periods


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


def _among(names: list[DayName], place: object, days: list[date] | None, span: str, only_one: bool) -> list[DayName]:
    wanted = set(days or (name.day for name in names))
    if not (chosen := [name for name in names if name.day in wanted]):
        held = f" Its days run from {min(n.day for n in names)} to {max(n.day for n in names)}." if names else ""
        raise BadInput(f"{place}: holds no day{span}.{held or ' `casper ls` lists what a store holds.'}")
    collections = sorted({name.domain for name in chosen})
    domains = {match["domain"] if (match := COLLECTION.fullmatch(name)) else name for name in collections}
    if len(collections if only_one else domains) > 1:
        advice = "Give one domain" if len(domains) > 1 else "A scenario is never joined to other days: give one"
        raise BadInput(
            f"{place}: holds days of {', '.join(collections)}. {advice} at a time, such as "
            f"{str(place).rstrip('/')}/{collections[0]}."
        )
    if len(chosen) > MAX_FILES:
        raise BadInput(f"{place}: holds {len(chosen)} days; give 1 to {MAX_FILES}, with --date and --end.")
    return chosen


def _span(days: list[date] | None) -> str:
    return "" if not days else f" for {days[0]}" if len(days) == 1 else f" from {days[0]} to {days[-1]}"


def _on_days(period: Period, days: list[date] | None) -> Period:
    """Keep only `days`, by the dates in the records: a file that was named outright may have any name."""
    if days is None:
        return period
    if not (files := {day: period.files[day] for day in days if day in period.files}):
        raise BadInput(f"There is no day{_span(days)}: {_given(period)}")
    if missing := [f"from {start} to {end}" for start, end in gaps(list(files), days)]:
        log.warning("%s has nothing %s (UTC).", period.domain.name, listed(missing, 4))
    return Period(period.domain, files)


def _on_local_days(period: Period, days: list[date] | None) -> Period:
    """Keep those of the local `days` that have any hour, or with none named, all that are whole with their nights."""
    zone = zone_for(period.domain)
    held = period.local_dates(zone)
    if days is None:
        kept = [day for day in held if all(map(period.has, (*night_hours(day, zone), *local_hours(day, zone))))]
    else:
        kept = sorted(set(held).intersection(days))
    if not kept:
        raise BadInput(
            f"There is no {'local day' + _span(days) if days else 'whole local day'} in {zone.key}: {_given(period)} "
            "`casper-serve --local` makes all that a local day needs."
        )
    files = _on_days(period, utc_days_of(days or kept, zone)).files
    return Period(period.domain, files, {day: period.hours_on(day, zone) for day in kept}, context=period)


def _given(period: Period) -> str:
    return f"those given run from {min(period.files)} to {max(period.files)}, in UTC."


def _keys_at(address: str, days: list[date] | None, among: Callable[..., list[DayName]]) -> tuple[Bucket, list[str]]:
    if address.endswith(".nc"):
        above, _, key = address.rpartition("/")
        return Bucket(above), [key]
    bucket = Bucket(address)
    names = best_of_each_day(filter(None, map(day_name, _keys(bucket.store, "", days))))
    return bucket, [name.key for name in among(names, address)]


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
