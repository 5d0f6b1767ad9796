"""What can be extracted: hourly surface fields or daily indices, as a stream of maps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from casper.console import log
from casper.errors import BadInput
from casper.heat.daily import heat_days, local_dates
from casper.heat.day_file import is_temperature
from casper.heat.indices import CHANCES, INDICES, OF_MEASURE, STORED, USUAL
from casper.heat.measures import MEASURES, SHADE, derive, needs_of, warn_if_out_of_range
from casper.heat.period import Period, listed_days
from casper.heat.standard import Standard, lacking_note
from casper.heat.zones import to_local
from casper.variables import ON_LEVELS, VARIABLES, Array

HOURLY = {name: about.long_name for name, about in VARIABLES.items() if name not in ON_LEVELS}
HOURLY |= {name: measure.label for name, measure in MEASURES.items()}
_USUAL = ("tas", "hurs", "humidex")
_SUFFIXES = {"degC": "_c", "K": "_k", "%": "_percent", "Pa": "_pa", "m s-1": "_m_s"}


@dataclass(frozen=True, eq=False)
class Frame:
    """`about` says when, and how far to trust it; its first value names the frame. `fields` are (row, column)."""

    about: dict[str, object]
    fields: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Selection:
    period: Period
    standard: Standard
    names: Sequence[str]
    daily: bool

    @property
    def count(self) -> int:
        return len(local_dates(self.period, self.standard.zone) if self.daily else self.period.hours)

    def units(self, name: str) -> str:
        if self.daily:
            return INDICES[name].units or "1"
        if name in MEASURES:
            return MEASURES[name].units
        return "degC" if is_temperature(name) else VARIABLES[name].units

    def heading(self, name: str) -> str:
        return name + _SUFFIXES.get(self.units(name), "")

    def label(self, name: str) -> str:
        return self.standard.label(name) if self.daily else HOURLY[name]

    def frames(self) -> Iterator[Frame]:
        return self._days() if self.daily else self._hours()

    def _days(self) -> Iterator[Frame]:
        for day in heat_days(self.period, self.standard, wanted=self.names):
            about = {"local_date": day.date, "hours": day.hours, "complete": day.complete, "flagged": day.flagged}
            forcing = " ".join(dict.fromkeys(record.forcing for record in day.records))
            yield Frame(about | {"forcing": forcing}, {name: day.fields[name] for name in self.names})

    def _hours(self) -> Iterator[Frame]:
        for file in self.period.files.values():
            needs = {need for name in self.names for need in needs_of(name)}
            stored = {need: self.period.read(need, file.hours, needed=False) for need in needs}
            fields = {name: derive(name, stored, self.period.domain.orog) for name in self.names}
            if "utci_shade" in fields and file.names >= needs:
                warn_if_out_of_range(fields["utci_shade"], file.record.date)
            for index, hour in enumerate(file.hours):
                about = {
                    "time_utc": f"{hour:%Y-%m-%dT%H:%M:%SZ}",
                    "time_local": to_local(hour, self.standard.zone).isoformat(),
                    "flagged": file.record.flagged,
                    "forcing": file.record.forcing,
                }
                yield Frame(about, {name: values[index] for name, values in fields.items()})


def stored_variables(variables: str | None, daily: bool) -> set[str]:
    """What must be fetched of each day."""
    names, daily = _names(variables, daily)
    if daily:
        return set(STORED)
    return {need for name in names or _USUAL for need in needs_of(name)}


def _names(variables: str | None, daily: bool) -> tuple[list[str], bool]:
    """Commas separate `variables`. A daily index implies `daily`, where a measure stands for its index."""
    names = list(filter(None, (name.strip().lower() for name in (variables or "").split(","))))
    daily = daily or any(name in INDICES for name in names)
    names = list(dict.fromkeys(OF_MEASURE.get(name, name) if daily else name for name in names))
    if wrong := [name for name in names if name not in (INDICES if daily else HOURLY)]:
        raise BadInput(
            f"--variables: {wrong[0]!r} is not {'a daily index' if daily else 'known'}. Choose among the hourly "
            f"{', '.join(HOURLY)}, or among the daily {', '.join(INDICES)}."
        )
    return names, daily


def select(period: Period, variables: str | None, daily: bool, only_one: bool) -> Selection:
    """Days that lack a variable give blanks."""
    names, daily = _names(variables, daily)
    if only_one and len(names) > 1:
        raise BadInput("--variables: a GeoTIFF holds one variable. Make one file for each.")
    needs = {name: INDICES[name].needs if daily else name for name in names or (USUAL if daily else _USUAL)}
    held = [name for name in needs if period.holds(needs[name])]
    if (absent := [name for name in needs if name not in held]) and (names or not held):
        raise BadInput(next(iter(period.files.values())).why_lacking(needs[absent[0]]))
    standard, held = Standard.of(period), held[: 1 if only_one else None]
    if daily and any(name.endswith(("criteria_met", "thresholds_reached")) for name in held):
        log.info("%s", standard.statement)
    if any("shade" in name for name in held):
        log.info("%s", SHADE)
    if any(name in CHANCES for name in held):
        log.info("Chances rest on tas_uncertainty. %s", period.provenance.get("comment", ""))
    if daily and (note := lacking_note(period, standard)):
        log.warning("%s", note)
    for name in held if only_one or daily else needs:
        if (days := period.lacking(needs[name])) and not (daily and needs[name] in ("tas", "humidex")):
            log.warning(
                "There is no %s for %s: it is left %s.", name, listed_days(days), "blank" if name in held else "out"
            )
    return Selection(period, standard, held, daily)
