"""A set of CF files as a source. Fields, levels and times may be spread over the files in any way."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import chain

import numpy as np

from casper.dates import stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.cf.catalogue import Catalogue, common_levels
from casper.sources.cf.choice import GROUPS, at_ground, best_grid, on_levels, widest
from casper.sources.cf.field import Records, fields_of
from casper.sources.cf.gather import Gathering
from casper.sources.cf.names import ALOFT, KNOWN_FIELDS
from casper.sources.cf.sunlight import sunlight_records
from casper.sources.gaps import gap_note
from casper.sources.source import FIXED, ON_LEVELS, Forcing, Source, VariableSet, Window, last_days_cycles
from casper.sources.sunlight import SunlightRecord
from casper.variables import Array


class CfSource(Source):
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        self._catalogue.check_usable()
        times = sorted(self._catalogue.records("tas", start, end))
        if variable_set != "column":
            return times
        return [time for time, lacks in zip(times, self._catalogue.lacking_aloft(times), strict=True) if not lacks]

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        self._catalogue.check_usable()
        gathering = Gathering(self._catalogue, area, times)
        grid = best_grid(gathering)
        ground = at_ground(gathering, grid, variable_set)
        fixed = {name: widest(gathering, grid, name) for name in FIXED if variable_set != "screen"}
        aloft = on_levels(gathering, variable_set) if variable_set != "screen" else {}
        grid = gathering.common(chain(*map(fields_of, (ground | aloft).values()), *fixed.values()), grid)
        raw = {}
        for group in GROUPS:
            for name in (name for name in group if name in ground):
                if series := gathering.series(name, ground[name], [0], grid):
                    raw[name] = series
                    break
                gathering.notes.append(
                    f"The forcing's {KNOWN_FIELDS[name].meaning} is empty at times, and is not used."
                )
        for name, some in fixed.items():
            if found := gathering.fixed(some, grid):
                raw[name] = found
            elif not some and self._catalogue.named(name):
                gathering.notes.append(
                    f"The forcing's {KNOWN_FIELDS[name].meaning} is on another grid, and is not used."
                )

        def window(gathering: Gathering, upper: dict[str, Records]) -> Window:
            levels = (
                common_levels(duplicates for records in upper.values() for duplicates in records.values())
                if upper
                else []
            )
            if upper and not levels:
                raise BadInput(f"{self._catalogue.origin}: its fields and times have no pressure level in common.")
            fields = raw | {
                n: one for n, records in upper.items() if (one := gathering.series(n, records, levels, grid))
            }
            origin = str(fields.get("ta", fields["tas"]).origins[0])
            forcing = self._forcing(
                gathering, [name for name in KNOWN_FIELDS if variable_set == "column" or name not in ALOFT]
            )
            return assemble(_earth_relative(fields, gathering, grid), grid, times, np.array(levels), forcing, origin)

        if variable_set == "column":
            return window(gathering, aloft)
        with suppress(BadInput):
            trial = replace(gathering, notes=[*gathering.notes], used={**gathering.used}, holes={**gathering.holes})
            return window(trial, aloft)
        return window(gathering, {})

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        return sunlight_records(self._catalogue, hours, area)

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        self._catalogue.check_usable()
        time_axes = [field.time_axis for field in self._catalogue.named("tas") if field.time_axis]
        if variable_set == "column" and not all(any(map(self._catalogue.named, names)) for names in ON_LEVELS.values()):
            return None
        newest = None
        for time_axis in sorted(time_axes, key=lambda time_axis: time_axis.times[-1], reverse=True):
            for stop in range(len(time_axis.times), 0, -1000):
                first, last = time_axis.times[[max(stop - 1000, 0), stop - 1]].tolist()
                if newest and last <= newest:
                    break
                newest = max([*self.times(first, last, variable_set)[-1:], *filter(None, [newest])], default=None)
        return newest

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        """Raises if a file is damaged, since it may be the very one, and waiting would not mend it."""
        catalogue = self._catalogue
        if catalogue.damaged:
            raise catalogue.damaged[0][1]
        if (
            variable_set == "column"
            and catalogue.records("tas", time, time)
            and (lacks := catalogue.lacking_aloft([time])[0])
        ):
            names = [name for meaning in lacks for name in ON_LEVELS[meaning]]
            when = f" for {stamp(time)}" if any(map(catalogue.named, names)) else ""
            what = "fields" if len(lacks) == len(ON_LEVELS) else " or ".join(lacks)
            return f"{catalogue.origin} has no {what} on pressure levels{when}{catalogue.why_skipped(names)}"
        return f"{catalogue.origin} has no 2 m temperature for {stamp(time)}{catalogue.why_skipped(['tas'])}"

    def _forcing(self, gathering: Gathering, names: Sequence[str]) -> Forcing:
        """Describe the whole by its 2 m temperature, unless another part is not real, or is a forecast."""
        each = [field.forcing for field in gathering.used] or [Forcing("cf")]
        forcing = max(each, key=lambda one: (one.origin != "real", one.kind == "forecast"))
        forcing = forcing.noting(*chain(*(one.notes for one in each)), *gathering.notes, *self._catalogue.notes(names))
        if holes := gathering.holes:
            forcing = forcing.noting(
                gap_note(" or ".join(KNOWN_FIELDS[name].meaning for name in holes), min(holes.values()))
            )
        if forcing.kind == "forecast" and gathering.cycles:
            forcing = replace(forcing, cycle=max(last_days_cycles(gathering.cycles)))
        credit = " ".join(dict.fromkeys(one.credit for one in each if one.credit))
        return replace(forcing, preliminary=gathering.preliminary, credit=credit)


def _earth_relative(raw: dict[str, Raw], gathering: Gathering, grid: Grid) -> dict[str, Raw]:
    turned: dict[str, Array] = {}
    for pair in (pair for pair in (("ua", "va"), ("uas", "vas")) if set(pair) <= set(raw)):
        winds = [field for field in gathering.used if field.name in pair]
        if len(frames := {field.horizontal.grid.projection if field.grid_relative else None for field in winds}) > 1:
            raise BadInput(f"{winds[0].file}: some of the winds follow the grid's axes, and others do not.")
        if projection := next(iter(frames), None):
            u, v = (raw[name].values for name in pair)
            turned |= zip(pair, projection.to_earth(u, v, grid.lat_lon()[1]), strict=True)
    return raw | {name: replace(raw[name], values=values) for name, values in turned.items()}
