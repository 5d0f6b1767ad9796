"""What is to be extracted: hourly fields and measures, daily indices, or the figures of a whole event."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

from casper.console import log
from casper.dates import DAY
from casper.days.file import is_temperature
from casper.days.period import Period
from casper.errors import BadInput, listed
from casper.heat.criteria import HeatCriteria, lacking_note
from casper.heat.event import EVENT_INDICES, USUAL_OF_EVENT
from casper.heat.indices import BOUNDED, CHANCES, INDICES, NIGHT_AND_MEAN, OF_MEASURE, STORED, USUAL
from casper.physics.measures import IN_SUN, MEASURES, SHADE, SUNLIGHTS, stored_for
from casper.variables import ON_LEVELS, VARIABLES

Step = Literal["hour", "day", "event"]
HOURLY = {name: about.long_name for name, about in VARIABLES.items() if name not in ON_LEVELS}
HOURLY |= {name: measure.label for name, measure in MEASURES.items()}
BETWEEN_SUMMERS = 90 * DAY
"""Days that lie further apart than this are summarised apart."""
_KNOWN: dict[Step, Mapping[str, object]] = {"hour": HOURLY, "day": INDICES, "event": EVENT_INDICES}
_USUAL: dict[Step, Sequence[str]] = {
    "hour": ("tas", "hurs", "humidex"),
    "day": (*USUAL, *NIGHT_AND_MEAN),
    "event": tuple(USUAL_OF_EVENT),
}
_SUFFIXES = {"degC": "_c", "K": "_k", "%": "_percent", "Pa": "_pa", "m s-1": "_m_s", "W m-2": "_w_m2"}


@dataclass(frozen=True, eq=False)
class Selection:
    period: Period
    criteria: HeatCriteria
    names: Sequence[str]
    step: Step

    @property
    def count(self) -> int:
        """How many hours, days or events there are."""
        if self.step == "hour":
            return len(self.period.hours)
        return len(self.events) if self.step == "event" else sum(map(len, self.events))

    @cached_property
    def events(self) -> list[list[date]]:
        """The local days, summer by summer."""
        events: list[list[date]] = []
        for day in self.period.local_dates(self.criteria.zone):
            if not events or day - events[-1][-1] > BETWEEN_SUMMERS:
                events.append([])
            events[-1].append(day)
        return events

    @property
    def indices(self) -> list[str]:
        """The daily index behind each name, or for hours the name itself."""
        return [EVENT_INDICES[name].daily if self.step == "event" else name for name in self.names]

    @property
    def bounded(self) -> list[str]:
        """The names whose values come with marks, since they may be only bounds."""
        if self.step == "hour":
            return [name for name in self.names if name in MEASURES and MEASURES[name].bound]
        if self.step == "day":
            return [name for name in self.names if name in BOUNDED]
        return [name for name in self.names if EVENT_INDICES[name].how != "mean"]

    @property
    def in_sun(self) -> bool:
        return any(_need(name, self.step) in IN_SUN for name in self.names)

    @property
    def format_version(self) -> int:
        """Real, hourly values that cannot be bounds are still written as version 1 was."""
        return 2 if self.step != "hour" or self.bounded or self.in_sun or self.period.warming_k else 1

    def units(self, name: str) -> str:
        if self.step != "hour":
            return EVENT_INDICES[name].units if self.step == "event" else INDICES[name].units or "1"
        if name in MEASURES:
            return MEASURES[name].units
        return "degC" if is_temperature(name) else VARIABLES[name].units

    def heading(self, name: str) -> str:
        return name + _SUFFIXES.get(self.units(name), "")

    def label(self, name: str) -> str:
        if self.step == "event":
            return EVENT_INDICES[name].label.format(**dict(self.criteria.settings))
        return self.criteria.label(name) if self.step == "day" else HOURLY[name]


def stored_variables(variables: str | None, daily: bool, summary: bool = False) -> set[str]:
    """Name the stored variables that a request needs."""
    names, step = _parse(variables, daily, summary)
    return set(stored_for(names or _USUAL[step]) if step == "hour" else STORED)


def select(period: Period, variables: str | None, daily: bool, summary: bool, only_one: bool = False) -> Selection:
    """Choose what to extract, and log its caveats. Days that lack a variable give blanks."""
    names, step = _parse(variables, daily, summary)
    if only_one and len(names) > 1:
        raise BadInput("--variables: a GeoTIFF holds one variable. Make one file for each.")
    needs = {name: _need(name, step) for name in names or _USUAL[step]}
    held = [name for name in needs if period.holds(needs[name])]
    if (absent := [name for name in needs if name not in held]) and (names or not held):
        raise BadInput(next(iter(period.files.values())).why_lacking(needs[absent[0]]))
    selection = Selection(period, HeatCriteria.of(period), held[: 1 if only_one else None], step)
    _log_caveats(selection)
    _log_gaps(selection, {name: needs[name] for name in (selection.names if only_one or step != "hour" else needs)})
    return selection


def _parse(variables: str | None, daily: bool, summary: bool) -> tuple[list[str], Step]:
    """Parse comma-separated `variables`.

    A daily index implies `daily`, and an event's own figure `summary`. There, a name stands for what is made from it.
    """
    if daily and summary:
        raise BadInput("Give --daily or --summary, not both.")
    names = list(filter(None, (name.strip().lower() for name in (variables or "").split(","))))
    step: Step = "day" if daily or INDICES.keys() & names else "hour"
    if summary or (not daily and (EVENT_INDICES.keys() - INDICES) & {*names}):
        step = "event"
    names = names if step == "hour" else [OF_MEASURE.get(name, name) for name in names]
    if step == "event":
        of_daily = {index.daily: name for name, index in reversed(EVENT_INDICES.items())}
        names = [of_daily.get(name, name) for name in names]
    if wrong := [name for name in names if name not in _KNOWN[step]]:
        if step == "event":
            raise BadInput(f"--variables: {wrong[0]!r} has no summary. Choose among {', '.join(EVENT_INDICES)}.")
        raise BadInput(
            f"--variables: {wrong[0]!r} is not {'a daily index' if step == 'day' else 'known'}. Choose among the "
            f"hourly {', '.join(HOURLY)}, or among the daily {', '.join(INDICES)}."
        )
    return list(dict.fromkeys(names)), step


def _need(name: str, step: Step) -> str:
    """Name the hourly variable or measure behind a name."""
    return name if step == "hour" else INDICES[EVENT_INDICES[name].daily if step == "event" else name].needs


def _log_caveats(selection: Selection) -> None:
    period, criteria, indices = selection.period, selection.criteria, selection.indices
    if period.warming_k:
        log.warning("These days are a scenario of %+g K, not what happened.", period.warming_k)
    if {"criteria_met", "thresholds_reached", "chance_thresholds_reached"}.intersection(indices):
        log.info("%s", criteria.statement)
    if selection.in_sun:
        log.info("%s", SUNLIGHTS[period.sunlight(period.hours)])
    elif any("shade" in name for name in indices):
        log.info("%s", SHADE)
    if CHANCES.keys() & indices and any(record.uncertainty_against == "wrf" for record in period.records):
        log.info("The chances are too sure: they allow for errors against a simulation, and thermometers differ more.")
    if selection.step == "event" and period.local is None:
        log.info("UTC days cut the local days at either end, which makes figures bounds. --local gives whole ones.")


def _log_gaps(selection: Selection, needs: dict[str, str]) -> None:
    """Log what the days lack. `needs` gives the variable or measure behind each name that was asked for."""
    period, criteria, is_hourly = selection.period, selection.criteria, selection.step == "hour"
    if not is_hourly and (note := lacking_note(period, criteria)):
        log.warning("%s", note)
    gaps = defaultdict(list)
    for name, need in needs.items():
        if (days := period.lacking(need)) and (is_hourly or need not in ("tas", *criteria.variables)):
            gaps[listed(days, 4), "blank" if name in selection.names else "out"].append(name)
    for (when, fate), absent in gaps.items():
        log.warning("There is no %s for %s: left %s.", " and no ".join(absent), when, fate)
