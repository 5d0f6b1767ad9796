"""One table's readings on their way into the observations, and the account of what was assumed or lost."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from casper.errors import BadInput
from casper.files.text import one_line
from casper.heat.wording import listed
from casper.heat.zones import zone_at
from casper.stations.clocks import UTC, Clock
from casper.stations.forms import Form
from casper.stations.observations import Observations, Reading, Site


@dataclass
class Intake:
    """`faults` describes each row or cell that could not be read. `nowhere` holds names, by what they lack."""

    origin: object
    form: Form
    into: Observations
    faults: list[str]
    nowhere: dict[str, list[str]] = field(default_factory=dict)
    named: set[Clock | None] = field(default_factory=set)

    def add(self, site: Site, moment: datetime, clock: Clock | None, air_c: float, *others: float | None) -> None:
        used = clock or self.form.clock
        try:
            utc = moment if used == UTC else used.to_utc(moment, zone_at(site.lat, site.lon))
        except ValueError as error:
            self.faults.append(f"{self.origin}: {error}.")
            return
        self.named.add(clock)
        self.into.clocks[site].add(used.name)
        self.into.readings.setdefault(site, []).append(Reading(utc, air_c, *others))

    def unplaced(self, name: str, reason: str) -> None:
        self.nowhere.setdefault(reason, []).append(repr(one_line(name)[:60]))

    def finish(self, sites: Iterable[Site]) -> None:
        """A table that has faults and not one reading is refused."""
        if self.faults and not self.named:
            raise BadInput(self.faults[0])
        for site in sites:
            self.into.readings.setdefault(site, [])
        if None in self.named and self.form.assumed:
            self.into.note(self.form.assumed, self.origin)
        if UTC in self.named and self.form.warning:
            self.into.note(self.form.warning, self.origin)
        if self.faults:
            more = f", like {len(self.faults) - 1:,} more that could not be read" if self.faults[1:] else ""
            self.into.note(f"{self.faults[0]} It was left out{more}.")
        for reason, names in self.nowhere.items():
            each = "each " * (len(names) > 1)
            self.into.note(f"left out {listed(names, 10)}: {each}{reason} in the tables given.", self.origin)
