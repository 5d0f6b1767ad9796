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
from casper.sources.cf.gather import Claim, Gathering
from casper.sources.cf.names import ALOFT, FIELDS, FIXED
from casper.sources.footprint import footprint
from casper.sources.source import Depth, Forcing, Window
from casper.variables import Array

Claims = dict[str, list[list[Claim]]]
"""For each field, the claims on each time."""

# Of each group, the first field that is whole serves.
_HUMIDITY = ("tdps", "huss", "hurs")
_GROUPS = (_HUMIDITY, ("ps", "psl"), ("ts",), ("uas",), ("vas",))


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
        grid = self._best_grid(gathering)
        ground = self._ground(gathering, grid, depth)
        fixed = {
            name: [layer for layer in self._catalogue.named(name) if gathering.shares_points(layer, grid)]
            for name in (FIXED if depth != "screen" else ())
        }
        aloft = self._aloft(gathering, depth) if depth != "screen" else {}
        layers = [layer for claims in (ground | aloft).values() for rivals in claims for layer, _ in rivals]
        grid = gathering.common({*layers, *(layer for some in fixed.values() for layer in some)}, grid)
        raw = {"tas": gathering.series("tas", ground["tas"], [0], grid)}
        for group in _GROUPS:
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

    def _claims(self, name: str, times: Sequence[datetime]) -> list[list[Claim]]:
        held = self._catalogue.claims(name, min(times), max(times))
        return [held.get(time, []) for time in times]

    def _best_grid(self, gathering: Gathering) -> Grid:
        """The window of the finest grid that has 2 m temperature over the area at every time."""
        claims = self._claims("tas", gathering.times)
        for time, rivals in zip(gathering.times, claims, strict=True):
            if not rivals:
                raise BadInput(f"{self.why_missing(time, 'screen')}.")
            if not any(gathering.part(layer) for layer, _ in rivals):
                footprint(rivals[0][0].plane.grid, gathering.area, rivals[0][0].holder)
        layers = list(dict.fromkeys(layer for rivals in claims for layer, _ in rivals if gathering.part(layer)))
        for grid in sorted((part.grid for part in map(gathering.part, layers) if part), key=lambda g: g.spacing_m[0]):
            alike = {layer for layer in layers if gathering.shares_points(layer, grid)}
            if all(any(layer in alike for layer, _ in rivals) for rivals in claims):
                if len(alike) < len(layers):
                    gathering.notes.append("The forcing is on several grids; the finest with every hour is used.")
                return grid
        other = next(layer for layer in layers if layer not in alike)
        raise BadInput(f"{other.holder}: is not on the same grid as {next(iter(alike)).holder}.")

    def _ground(self, gathering: Gathering, grid: Grid, depth: Depth) -> Claims:
        """The fields at the ground that are there at every time, on the points of `grid`."""
        found: Claims = {}
        for group in (("tas",), *_GROUPS):
            if depth == "screen" and group not in (("tas",), _HUMIDITY) and ("ps" not in group or "huss" not in found):
                continue
            every = {name: self._claims(name, gathering.times) for name in group}
            for name, claims in every.items():
                layers = {layer for rivals in claims for layer, _ in rivals}
                alike = {layer for layer in layers if gathering.shares_points(layer, grid)}
                if all(kept := [[claim for claim in rivals if claim[0] in alike] for rivals in claims]):
                    found[name] = kept
            if not found.keys() & group and (name := next((n for n in group if any(every[n])), "")):
                why = "is on another grid" if all(every[name]) else "lacks some of the hours"
                gathering.notes.append(f"The forcing's {FIELDS[name].meaning} {why}, and is not used.")
        return found

    def _aloft(self, gathering: Gathering, depth: Depth) -> Claims:
        found: Claims = {}
        for meaning, names in ON_LEVELS.items():
            every = {name: self._claims(name, gathering.times) for name in names}
            covering = {n: [[c for c in rivals if gathering.part(c[0])] for rivals in every[n]] for n in names}
            if whole := [name for name in names if all(covering[name])]:
                name = max(whole, key=lambda name: len(common_levels(covering[name])))
                found[name] = covering[name]
            elif depth == "column":
                for layer, _ in (claim for claims in every.values() for rivals in claims for claim in rivals):
                    footprint(layer.plane.grid, gathering.area, layer.holder)
                raise BadInput(f"{self._catalogue.origin}: has no {meaning} on pressure levels for all of the hours.")
        return found

    def _forcing(self, gathering: Gathering, names: Sequence[str]) -> Forcing:
        """Named after its 2 m temperature, unless a part of it is not real."""
        each = [layer.forcing for layer in gathering.used] or [Forcing("cf")]
        forcing = next((one for one in each if "stand-in" in one.name or one.name == "synthetic"), each[0])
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
