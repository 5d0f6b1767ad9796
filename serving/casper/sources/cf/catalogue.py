"""The layers of a set of files, by field and by time, and what can be said of those that are missing."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import PurePath

import numpy as np

from casper.console import log
from casper.errors import BadInput, Damaged
from casper.sources.cf.field import Claim, Claims, Layer
from casper.sources.cf.files import Holder
from casper.sources.cf.names import ALOFT, FIELDS
from casper.sources.cf.scan import Aside, scan
from casper.sources.footprint import Footprint
from casper.sources.source import ON_LEVELS

_HIGHEST_USEFUL_PA = 5_000


@dataclass(frozen=True)
class Catalogue:
    origin: str
    layers: Sequence[Layer]
    asides: Sequence[Aside] = ()
    damaged: Sequence[tuple[Holder, Damaged]] = ()

    @classmethod
    def of(cls, origin: object, holders: Iterable[Holder]) -> "Catalogue":
        layers, asides, damaged = [], [], []
        for holder in holders:
            try:
                found, unusable = scan(holder)
            except Damaged as error:
                damaged.append((holder, error))
                continue
            if not found and not unusable:
                log.info("%s holds no forcing, and is passed over.", holder)
            layers += found
            asides += unusable
        # Only the newest can be unfinished, and looking costs a read.
        ends = {layer: layer.clock.times[-1] for layer in layers if layer.name == "tas" and layer.clock}
        newest = max(ends.values(), default=None)
        for layer in (layer for layer, end in ends.items() if end == newest):
            with suppress(BadInput):  # A day that needs it reports the fault.
                layers[layers.index(layer)] = _without_empty_end(layer)
        return cls(str(origin), layers, asides, damaged)

    def named(self, name: str) -> list[Layer]:
        return [layer for layer in self.layers if layer.name == name]

    def claims(self, name: str, start: datetime, end: datetime) -> Claims:
        found = defaultdict(list)
        for layer in self.named(name):
            assert layer.clock is not None
            span = layer.clock.between(start, end)
            for step, time in enumerate(layer.clock.times[span].tolist(), span.start):
                found[time].append((layer, step))
        return found

    def lacking_aloft(self, times: Sequence[datetime]) -> list[list[str]]:
        """For each time, what of `ON_LEVELS` it lacks."""
        held = {name: self.claims(name, min(times), max(times)) for name in ALOFT} if times else {}
        return [
            [meaning for meaning, names in ON_LEVELS.items() if not any(time in held[name] for name in names)]
            for time in times
        ]

    def check_usable(self) -> None:
        if self.named("tas"):
            return
        if aside := next((aside for aside in self.asides if aside.name == "tas"), None):
            raise BadInput(f"{aside.holder}: its 2 m temperature, {aside.variable}, cannot be used: {aside.reason}.")
        if self.damaged:
            raise self.damaged[0][1]
        names = {one.name for one in self.layers} | {one.name for one in self.asides}
        parts = []
        if ground := [field.meaning for name, field in FIELDS.items() if name in names and name not in ALOFT]:
            parts.append(", ".join(ground))
        if aloft := [FIELDS[name].meaning for name in ALOFT if name in names]:
            parts.append(f"{', '.join(aloft)} on pressure levels")
        also = " Its levels also lack humidity (q)." if aloft and not names & {"hus", "hur"} else ""
        raise BadInput(
            f"{self.origin}: has no 2 m temperature (t2m), which every day needs; it holds "
            f"{'only ' + ' and '.join(parts) if parts else 'no field that is known as forcing'}.{also} "
            "Put the surface fields (ERA5's single levels) in one folder with it, and give that as --source."
        )

    def why_aside(self, names: Iterable[str]) -> str:
        """A clause to append, if one of these fields is there but cannot be used."""
        aside = next((aside for aside in self.asides if aside.name in names), None)
        return f" (the {aside.variable} of {aside.holder} cannot be used: {aside.reason})" if aside else ""

    def notes(self, names: Iterable[str]) -> list[str]:
        """Of the files and these fields that were passed over: the first three."""
        said = [f"{_short(holder)} is damaged or unfinished, and was passed over." for holder, _ in self.damaged]
        asides = [aside for aside in self.asides if aside.name in names]
        return [*said, *(f"The {a.variable} of {_short(a.holder)} was passed over: {a.reason}." for a in asides)][:3]


def common_levels(claims: Iterable[Sequence[Claim]]) -> list[int]:
    """Those that every list of claims has, lowest first."""
    each = [{level for layer, _ in rivals for level in layer.levels_pa} for rivals in claims]
    return sorted((level for level in set.intersection(*each) if level >= _HIGHEST_USEFUL_PA), reverse=True)


def _without_empty_end(layer: Layer) -> Layer:
    """A time axis may run ahead of what has been written."""
    grid, clock = layer.plane.grid, layer.clock
    assert clock is not None

    def is_empty(step: int) -> bool:
        whole = Footprint(grid, slice(0, grid.rows), slice(0, grid.columns))
        return bool(np.isnan(layer.read([step], [0], whole)[0]).all())

    steps = range(len(clock.times))
    if not is_empty(steps[-1]) or not (written := bisect_left(steps, True, key=is_empty)):
        return layer
    note = f"The last {len(steps) - written} times of {_short(layer.holder)} are empty, and were passed over."
    return replace(layer, clock=clock[:written], forcing=layer.forcing.noting(note))


def _short(holder: Holder) -> str:
    return PurePath(str(holder)).name
