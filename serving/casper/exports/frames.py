"""What can be extracted: hourly surface fields or daily indices, as a stream of maps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from casper.console import log
from casper.dates import to_local
from casper.days.file import is_temperature
from casper.days.period import Period
from casper.errors import BadInput, listed
from casper.heat.criteria import HeatCriteria, lacking_note
from casper.heat.daily import heat_days
from casper.heat.indices import CHANCES, INDICES, OF_MEASURE, STORED, USUAL
from casper.physics.measures import MEASURES, SHADE, needs_of
from casper.variables import ON_LEVELS, VARIABLES, Array

HOURLY = {name: about.long_name for name, about in VARIABLES.items() if name not in ON_LEVELS}
HOURLY |= {name: measure.label for name, measure in MEASURES.items()}
_USUAL = ("tas", "hurs", "humidex")
_SUFFIXES = {"degC": "_c", "K": "_k", "%": "_percent", "Pa": "_pa", "m s-1": "_m_s"}


@dataclass(frozen=True, eq=False)
class Frame:
    """The (row, column) `fields` of one hour or day. `about` gives its time, first, and then its provenance."""

    about: dict[str, object]
    fields: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Selection:
    period: Period
    criteria: HeatCriteria
    names: Sequence[str]
    daily: bool

    @property
    def count(self) -> int:
        return len(self.period.local_dates(self.criteria.zone) if self.daily else self.period.hours)

    def units(self, name: str) -> str:
        if self.daily:
            return INDICES[name].units or "1"
        if name in MEASURES:
            return MEASURES[name].units
        return "degC" if is_temperature(name) else VARIABLES[name].units

    def heading(self, name: str) -> str:
        return name + _SUFFIXES.get(self.units(name), "")

    def label(self, name: str) -> str:
        return self.criteria.label(name) if self.daily else HOURLY[name]

    def frames(self) -> Iterator[Frame]:
        return self._days() if self.daily else self._hours()

    def _days(self) -> Iterator[Frame]:
        for day in heat_days(self.period, self.criteria, wanted=self.names):
            about = {"local_date": day.date, "hours": day.hours, "complete": day.complete, "flagged": day.flagged}
            forcing = " ".join(dict.fromkeys(record.forcing for record in day.records))
            yield Frame(about | {"forcing": forcing}, {name: day.fields[name] for name in self.names})

    def _hours(self) -> Iterator[Frame]:
        for file in self.period.files.values():
            fields = self.period.fields(self.names, file.hours)
            for index, hour in enumerate(file.hours):
                about = {
                    "time_utc": f"{hour:%Y-%m-%dT%H:%M:%SZ}",
                    "time_local": to_local(hour, self.criteria.zone).isoformat(),
                    "flagged": file.record.flagged,
                    "forcing": file.record.forcing,
                }
                yield Frame(about, {name: fields[name][index] for name in self.names})


def stored_variables(variables: str | None, daily: bool) -> set[str]:
    """Name the stored variables that a request needs."""
    names, daily = _names(variables, daily)
    if daily:
        return set(STORED)
    return {need for name in names or _USUAL for need in needs_of(name)}


def _names(variables: str | None, daily: bool) -> tuple[list[str], bool]:
    """Parse comma-separated `variables`. A daily index implies `daily`, where a measure stands for its index."""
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
    """Choose what to extract, and log its caveats. Days that lack a variable give blanks."""
    names, daily = _names(variables, daily)
    if only_one and len(names) > 1:
        raise BadInput("--variables: a GeoTIFF holds one variable. Make one file for each.")
    needs = {name: INDICES[name].needs if daily else name for name in names or (USUAL if daily else _USUAL)}
    held = [name for name in needs if period.holds(needs[name])]
    if (absent := [name for name in needs if name not in held]) and (names or not held):
        raise BadInput(next(iter(period.files.values())).why_lacking(needs[absent[0]]))
    selection = Selection(period, HeatCriteria.of(period), held[: 1 if only_one else None], daily)
    _log_caveats(selection, {name: needs[name] for name in (selection.names if only_one or daily else needs)})
    return selection


def _log_caveats(selection: Selection, needs: dict[str, str]) -> None:
    """Log each caveat once. `needs` gives the variable or measure behind each name that was asked for."""
    period, criteria, names = selection.period, selection.criteria, selection.names
    if {"criteria_met", "thresholds_reached", "chance_thresholds_reached"}.intersection(names):
        log.info("%s", criteria.statement)
    if any("shade" in name for name in names):
        log.info("%s", SHADE)
    if CHANCES.keys() & names and any(record.uncertainty_against == "wrf" for record in period.records):
        log.info("The chances are too sure: they allow for errors against a simulation, and thermometers differ more.")
    if selection.daily and (note := lacking_note(period, criteria)):
        log.warning("%s", note)
    gaps = defaultdict(list)
    for name, need in needs.items():
        if (days := period.lacking(need)) and not (selection.daily and need in ("tas", *criteria.variables)):
            gaps[listed(days, 4), "blank" if name in names else "out"].append(name)
    for (when, fate), absent in gaps.items():
        log.warning("There is no %s for %s: left %s.", " and no ".join(absent), when, fate)
