"""A set of CF files as a source. Fields, levels and times may be spread over the files in any way."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from casper.dates import midnight, stamp
from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.cf.catalogue import ON_LEVELS, Catalogue, common_levels
from casper.sources.cf.choice import GROUPS, Claims, at_ground, best_grid, on_levels, widest
from casper.sources.cf.gather import Gathering
from casper.sources.cf.names import ALOFT, FIELDS, FIXED
from casper.sources.source import Depth, Forcing, Window
from casper.variables import Array


class CfSource:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue

    def times(self, start: datetime, end: datetime, depth: Depth = "column") -> list[datetime]:
        self._catalogue.check_usable()
        times = sorted(self._catalogue.claims("tas", start, end))
        if depth != "column":
            return times
        return [time for time, lacks in zip(times, self._catalogue.lacking_aloft(times), strict=True) if not lacks]

    def read(self, times: Sequence[datetime], area: Grid, depth: Depth = "column") -> Window:
        self._catalogue.check_usable()
        gathering = Gathering(area, times)
        grid = best_grid(self._catalogue, gathering)
        ground = at_ground(self._catalogue, gathering, grid, depth)
        fixed = {name: widest(self._catalogue, gathering, grid, name) for name in FIXED if depth != "screen"}
        aloft = on_levels(self._catalogue, gathering, depth) if depth != "screen" else {}
        layers = [layer for claims in (ground | aloft).values() for rivals in claims for layer, _ in rivals]
        grid = gathering.common({*layers, *(layer for some in fixed.values() for layer in some)}, grid)
        raw = {"tas": gathering.series("tas", ground["tas"], [0], grid)}
        for group in GROUPS:
            for name in (name for name in group if name in ground):
                field = gathering.series(name, ground[name], [0], grid)
                if not np.isnan(field.values).all(axis=(1, 2)).any():
                    raw[name] = field
                    break
                gathering.notes.append(f"The forcing's {FIELDS[name].meaning} is empty at times, and is not used.")
        for name, some in fixed.items():
            if found := gathering.fixed(some, grid):
                raw[name] = found
            elif not some and self._catalogue.named(name):
                gathering.notes.append(f"The forcing's {FIELDS[name].meaning} is on another grid, and is not used.")

        def window(gathering: Gathering, upper: Claims) -> Window:
            levels = common_levels(rivals for claims in upper.values() for rivals in claims) if upper else []
            if upper and not levels:
                raise BadInput(f"{self._catalogue.origin}: its fields and times have no pressure level in common.")
            fields = raw | {name: gathering.series(name, claims, levels, grid) for name, claims in upper.items()}
            origin = str(fields.get("ta", fields["tas"]).origins[0])
            forcing = self._forcing(gathering, [name for name in FIELDS if depth == "column" or name not in ALOFT])
            return assemble(_earth_relative(fields, gathering, grid), grid, times, np.array(levels), forcing, origin)

        if depth == "column":
            return window(gathering, aloft)
        with suppress(BadInput):
            return window(replace(gathering, notes=[*gathering.notes], used={**gathering.used}), aloft)
        return window(gathering, {})

    def newest(self, depth: Depth = "column") -> datetime | None:
        self._catalogue.check_usable()
        clocks = [layer.clock for layer in self._catalogue.named("tas") if layer.clock]
        if depth == "column" and not all(any(map(self._catalogue.named, names)) for names in ON_LEVELS.values()):
            return None
        newest = None
        for clock in sorted(clocks, key=lambda clock: clock.times[-1], reverse=True):
            for stop in range(len(clock.times), 0, -1000):
                first, last = clock.times[[max(stop - 1000, 0), stop - 1]].tolist()
                if newest and last <= newest:
                    break
                newest = max([*self.times(first, last, depth)[-1:], *filter(None, [newest])], default=None)
        return newest

    def why_missing(self, time: datetime, depth: Depth = "column") -> str:
        """A damaged file is raised instead, since it may be the very one, and waiting would not mend it."""
        catalogue = self._catalogue
        if catalogue.damaged:
            raise catalogue.damaged[0][1]
        if depth == "column" and catalogue.claims("tas", time, time) and (lacks := catalogue.lacking_aloft([time])[0]):
            names = [name for meaning in lacks for name in ON_LEVELS[meaning]]
            when = f" for {stamp(time)}" if any(map(catalogue.named, names)) else ""
            what = "fields" if len(lacks) == len(ON_LEVELS) else " or ".join(lacks)
            return f"{catalogue.origin} has no {what} on pressure levels{when}{catalogue.why_aside(names)}"
        return f"{catalogue.origin} has no 2 m temperature for {stamp(time)}{catalogue.why_aside(['tas'])}"

    def _forcing(self, gathering: Gathering, names: Sequence[str]) -> Forcing:
        """Named after its 2 m temperature, unless a part of it is a forecast, or is not real."""
        each = [layer.forcing for layer in gathering.used] or [Forcing("cf")]
        forcing = max(each, key=lambda one: ("stand-in" in one.name or one.name == "synthetic", one.kind == "forecast"))
        forcing = forcing.noting(*(one.note for one in each), *gathering.notes, *self._catalogue.notes(names))
        if forcing.kind == "forecast" and (cycles := gathering.cycles):
            # The newest cycle of the last day. A midnight that only closes that day does not count.
            last = max(cycles)
            days = [time for time in cycles if time != last or last != midnight(last.date()) or len(cycles) == 1]
            forcing = replace(forcing, cycle=max((time.date(), cycles[time]) for time in days)[1])
        return replace(forcing, preliminary=gathering.preliminary)


def _earth_relative(raw: dict[str, Raw], gathering: Gathering, grid: Grid) -> dict[str, Raw]:
    turned: dict[str, Array] = {}
    for pair in (pair for pair in (("ua", "va"), ("uas", "vas")) if set(pair) <= set(raw)):
        winds = [layer for layer in gathering.used if layer.name in pair]
        if len(frames := {layer.plane.grid.projection if layer.grid_relative else None for layer in winds}) > 1:
            raise BadInput(f"{winds[0].holder}: some of the winds follow the grid's axes, and others do not.")
        if projection := next(iter(frames), None):
            u, v = (raw[name].values for name in pair)
            turned |= zip(pair, projection.to_earth(u, v, grid.lat_lon()[1]), strict=True)
    return raw | {name: replace(raw[name], values=values) for name, values in turned.items()}
